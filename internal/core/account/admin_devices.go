package account

import (
	"context"
	"time"

	"github.com/doorward-auth/doorward/internal/core/audit"
	"github.com/doorward-auth/doorward/internal/core/caller"
	"github.com/doorward-auth/doorward/internal/core/lockout"
	"github.com/doorward-auth/doorward/internal/core/paging"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/session"
	"github.com/doorward-auth/doorward/internal/core/user"
	"github.com/doorward-auth/doorward/internal/infra/db"
)

// Standing is what keeps a user out or lets them in, besides their password.
type Standing struct {
	Security
	// LockedUntil and CodesLockedUntil are zero unless there is such a lock.
	LockedUntil, CodesLockedUntil time.Time
}

// Standing returns a user's factors, trusted devices and locks.
func (a *Admin) Standing(ctx context.Context, id string) (st Standing, err error) {
	t := a.by.Tenant()
	u, err := a.Get(ctx, id)
	if err == nil {
		st.Security, err = a.s.Security(ctx, t, u)
	}
	if err == nil {
		st.LockedUntil, st.CodesLockedUntil, err = lockout.Until(ctx, a.s.db, t, u.ID, a.s.now())
	}
	return st, err
}

// Sessions returns a page of a user's live sessions, newest first.
func (a *Admin) Sessions(ctx context.Context, id string, req paging.Request) (paging.Page[session.Device], error) {
	u, err := a.Get(ctx, id)
	if err != nil {
		return paging.Page[session.Device]{}, err
	}
	return a.s.sessions.Devices(ctx, a.by.Tenant(), session.Identity{UserID: u.ID}, req)
}

// EndSession signs one of a user's devices out.
func (a *Admin) EndSession(ctx context.Context, id, sessionID string) error {
	_, err := a.change(ctx, audit.AdminEndedSessions, id, func(ctx context.Context, tx *db.Tx, u *user.User) error {
		if err := a.s.sessions.End(ctx, tx, a.by.Tenant(), u.ID, sessionID); err != nil {
			return err
		}
		return a.by.Record(ctx, tx, audit.Event{Type: audit.AdminEndedSessions, UserID: u.ID, SessionID: sessionID})
	})
	return err
}

// EndSessions signs a user out everywhere, and leaves them no trusted device.
func (a *Admin) EndSessions(ctx context.Context, id string) error {
	_, err := a.change(ctx, audit.AdminEndedSessions, id, func(ctx context.Context, tx *db.Tx, u *user.User) error {
		if err := a.s.shutOut(ctx, tx, a.by.Tenant(), u, ""); err != nil {
			return err
		}
		return a.record(ctx, tx, audit.AdminEndedSessions, u, "all")
	})
	return err
}

// RemoveFactor removes one of a user's factors, as they could themselves. Like ResetMFA
// it ends their sessions, one of which may be on the device that was lost.
func (a *Admin) RemoveFactor(ctx context.Context, id, factorID string) error {
	_, err := a.change(ctx, audit.AdminRemovedFactor, id, func(ctx context.Context, tx *db.Tx, u *user.User) error {
		t := a.by.Tenant()
		if err := a.guardSelf(u); err != nil {
			return err
		}
		// The factor's own event counts as the user's, and so would lose its origin with theirs.
		if err := a.s.factors.Remove(ctx, tx, caller.Caller{Tenant: t, Door: a.by.Caller().Door}, u, factorID); err != nil {
			return err
		}
		if err := a.s.shutOut(ctx, tx, t, u, ""); err != nil {
			return err
		}
		return a.record(ctx, tx, audit.AdminRemovedFactor, u, "id: "+factorID)
	})
	return err
}

// SendReset mails a user a link with which to choose a new password.
func (a *Admin) SendReset(ctx context.Context, id string) error {
	t := a.by.Tenant()
	_, err := a.change(ctx, audit.ResetRequested, id, func(ctx context.Context, tx *db.Tx, u *user.User) error {
		if u.Disabled {
			return refusal.AccountDisabled
		}
		if err := a.s.countInvitation(t, u.Email); err != nil {
			return err
		}
		if err := a.s.sendLink(ctx, tx, caller.Caller{Tenant: t}, resetLink, u.ID, u.Email); err != nil {
			return err
		}
		return a.record(ctx, tx, audit.ResetRequested, u, "")
	})
	return err
}
