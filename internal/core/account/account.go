// Package account holds what people and administrators do to accounts: register,
// verify, recover, change, disable and delete. Each change commits together with
// the end of the sessions that it calls into doubt, its mails and its audit event.
package account

import (
	"context"
	"errors"
	"time"

	"github.com/doorward-auth/doorward/internal/core/audit"
	"github.com/doorward-auth/doorward/internal/core/caller"
	"github.com/doorward-auth/doorward/internal/core/login"
	"github.com/doorward-auth/doorward/internal/core/notice"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/session"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/core/user"
	"github.com/doorward-auth/doorward/internal/infra/db"
	"github.com/doorward-auth/doorward/internal/infra/limit"
	"github.com/doorward-auth/doorward/internal/infra/password"
)

// Service changes accounts.
type Service struct {
	db       *db.DB
	hasher   *password.Hasher
	logins   *login.Service
	sessions *session.Service
	audit    *audit.Log
	post     *notice.Post
	now      func() time.Time
	started  time.Time

	registrations, mailsPerAddress, mailsPerSource, changes *limit.Counter
}

// New returns a Service.
func New(d *db.DB, hasher *password.Hasher, logins *login.Service, sessions *session.Service, log *audit.Log, post *notice.Post, now func() time.Time) *Service {
	return &Service{
		db: d, hasher: hasher, logins: logins, sessions: sessions, audit: log, post: post, now: now, started: now(),
		registrations: limit.NewCounter(now), mailsPerAddress: limit.NewCounter(now), mailsPerSource: limit.NewCounter(now),
		changes: limit.NewCounter(now),
	}
}

// Me returns the user whom a credential speaks for.
func (s *Service) Me(ctx context.Context, t *tenant.Tenant, id session.Identity) (*user.User, error) {
	u, err := user.ByID(ctx, s.db, t, id.UserID)
	if errors.Is(err, user.ErrNotFound) || err == nil && u.Disabled {
		return nil, &session.TokenError{UserID: id.UserID, Err: refusal.InvalidToken}
	}
	return u, err
}

// asSelf runs a change to the principal's own account, with their user locked,
// and records it.
func (s *Service) asSelf(ctx context.Context, c caller.Caller, p session.Principal, kind audit.Type, change func(context.Context, *db.Tx, *user.User) error) (u *user.User, err error) {
	// Each change is kept in the audit trail for a year.
	rate := c.Tenant.Policy.Limits.Changes
	if wait := s.changes.Spend(rate, p.User.ID); wait > 0 {
		return nil, refusal.Limited("change", rate, wait)
	}
	err = s.db.Write(ctx, func(ctx context.Context, tx *db.Tx) error {
		if u, err = s.sessions.Hold(ctx, tx, c.Tenant, p); err != nil {
			return err
		}
		if err := change(ctx, tx, u); err != nil {
			return err
		}
		return s.audit.Record(ctx, tx, c, audit.Event{Type: kind, UserID: u.ID, SessionID: p.SessionID})
	})
	return u, err
}
