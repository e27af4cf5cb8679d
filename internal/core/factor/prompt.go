package factor

import (
	"context"
	"encoding/json"
	"errors"
	"math"
	"strconv"
	"time"

	"github.com/google/uuid"

	"github.com/doorward-auth/doorward/internal/core/audit"
	"github.com/doorward-auth/doorward/internal/core/caller"
	"github.com/doorward-auth/doorward/internal/core/challenge"
	"github.com/doorward-auth/doorward/internal/core/notice"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/core/user"
	"github.com/doorward-auth/doorward/internal/infra/db"
)

// deviceSkew is how far off the clock of a device that lists its prompts may be.
const deviceSkew = 10 * time.Minute

// Prompt asks a user's push devices about one sign-in. It has neither the number,
// which only the sign-in's screen shows, nor anything that would collect the sign-in.
type Prompt struct {
	ID        string    `json:"id"`
	Account   string    `json:"account"`
	Device    string    `json:"device"`
	IP        string    `json:"ip"`
	Location  string    `json:"location"`
	Time      time.Time `json:"time"`
	ExpiresAt time.Time `json:"expiresAt"`
}

// Verdict is a push device's answer.
type Verdict string

// The verdicts. Stored sign-ins have them.
const (
	Approved Verdict = "approved"
	Denied   Verdict = "denied"
)

func (s *Service) prompt(ctx context.Context, tx *db.Tx, c caller.Caller, u *user.User, holder string, until time.Time) (Sent, error) {
	t := c.Tenant
	devices, err := listOf(ctx, tx, t, u, Push)
	if err != nil {
		return Sent{}, err
	}
	// Sending again keeps the number, which the person may be about to enter.
	p, number := Prompt{Time: s.now(), ExpiresAt: until, IP: c.Address()}, 0
	err = tx.Get(ctx, `
		INSERT INTO push_prompts (id, tenant_id, user_id, sign_in_id, number, ip, user_agent, created_at, expires_at)
		VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9)
		ON CONFLICT (sign_in_id) DO UPDATE SET ip = excluded.ip, user_agent = excluded.user_agent, created_at = excluded.created_at
		RETURNING id, number`,
		uuid.NewString(), t.ID, u.ID, holder, 10+challenge.RandomBelow(90), p.IP, c.UserAgent, p.Time, until).Scan(&p.ID, &number)
	if err != nil {
		return Sent{}, err
	}
	payload, err := json.Marshal(s.describe(p, u, c.UserAgent))
	if err != nil {
		return Sent{}, err
	}
	for _, f := range devices {
		material, err := open[pushMaterial](t, f)
		if err == nil {
			err = s.post.Wake(ctx, tx, t, notice.Wake{UserID: u.ID, To: material.Target, Prompt: payload, Expires: until})
		}
		if err != nil {
			return Sent{}, err
		}
	}
	return Sent{Number: number}, nil
}

func (s *Service) describe(p Prompt, u *user.User, userAgent string) Prompt {
	p.Account, p.Device, p.Location = u.Email, caller.ParseAgent(userAgent).Plain().String(), s.places.LookupText(p.IP).String()
	p.Time, p.ExpiresAt = p.Time.UTC().Truncate(time.Second), p.ExpiresAt.UTC().Truncate(time.Second)
	return p
}

// Prompts returns what a device has been asked, newest first. A push message can be
// lost, and this is how the device then finds out.
func (s *Service) Prompts(ctx context.Context, r db.Reader, t *tenant.Tenant, st Statement) ([]Prompt, error) {
	issued, err := st.IssuedAt.Float64()
	if err != nil || st.Action != "list" || math.Abs(issued-float64(s.now().Unix())) > deviceSkew.Seconds() {
		return nil, refusal.InvalidProof.Saying(`The proof must have the action "list" and an iat within 10 minutes of the server's clock.`)
	}
	u, err := user.ByID(ctx, r, t, st.Device.UserID)
	if err != nil {
		return nil, err
	}
	return db.All(ctx, r, func(row db.Row) (p Prompt, err error) {
		var userAgent string
		err = row.Scan(&p.ID, &p.IP, &userAgent, &p.Time, &p.ExpiresAt)
		return s.describe(p, u, userAgent), err
	}, `
		SELECT id, ip, user_agent, created_at, expires_at FROM push_prompts
		WHERE tenant_id = $1 AND user_id = $2 AND expires_at > $3 ORDER BY created_at DESC, id LIMIT 20`, t.ID, u.ID, s.now())
}

// Settle spends the prompt that a statement answers, and returns its sign-in. A
// wrong number is a denial: the person is not looking at the screen that asked, and
// a second try would only improve a stranger's odds.
func (s *Service) Settle(ctx context.Context, tx *db.Tx, c caller.Caller, u *user.User, st Statement) (holder string, v Verdict, err error) {
	if st.Action != "deny" && (st.Action != "approve" || st.Number == "") || uuid.Validate(st.PromptID) != nil {
		return "", "", refusal.InvalidProof.Saying(`The proof must have a promptId, and the action "deny", or "approve" with a number.`)
	}
	t, number := c.Tenant, 0
	err = tx.Get(ctx, `DELETE FROM push_prompts WHERE tenant_id = $1 AND user_id = $2 AND id = $3 AND expires_at > $4 RETURNING sign_in_id, number`,
		t.ID, u.ID, st.PromptID, s.now()).Scan(&holder, &number)
	if errors.Is(err, db.ErrNoRows) {
		return "", "", refusal.InvalidChallenge.Saying("This prompt has expired, or has been answered.")
	}
	if err != nil {
		return "", "", err
	}
	event := audit.Event{Type: audit.PushDenied, UserID: u.ID, Detail: "device " + st.Device.ID}
	switch {
	case st.Action == "deny":
		v, err = Denied, s.post.Send(ctx, tx, c, notice.Notice{Kind: notice.PushDenied, To: u.Email})
	case st.Number.String() != strconv.Itoa(number):
		v, event.Reason = Denied, refusal.WrongNumber.Code
	default:
		v, event.Type = Approved, audit.PushApproved
		err = tx.Exec(ctx, `UPDATE factors SET last_used_at = $3 WHERE tenant_id = $1 AND id = $2`, t.ID, st.Device.ID, s.now())
	}
	if err != nil {
		return "", "", err
	}
	return holder, v, s.audit.Record(ctx, tx, c, event)
}
