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
	// maxSeen bounds the copies of users that Me keeps, to about 8 MiB.
	maxSeen = 10_000
	// seenFor is how long a copy may miss another process's change: as long as this one may miss its revocations.
	seenFor = revocation.PollInterval
)

// sighting is a session's user.
type sighting struct {
	user *user.User
	// version rises with a change of roles, for at least revocation.Margin, and changes with any that this node makes.
	version int64
	changes uint32
	// read is by the monotonic clock, and at by the service's.
	read, at time.Time
}

// Me returns the user whom a credential speaks for, whom the caller must not change. Applications
// ask this to check a token, so it is answered from a copy while that is fresh, and while the database is away.
func (s *Service) Me(ctx context.Context, t *tenant.Tenant, id session.Identity) (*user.User, error) {
	now := sighting{version: s.sessions.MinVersion(t, id.SessionID), changes: s.db.Changes(id.UserID), read: time.Now()}
	last, found := s.lastSeen.Get(id.SessionID)
	found = found && last.version == now.version && last.user.ID == id.UserID
	if found && last.changes == now.changes && now.read.Sub(last.read) < seenFor {
		return last.user, nil
	}
	u, err := user.ByID(ctx, s.db, t, id.UserID)
	switch {
	case errors.Is(err, user.ErrNotFound), err == nil && u.Disabled:
		return nil, &session.TokenError{UserID: id.UserID, Err: refusal.InvalidToken}
	case err == nil:
		now.user, now.at = u, s.now()
		s.lastSeen.Put(id.SessionID, now)
	case errors.Is(err, db.ErrUnavailable) && found && s.now().Sub(last.at) < revocation.Margin:
		return last.user, nil
	}
	return u, err
}
