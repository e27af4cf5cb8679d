package login

import (
	"context"
	"crypto/hmac"
	"errors"
	"net/netip"
	"strings"
	"time"

	"github.com/google/uuid"

	"github.com/doorward-auth/doorward/internal/core/caller"
	"github.com/doorward-auth/doorward/internal/core/factor"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/risk"
	"github.com/doorward-auth/doorward/internal/core/session"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/core/user"
	"github.com/doorward-auth/doorward/internal/infra/db"
)

// These are refusal.InvalidChallenge, and tell its causes apart by their identity.
var (
	ErrExpired      = refusal.InvalidChallenge.Saying("This sign-in has expired. Start again.")
	ErrTooManyCodes = refusal.InvalidChallenge.Saying("This sign-in has had too many wrong codes. Start again.")
)

// Ref names a sign-in that owes a step.
type Ref struct {
	ChallengeID string
	Client
	// Door is where it is named, which need not be where it began.
	Door caller.Door

	// userID, if set, is whose it must be.
	userID string
}

// attempt is a sign-in past its first step. It becomes a row only if it owes another.
type attempt struct {
	id, userID      string
	passwordVersion int64
	amr             []string
	options         session.Options
	// risk is about the first step, which came from ip and userAgent.
	risk          risk.Assessment
	ip, userAgent string

	// browserHash is nil unless the attempt is tied to a browser.
	browserHash     []byte
	failures, sends int
	// sent has the latest phone number and push number.
	sent      factor.Sent
	verdict   factor.Verdict
	expiresAt time.Time

	// These are never stored. challengeID is empty until the attempt is a row.
	challengeID string
	trusted     bool
}

func newAttempt(c caller.Caller, u *user.User, first firstStep) *attempt {
	return &attempt{
		id: uuid.NewString(), userID: u.ID, passwordVersion: u.PasswordVersion, amr: first.amr, options: first.options,
		ip: c.Address(), userAgent: c.UserAgent,
	}
}

// origin returns the caller as they were at the first step.
func (a *attempt) origin(c caller.Caller) caller.Caller {
	c.IP, _ = netip.ParseAddr(a.ip)
	c.UserAgent = a.userAgent
	return c
}

func (a *attempt) asker(t *tenant.Tenant, u *user.User, client Client) factor.Asker {
	return factor.Asker{Holder: a.id, Until: a.expiresAt, Known: client.Device.KnownTo(t, u)}
}

// find returns the attempt that ref names, or says why it is of no use. It reads the clock
// last, as the read may have waited for a lock.
func find(ctx context.Context, r db.Reader, t *tenant.Tenant, ref Ref, now func() time.Time) (*attempt, error) {
	if err := refusal.RequireText("challengeId", ref.ChallengeID, 100); err != nil {
		return nil, err
	}
	a := &attempt{challengeID: ref.ChallengeID}
	var amr, signals string
	via := &a.options.Upstream
	err := r.Get(ctx, `
		SELECT id, user_id, browser_hash, password_version, amr, cookie, remember, scope, ip, user_agent, risk_outcome, risk_signals,
			failures, sends, sent_to, push_number, verdict, expires_at, connection, upstream_name, upstream_index, upstream_session, upstream_at
		FROM sign_ins WHERE tenant_id = $1 AND challenge_hash = $2`, t.ID, challengeHash(t, ref.ChallengeID)).
		Scan(&a.id, &a.userID, &a.browserHash, &a.passwordVersion, &amr, &a.options.Cookie, &a.options.Remember, &a.options.Scope,
			&a.ip, &a.userAgent, &a.risk.Outcome, &signals, &a.failures, &a.sends, &a.sent.To, &a.sent.Number, &a.verdict, &a.expiresAt,
			&via.Connection, &via.Name, &via.Index, &via.Session, &via.At)
	a.amr, a.risk.Signals = strings.Fields(amr), strings.Fields(signals)
	switch {
	case errors.Is(err, db.ErrNoRows):
		return nil, refusal.InvalidChallenge
	case err != nil:
		return nil, err
	case !a.opensTo(t, ref):
		return nil, refusal.InvalidChallenge
	case a.verdict == factor.Denied:
		return nil, refusal.PushDenied
	case !now().Before(a.expiresAt):
		return nil, ErrExpired
	case a.failures >= maxWrongCodes:
		return nil, ErrTooManyCodes
	}
	return a, nil
}

func (a *attempt) opensTo(t *tenant.Tenant, ref Ref) bool {
	switch {
	case ref.userID != "" && ref.userID != a.userID:
		return false
	// The pages take a challenge from an address, which anyone can send. A stranger's
	// would have the reader approve their sign-in, or land in their account.
	case ref.Door == caller.Pages || len(a.browserHash) > 0:
		return hmac.Equal(a.browserHash, browserHash(t, ref.Browser))
	}
	// That API has no cookie sessions to hand out.
	return ref.Door != caller.FormAPI || !a.options.Cookie
}

func (a *attempt) save(ctx context.Context, tx *db.Tx, t *tenant.Tenant) error {
	via := a.options.Upstream
	return tx.Along(ctx, `
		INSERT INTO sign_ins (id, tenant_id, user_id, challenge_hash, browser_hash, password_version, amr, cookie, remember, scope,
			ip, user_agent, risk_outcome, risk_signals, failures, sends, sent_to, push_number, verdict, expires_at,
			connection, upstream_name, upstream_index, upstream_session, upstream_at)
		VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $12, $13, $14, $15, $16, $17, $18, $19, $20, $21, $22, $23, $24, $25)
		ON CONFLICT (id) DO UPDATE SET amr = excluded.amr, failures = excluded.failures, sends = excluded.sends,
			sent_to = excluded.sent_to, push_number = excluded.push_number, expires_at = excluded.expires_at`,
		a.id, t.ID, a.userID, challengeHash(t, a.challengeID), a.browserHash, a.passwordVersion, strings.Join(a.amr, " "),
		a.options.Cookie, a.options.Remember, a.options.Scope, a.ip, a.userAgent, string(a.risk.Outcome), strings.Join(a.risk.Signals, " "),
		a.failures, a.sends, a.sent.To, a.sent.Number, string(a.verdict), a.expiresAt, via.Connection, via.Name, via.Index, via.Session, via.At)
}

func (a *attempt) end(ctx context.Context, tx *db.Tx, t *tenant.Tenant) error {
	if a.challengeID == "" {
		return nil
	}
	return tx.Along(ctx, `DELETE FROM sign_ins WHERE tenant_id = $1 AND id = $2`, t.ID, a.id)
}

// Abandon ends the sign-ins of a locked user that are under way.
func Abandon(ctx context.Context, tx *db.Tx, t *tenant.Tenant, userID string) error {
	return tx.Exec(ctx, `DELETE FROM sign_ins WHERE tenant_id = $1 AND user_id = $2`, t.ID, userID)
}

// Sweep deletes the sign-ins that were never finished.
func Sweep(ctx context.Context, d *db.DB, t *tenant.Tenant, now time.Time) error {
	return d.Sweep(ctx, "sign_ins", `tenant_id = $1 AND expires_at <= $2`, t.ID, now)
}

func challengeHash(t *tenant.Tenant, id string) []byte { return t.Keys.MAC("sign-in challenge", id) }
func browserHash(t *tenant.Tenant, id string) []byte   { return t.Keys.MAC("sign-in browser", id) }
