package account

import (
	"context"
	"errors"
	"time"

	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/revocation"
	"github.com/doorward-auth/doorward/internal/core/session"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/core/user"
	"github.com/doorward-auth/doorward/internal/infra/db"
)

const (
	// maxSeen bounds the copies of users that Me keeps, to an estimated 32 MiB.
	maxSeen = 40_000
	// seenFor bounds how long a copy misses what no node tells the others: the time and address of a later sign-in.
	seenFor = revocation.Margin
)

// sighting is a session's user.
type sighting struct {
	user *user.User
	// version rises with a change of roles, for at least seenFor, and changes with any change.
	version int64
	changes uint32
	at      time.Time
}

// Me returns the user whom a credential speaks for, whom the caller must not change. Applications ask
// this to check a token, so it is answered from a copy until the user changes, and while the database is away.
func (s *Service) Me(ctx context.Context, t *tenant.Tenant, id session.Identity) (*user.User, error) {
	now := sighting{version: s.sessions.MinVersion(t, id.SessionID), changes: s.db.Changes(id.UserID), at: s.now()}
	last, found := s.lastSeen.Get(id.SessionID)
	found = found && last.user.ID == id.UserID && last.version == now.version && now.at.Sub(last.at) < seenFor
	if found && last.changes == now.changes {
		return last.user, nil
	}
	u, err := s.users.ByID(ctx, t, id.UserID)
	switch {
	case errors.Is(err, user.ErrNotFound), err == nil && u.Disabled:
		return nil, &session.TokenError{UserID: id.UserID, Err: refusal.InvalidToken}
	case err == nil:
		now.user = u
		s.lastSeen.Put(id.SessionID, now)
	case errors.Is(err, db.ErrUnavailable) && found:
		return last.user, nil
	}
	return u, err
}
