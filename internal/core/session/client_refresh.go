package session

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/doorward-auth/doorward/internal/core/audit"
	"github.com/doorward-auth/doorward/internal/core/caller"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/core/user"
	"github.com/doorward-auth/doorward/internal/infra/db"
	"github.com/doorward-auth/doorward/internal/infra/jwt"
)

// RefreshClient is Refresh for a client's family. accept judges the family's terms first, so
// that nobody but its own client can spend a token, or end the family by replaying one.
func (s *Service) RefreshClient(ctx context.Context, c caller.Caller, clientID, refreshToken string, accept func(Terms) error) (p Pass, err error) {
	t := c.Tenant
	token, ok := jwt.Verify[refreshClaims](refreshToken, clientRefreshType, refreshKey(t))
	event := audit.Event{Type: audit.TokenRefreshed, UserID: token.Subject, SessionID: token.SessionID, Detail: "client: " + clientID}
	if err = refusal.InvalidToken; ok {
		err = s.db.Write(ctx, func(ctx context.Context, tx *db.Tx) (err error) {
			p, err = s.exchangeForClient(ctx, tx, c, clientID, token, event, accept)
			return err
		})
	}
	switch {
	case err == nil:
		// The token is spent by now, and the next use makes up for a failure.
		_ = p.User.NoteUse(ctx, s.db, t, s.now())
	case !errors.Is(err, refusal.TokenReused):
		event.Type = audit.RefreshFailed
		err = s.audit.Refused(ctx, c, event, err)
	}
	return p, err
}

func (s *Service) exchangeForClient(ctx context.Context, tx *db.Tx, c caller.Caller, clientID string, token refreshClaims, event audit.Event, accept func(Terms) error) (Pass, error) {
	t := c.Tenant
	if err := tx.LockRow(ctx, "sessions", t.ID, token.SessionID); err != nil {
		return Pass{}, err
	}
	now := s.now()
	sess, u, f, err := s.loadFamily(ctx, tx, t, clientID, token, now)
	if err == nil {
		err = accept(f.terms)
	}
	if err != nil {
		return Pass{}, err
	}
	grace := t.Policy.OAuth.ReuseGrace
	if retry := token.Generation == f.generation-1 && grace > 0 && s.revocations.Served(f.issuedAt) <= grace; retry {
		event.Reason = "retry"
	} else if token.Generation < f.generation {
		_, err := s.EndFamily(ctx, tx, t, f.id)
		return Pass{}, cmp.Or(err, s.tellOfReplay(ctx, tx, c, u, event), db.Commit(refusal.TokenReused))
	}
	if wait := s.refreshesPerSession.Spend(t.Policy.Limits.RefreshSession, f.id); wait > 0 {
		return Pass{}, refusal.Limited("refresh", t.Policy.Limits.RefreshSession, wait)
	}
	if token.Generation == f.generation {
		if err := f.rotate(ctx, tx, t, sess, proof{}, now); err != nil {
			return Pass{}, err
		}
	}
	p, err := s.pass(ctx, tx, t, u, sess, f, now)
	if err != nil {
		return Pass{}, err
	}
	return p, s.audit.Record(ctx, tx, c, event)
}

// loadFamily returns the family of a client's refresh token, if it can still be refreshed.
func (s *Service) loadFamily(ctx context.Context, r db.Reader, t *tenant.Tenant, clientID string, token refreshClaims, now time.Time) (*session, *user.User, *family, error) {
	f, err := askFamily(ctx, r, t, clientID, token)()
	if err != nil {
		return nil, nil, nil, err
	}
	sess, u, err := s.loadIf(ctx, r, t, token.identity(), func(sess *session) bool {
		idle := f.idleLimit(t, sess)
		offline := f.terms.Offline && now.Before(sess.endsAt) && (idle == 0 || now.Before(f.issuedAt.Add(idle)))
		return now.Before(f.expiresAt) && (offline || s.alive(t, sess, now))
	})
	return sess, u, f, err
}

// Held is a refresh token that its client holds.
type Held struct {
	Terms
	Identity
	FamilyID, TokenID string
	// Newest is false for one that has been exchanged.
	Newest              bool
	IssuedAt, ExpiresAt time.Time
}

// Inspect describes a client's refresh token whose family stands, and changes nothing.
func (s *Service) Inspect(ctx context.Context, t *tenant.Tenant, clientID, refreshToken string) (Held, error) {
	token, ok := jwt.Verify[refreshClaims](refreshToken, clientRefreshType, refreshKey(t))
	if !ok {
		return Held{}, refusal.InvalidToken
	}
	_, _, f, err := s.loadFamily(ctx, s.db, t, clientID, token, s.now())
	if err != nil {
		return Held{}, err
	}
	return Held{f.terms, token.identity(), f.id, token.ID, token.Generation == f.generation, f.issuedAt, f.expiresAt}, nil
}
