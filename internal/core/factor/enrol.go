package factor

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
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

const (
	// EnrolWithin leaves time to install an app.
	EnrolWithin = 15 * time.Minute
	// MaxFactors is how many a user can have.
	MaxFactors = 20
)

// Enrolment asks to set a factor up.
type Enrolment struct {
	Method Method
	// Phone is for SMS.
	Phone string
}

// Setup is what the user needs in order to confirm an enrolment.
type Setup struct {
	// Secret and URI are for TOTP.
	Secret, URI string
	// Phone is the number that a code was sent to, in E.164.
	Phone string
	// Options are for navigator.credentials.create.
	Options json.RawMessage
}

// Added is a factor that now counts.
type Added struct {
	Factor *Factor
	// RecoveryCodes are new, and never shown again. There are none if the user still
	// has some.
	RecoveryCodes []string
	// First says that the user had no factor before.
	First bool
}

// Enrollable lists the methods that a user can set up in the middle of a sign-in.
// Push is not among them, as it takes a second device that is signed in.
func Enrollable(t *tenant.Tenant) []Method {
	methods := []Method{TOTP}
	if PasskeysWork(t) {
		methods = append(methods, Passkey)
	}
	if t.Policy.MFA.SMSDelivered {
		methods = append(methods, SMS)
	}
	return methods
}

// Begin starts an enrolment, which changes nothing until Confirm.
func (s *Service) Begin(ctx context.Context, tx *db.Tx, c caller.Caller, u *user.User, holder string, e Enrolment) (Setup, error) {
	switch e.Method {
	case TOTP:
		return s.beginTOTP(ctx, tx, c.Tenant, u, holder)
	case SMS:
		return s.beginSMS(ctx, tx, c.Tenant, u, holder, e.Phone)
	case Passkey:
		return s.beginPasskey(ctx, tx, c.Tenant, u, holder)
	default:
		return Setup{}, refusal.Invalid("method", "must be totp, sms or passkey")
	}
}

// Pending returns the Setup of the holder's TOTP or SMS enrolment again, or
// refusal.NoEnrolment.
func (s *Service) Pending(ctx context.Context, r db.Reader, t *tenant.Tenant, u *user.User, holder string, m Method) (Setup, error) {
	f, err := s.pending(ctx, r, t, u, holder, m)
	if err != nil {
		return Setup{}, err
	}
	material, err := open[string](t, f)
	if f.Method == SMS {
		return Setup{Phone: material}, err
	}
	return totpSetup(t, u, material), err
}

// Confirm switches on the factor that an answer proves to work. Without a method,
// a code is for the holder's latest enrolment.
func (s *Service) Confirm(ctx context.Context, tx *db.Tx, c caller.Caller, u *user.User, holder string, a Answer) (Added, error) {
	name, nameErr := parseName(a.Name)
	if err := cmp.Or(a.validate(), nameErr); err != nil {
		return Added{}, err
	}
	t := c.Tenant
	if len(a.Credential) > 0 {
		f, err := s.createPasskey(ctx, tx, c, u, holder, a.Credential)
		if err != nil {
			return Added{}, err
		}
		return s.add(ctx, tx, c, u, f, name)
	}
	f, err := s.pending(ctx, tx, t, u, holder, a.Method)
	if err != nil {
		return Added{}, err
	}
	// Guessing here would put a stranger's number on an account.
	err = s.guarded(ctx, tx, c, u, func() (bool, error) {
		if f.Method == TOTP {
			return s.matchTOTP(t, f, a.Code)
		}
		return challenge.Short{Purpose: challenge.TextedCode, UserID: u.ID, Scope: f.ID}.Redeem(ctx, tx, t, a.Code, s.now())
	})
	if err != nil {
		return Added{}, err
	}
	if err := s.makeWayFor(ctx, tx, c, u, f); err != nil {
		return Added{}, err
	}
	return s.add(ctx, tx, c, u, f, name)
}

// makeWayFor removes a user's app or number for a new one. Only an import gives them several apps.
func (s *Service) makeWayFor(ctx context.Context, tx *db.Tx, c caller.Caller, u *user.User, f *Factor) error {
	old, err := listOf(ctx, tx, c.Tenant, u, f.Method)
	for i := 0; err == nil && i < len(old); i++ {
		err = s.remove(ctx, tx, c, u, old[i])
	}
	return err
}

func (s *Service) newFactor(u *user.User, m Method) *Factor {
	return &Factor{ID: uuid.Must(uuid.NewV7()).String(), UserID: u.ID, Method: m, CreatedAt: s.now()}
}

// hold stores an enrolment in place of the user's earlier one of that method.
func (s *Service) hold(ctx context.Context, tx *db.Tx, t *tenant.Tenant, f *Factor, holder, material string) error {
	f.holder = holder
	if err := seal(t, f, material); err != nil {
		return err
	}
	err := tx.Exec(ctx, `DELETE FROM factors WHERE tenant_id = $1 AND user_id = $2 AND method = $3 AND holder <> ''`, t.ID, f.UserID, string(f.Method))
	if err != nil {
		return err
	}
	return f.save(ctx, tx, t)
}

func (s *Service) pending(ctx context.Context, r db.Reader, t *tenant.Tenant, u *user.User, holder string, m Method) (*Factor, error) {
	f, err := scan(r.Get(ctx, selectFactors+`
		WHERE tenant_id = $1 AND user_id = $2 AND holder = $3 AND holder <> '' AND $4 IN (method, '') AND created_at > $5 ORDER BY id DESC LIMIT 1`,
		t.ID, u.ID, holder, string(m), s.now().Add(-EnrolWithin)))
	if errors.Is(err, db.ErrNoRows) {
		return nil, refusal.NoEnrolment
	}
	return f, err
}

// add makes a factor count, and tells its owner.
func (s *Service) add(ctx context.Context, tx *db.Tx, c caller.Caller, u *user.User, f *Factor, name string) (Added, error) {
	t := c.Tenant
	others, err := List(ctx, tx, t, u.ID)
	if err != nil {
		return Added{}, err
	}
	if len(others) >= MaxFactors {
		return Added{}, refusal.TooManyFactors
	}
	if f.holder, f.CreatedAt = "", s.now(); name != "" {
		f.Name = name
	}
	if err := f.save(ctx, tx, t); err != nil {
		return Added{}, err
	}
	added := Added{Factor: f, First: !u.MFAEnabled}
	if err := u.SetMFA(ctx, tx, t, true); err != nil {
		return Added{}, err
	}
	left, err := RecoveryCodesLeft(ctx, tx, t, u.ID)
	if err == nil && left == 0 {
		added.RecoveryCodes, err = replaceRecoveryCodes(ctx, tx, t, u)
	}
	if err != nil {
		return Added{}, err
	}
	return added, s.announce(ctx, tx, c, u, audit.FactorAdded, notice.FactorAdded, f.Method)
}

// announce records what happened to a user's factors, and mails them.
func (s *Service) announce(ctx context.Context, tx *db.Tx, c caller.Caller, u *user.User, event audit.Type, mail notice.Kind, m Method) error {
	if err := s.audit.Record(ctx, tx, c, audit.Event{Type: event, UserID: u.ID, Detail: string(m)}); err != nil {
		return err
	}
	return s.post.Send(ctx, tx, c, notice.Notice{Kind: mail, To: u.Email, Method: string(m)})
}

func parseName(input string) (string, error) {
	const limit = 64
	name, err := user.ParseName(input)
	if err != nil {
		return "", err
	}
	return name, refusal.CheckText("name", name, limit)
}
