package session

import (
	"cmp"
	"context"
	"time"

	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/revocation"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/infra/db"
)

// Lease is what a session says of its user, to be believed from memory as an access token is.
type Lease struct {
	Identity
	Email, Username string
	Roles           []string

	version      int64
	mark         string
	since, until time.Time
}

// Lend returns a Lease of a session that still stands, and has that Principal.Mark.
func (s *Service) Lend(ctx context.Context, t *tenant.Tenant, id Identity, mark string) (l *Lease, err error) {
	stands := func(sess *session) bool { return sess.mark() == mark && s.alive(t, sess, s.now()) }
	// Only a session that stands gets to queue for the database's writer.
	_, u, err := s.loadIf(ctx, s.db, t, id, stands)
	if err != nil {
		return nil, err
	}
	// The next use makes up for a failure.
	_ = u.NoteUse(ctx, s.db, t, s.now())
	err = s.db.Write(ctx, func(ctx context.Context, tx *db.Tx) error {
		if err := tx.LockRow(ctx, "sessions", t.ID, id.SessionID); err != nil {
			return err
		}
		now := s.now()
		sess, u, err := s.loadIf(ctx, tx, t, id, stands)
		if err != nil {
			return err
		}
		_, until := sess.cover(t.Policy.Session.AccessLifetime, sess.idleLimit(t), now)
		l = &Lease{Identity: id, Email: u.Email, Username: u.Username, Roles: u.Roles, version: sess.version, mark: mark, since: now, until: until}
		return tx.Exec(ctx, `UPDATE sessions SET last_active = $3, access_until = $4 WHERE tenant_id = $1 AND id = $2`, t.ID, sess.id, latest(sess.lastActive, now), sess.accessUntil)
	})
	return l, err
}

// LeaseOf returns the Lease that an access token of the two APIs amounts to.
func (s *Service) LeaseOf(t *tenant.Tenant, accessToken string) (*Lease, error) {
	claims, err := s.parseAccess(t, accessToken, s.now())
	if err != nil {
		return nil, err
	}
	return &Lease{Identity{claims.Subject, claims.SessionID}, claims.Email, claims.Username, claims.Roles, claims.Version, "",
		time.Unix(claims.IssuedAt, 0), time.Unix(claims.Expires, 0)}, nil
}

// Use refuses a Lease that has run out or been revoked, and otherwise counts as activity. It
// makes no database call.
func (s *Service) Use(t *tenant.Tenant, l *Lease) error {
	now := s.now()
	if revoked, err := s.revocations.Revoked(subject(t, l.SessionID), l.version); err != nil || revoked || !now.Before(l.until) {
		return cmp.Or(err, error(refusal.InvalidToken))
	}
	if replaced, err := s.revocations.Revoked(leasesOf(t, l.mark), 0); err != nil || replaced {
		return cmp.Or(err, error(refusal.InvalidToken))
	}
	s.activity.touch(t, l.SessionID, l.since, now)
	return nil
}

// leasesOf is what the leases of one sign-in depend on, as if they were one token.
func leasesOf(t *tenant.Tenant, mark string) revocation.Subject {
	return revocation.Subject{TenantID: t.ID, Kind: revocation.Token, ID: mark}
}
