// Package account holds what people and administrators do to accounts: register,
// verify, recover, change, disable and delete. Each change commits together with
// the end of the sessions that it calls into doubt, its mails and its audit event.
package account

import (
	"context"
	"time"

	"github.com/doorward-auth/doorward/internal/core/audit"
	"github.com/doorward-auth/doorward/internal/core/caller"
	"github.com/doorward-auth/doorward/internal/core/factor"
	"github.com/doorward-auth/doorward/internal/core/login"
	"github.com/doorward-auth/doorward/internal/core/notice"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/session"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/core/user"
	"github.com/doorward-auth/doorward/internal/infra/db"
	"github.com/doorward-auth/doorward/internal/infra/jobs"
	"github.com/doorward-auth/doorward/internal/infra/limit"
	"github.com/doorward-auth/doorward/internal/infra/memo"
	"github.com/doorward-auth/doorward/internal/infra/password"
)

// Service changes accounts.
type Service struct {
	db       *db.DB
	users    *user.Finder
	hasher   *password.Hasher
	logins   *login.Service
	factors  *factor.Service
	sessions *session.Service
	audit    *audit.Log
	post     *notice.Post
	queue    *jobs.Queue
	now      func() time.Time
	started  time.Time

	registrations, mailsPerAddress, mailsPerSource, changes, invitations *limit.Counter
	lastSeen                                                             *memo.Memo[string, sighting]
	adminHashes                                                          limit.Gate
}

// New returns a Service.
func New(d *db.DB, hasher *password.Hasher, logins *login.Service, factors *factor.Service, sessions *session.Service,
	log *audit.Log, post *notice.Post, queue *jobs.Queue, limits *limit.Set, now func() time.Time) *Service {
	s := &Service{
		db: d, users: user.NewFinder(d), hasher: hasher, logins: logins, factors: factors, sessions: sessions, audit: log, post: post, queue: queue, now: now, started: now(),
		lastSeen:      memo.New[string, sighting](maxSeen),
		registrations: limits.Counter("account.registrations"), mailsPerAddress: limits.Counter("account.mailsPerAddress"), mailsPerSource: limits.Counter("account.mailsPerSource"),
		changes: limits.Counter("account.changes"), invitations: limits.Counter("account.invitations"),
	}
	logins.OnDistrust(s.withdrawInvitationsBy)
	return s
}

// holding runs a change to the principal's own account, with their user locked.
func holding[T any](ctx context.Context, s *Service, c caller.Caller, p session.Principal, change func(context.Context, *db.Tx, *user.User) (T, error)) (result T, err error) {
	// Each change is kept in the audit trail for a year. Sessions are counted apart, so
	// that the thief of one cannot keep the owner from changing the password.
	rate := c.Tenant.Policy.Limits.Changes
	if wait := s.changes.Spend(rate, p.SessionID); wait > 0 {
		return result, refusal.Limited("change", rate, wait)
	}
	err = s.db.Write(ctx, func(ctx context.Context, tx *db.Tx) error {
		u, err := s.sessions.Hold(ctx, tx, c.Tenant, p)
		if err == nil {
			result, err = change(ctx, tx, u)
		}
		return err
	})
	return result, err
}

// inPerson is holding for a change that needs the owner at the keyboard.
func inPerson[T any](ctx context.Context, s *Service, c caller.Caller, p session.Principal, currentPassword string,
	change func(context.Context, *db.Tx, *user.User) (T, error)) (nothing T, err error) {
	if err := s.logins.ConfirmPresence(ctx, c, p, currentPassword); err != nil {
		return nothing, err
	}
	return holding(ctx, s, c, p, change)
}

// asSelf is holding for a change that has one audit event, and returns the user.
func (s *Service) asSelf(ctx context.Context, c caller.Caller, p session.Principal, kind audit.Type, change func(context.Context, *db.Tx, *user.User) error) (*user.User, error) {
	return holding(ctx, s, c, p, func(ctx context.Context, tx *db.Tx, u *user.User) (*user.User, error) {
		if err := change(ctx, tx, u); err != nil {
			return nil, err
		}
		return u, s.audit.Record(ctx, tx, c, audit.Event{Type: kind, UserID: u.ID, SessionID: p.SessionID})
	})
}

// shutOut leaves a locked user no session but the one to keep, no sign-in under way
// and no trusted device.
func (s *Service) shutOut(ctx context.Context, tx *db.Tx, t *tenant.Tenant, u *user.User, keepSession string) error {
	if err := s.sessions.EndAll(ctx, tx, t, u.ID, keepSession); err != nil {
		return err
	}
	if err := login.Abandon(ctx, tx, t, u.ID); err != nil {
		return err
	}
	return factor.DistrustAll(ctx, tx, t, u.ID)
}

// LogoutAll signs the principal's user out everywhere. That is what people do about a
// lost device, so none stays trusted either.
func (s *Service) LogoutAll(ctx context.Context, c caller.Caller, p session.Principal) error {
	// No limit applies, which a thief could use up.
	return s.db.Write(ctx, func(ctx context.Context, tx *db.Tx) error {
		u, err := s.sessions.Hold(ctx, tx, c.Tenant, p)
		if err == nil {
			err = s.shutOut(ctx, tx, c.Tenant, u, "")
		}
		if err != nil {
			return err
		}
		return s.audit.Record(ctx, tx, c, audit.Event{Type: audit.LoggedOutAll, UserID: u.ID, SessionID: p.SessionID})
	})
}
