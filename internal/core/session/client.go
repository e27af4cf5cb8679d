package session

import (
	"cmp"
	"context"
	"slices"
	"strings"
	"time"

	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/revocation"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/core/user"
	"github.com/doorward-auth/doorward/internal/infra/db"
	"github.com/doorward-auth/doorward/internal/infra/jwt"
)

// maxGrants is how many families one client has in a session. Past it, the one that was
// refreshed longest ago ends.
const maxGrants = 20

// Terms are what a client's family was granted. Their JSON names are stored data.
type Terms struct {
	ClientID      string   `json:"-"`
	ClientVersion int64    `json:"clientVersion"`
	Scopes        []string `json:"scopes"`
	Resources     []string `json:"resources,omitempty"`
	// These four describe the sign-in as it was then.
	SignedInAt      time.Time `json:"signedInAt"`
	AuthenticatedAt time.Time `json:"authenticatedAt,omitzero"`
	Methods         []string  `json:"methods"`
	Level           string    `json:"level"`
	// Key is the thumbprint of the DPoP key that each refresh must show, if any.
	Key string `json:"key,omitempty"`
	// Offline says that the family goes on while its session is idle, as if it were remembered.
	Offline bool `json:"offline,omitempty"`
}

// Pass is leave to issue one access token to a client, which the session's end will stop.
type Pass struct {
	Terms
	User                *user.User
	SessionID, FamilyID string
	Version             int64
	IssuedAt, ExpiresAt time.Time
	RefreshToken        string
}

// Join gives a client a family in a session that still stands. tell, unless it is
// empty, is what the session's Ending is to name the client by.
func (s *Service) Join(ctx context.Context, tx *db.Tx, t *tenant.Tenant, id Identity, familyID string, terms Terms, tell string) (Pass, error) {
	if err := tx.LockRow(ctx, "sessions", t.ID, id.SessionID); err != nil {
		return Pass{}, err
	}
	now := s.now()
	sess, u, err := s.load(ctx, tx, t, id, now)
	if err != nil {
		return Pass{}, err
	}
	_, err = s.endFamilies(ctx, tx, t, `id IN (
		SELECT id FROM token_families WHERE session_id = $2 AND client_id = $3 ORDER BY issued_at DESC, id LIMIT 1000 OFFSET $4)`, sess.id, terms.ClientID, maxGrants-1)
	if err != nil {
		return Pass{}, err
	}
	f := newFamily(t, sess, terms, now)
	f.id = familyID
	if err := f.insert(ctx, tx, t, sess); err != nil {
		return Pass{}, err
	}
	if tell != "" && !slices.Contains(sess.logoutClients, tell) {
		sess.logoutClients = append(sess.logoutClients, tell)
	}
	return s.pass(ctx, tx, t, u, sess, f, now)
}

// pass extends a locked session and its family to cover one more access token.
func (s *Service) pass(ctx context.Context, tx *db.Tx, t *tenant.Tenant, u *user.User, sess *session, f *family, now time.Time) (Pass, error) {
	p := Pass{Terms: f.terms, User: u, SessionID: sess.id, FamilyID: f.id, Version: sess.version}
	p.IssuedAt, p.ExpiresAt = sess.cover(min(t.Policy.Session.AccessLifetime, f.endsAt(t, sess).Sub(now)), f.idleLimit(t, sess), now)
	// A client that is offline must not wake the cookie of a browser that was left.
	if s.alive(t, sess, now) {
		sess.lastActive = latest(sess.lastActive, now)
	}
	if f.terms.Offline {
		sess.offlineUntil = latest(sess.offlineUntil, f.expiresAt)
	}
	err := tx.Exec(ctx, `UPDATE sessions SET last_active = $3, access_until = $4, offline_until = $5, logout_clients = $6 WHERE tenant_id = $1 AND id = $2`,
		t.ID, sess.id, sess.lastActive, sess.accessUntil, sess.offlineUntil, strings.Join(sess.logoutClients, " "))
	if err != nil {
		return Pass{}, err
	}
	// Withdrawing consent takes no lock on the session, and may have come first.
	stands, err := tx.Change(ctx, `UPDATE token_families SET access_until = $3 WHERE tenant_id = $1 AND id = $2`, t.ID, f.id, sess.accessUntil)
	if err != nil || stands == 0 {
		return Pass{}, cmp.Or(err, error(refusal.InvalidToken))
	}
	p.RefreshToken, err = jwt.Sign(refreshKey(t), clientRefreshType, f.claims(t, u.ID, sess))
	return p, err
}

func (f *family) idleLimit(t *tenant.Tenant, sess *session) time.Duration {
	if f.terms.Offline {
		return t.Policy.Session.IdleRemembered
	}
	return sess.idleLimit(t)
}

// EndFamily ends one of a client's families, and its access tokens.
func (s *Service) EndFamily(ctx context.Context, tx *db.Tx, t *tenant.Tenant, familyID string) (found bool, err error) {
	ended, err := s.endFamilies(ctx, tx, t, `id = $2`, familyID)
	return len(ended) > 0, err
}

// EndClient ends all that a user's sessions have given a client, and returns those sessions.
func (s *Service) EndClient(ctx context.Context, tx *db.Tx, t *tenant.Tenant, userID, clientID string) (sessionIDs []string, err error) {
	sessionIDs, err = s.endFamilies(ctx, tx, t, `client_id = $2 AND session_id IN (SELECT id FROM sessions WHERE user_id = $3)`, clientID, userID)
	slices.Sort(sessionIDs)
	return slices.Compact(sessionIDs), err
}

func (s *Service) endFamilies(ctx context.Context, tx *db.Tx, t *tenant.Tenant, condition string, args ...any) (sessionIDs []string, err error) {
	entries, err := db.All(ctx, tx, func(row db.Row) (revocation.Entry, error) {
		e, sessionID := revocation.Entry{Subject: revocation.Subject{TenantID: t.ID, Kind: revocation.Grant}, MinVersion: 1}, ""
		err := row.Scan(&e.ID, &e.Until, &sessionID)
		sessionIDs = append(sessionIDs, sessionID)
		return e, err
	}, `DELETE FROM token_families WHERE tenant_id = $1 AND client_id <> '' AND `+condition+` RETURNING id, access_until, session_id`, append([]any{t.ID}, args...)...)
	s.revocations.Append(ctx, tx, entries)
	return sessionIDs, err
}

// Ending is a session that has been ended, with the clients that are to be told.
type Ending struct {
	Identity
	Clients []string
}

// OnEnd names what runs in the transaction that ends a session which has such clients.
// Call it before the Service is used.
func (s *Service) OnEnd(tell func(context.Context, *db.Tx, *tenant.Tenant, Ending) error) {
	s.onEnd = tell
}

// Touch counts the use of a client's access token, which was issued at that time, as activity of its session.
func (s *Service) Touch(t *tenant.Tenant, sessionID string, issued time.Time) {
	s.activity.touch(t, sessionID, issued, s.now())
}
