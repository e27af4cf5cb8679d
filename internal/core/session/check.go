package session

import (
	"context"
	"errors"
	"time"

	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/revocation"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/core/user"
	"github.com/doorward-auth/doorward/internal/infra/db"
)

// Credential is what a request authenticates with. The token wins over the cookie.
type Credential struct {
	AccessToken string
	Cookie      string
	// Foreign says that a page at another origin sent the request.
	Foreign bool
}

// Identity is whom a credential speaks for. It is enough for reading one's own
// data.
type Identity struct {
	UserID    string
	SessionID string
}

// Principal is an Identity that the database has just confirmed. Whatever changes
// something, and every administrator's request, takes one.
type Principal struct {
	User       *user.User
	SessionID  string
	SignedInAt time.Time
	// Mark changes when a new sign-in carries the session on.
	Mark string
	// Methods are those of the amr claim.
	Methods []string
	// Upstream has its Connection, Session and At.
	Upstream Upstream
	// Wide says that no application can have come by this credential in the ordinary way:
	// it is from a sign-in with the admin scope, or a cookie that Doorward's own pages sent.
	Wide bool
}

// Identity returns whom the principal's credential speaks for.
func (p Principal) Identity() Identity { return Identity{UserID: p.User.ID, SessionID: p.SessionID} }

// AuthenticatedAt returns when the person last proved who they are, here or to a connection's
// provider. It is zero if the provider has not said.
func (p Principal) AuthenticatedAt() time.Time {
	if p.Upstream.Connection != "" {
		return p.Upstream.At
	}
	return p.SignedInAt
}

// TokenError is the refusal of a token. UserID is set if the token was genuine.
type TokenError struct {
	UserID string
	Err    error
}

func (e *TokenError) Error() string { return e.Err.Error() }
func (e *TokenError) Unwrap() error { return e.Err }

// Check returns whom a credential speaks for, and counts as activity. For an
// access token it makes no database call.
func (s *Service) Check(ctx context.Context, t *tenant.Tenant, c Credential) (Identity, error) {
	switch {
	case c.AccessToken != "":
		return s.checkToken(t, c.AccessToken, s.now())
	case c.Cookie != "":
		return s.checkCookie(ctx, t, c.Cookie, s.now())
	}
	return Identity{}, refusal.Unauthenticated
}

// Confirm is Check, and then reads the session and its user from the database.
func (s *Service) Confirm(ctx context.Context, t *tenant.Tenant, c Credential) (Principal, error) {
	id, err := s.Check(ctx, t, c)
	if err != nil {
		return Principal{}, err
	}
	sess, u, err := s.load(ctx, s.db, t, id, s.now())
	if err != nil {
		return Principal{}, &TokenError{UserID: id.UserID, Err: err}
	}
	// The next use makes up for a failure.
	_ = u.NoteUse(ctx, s.db, t, s.now())
	wide := sess.scope == user.RoleAdmin || c.AccessToken == "" && !c.Foreign
	return Principal{User: u, SessionID: sess.id, SignedInAt: sess.createdAt, Mark: sess.mark(), Methods: sess.methods, Upstream: sess.upstream, Wide: wide}, nil
}

// Hold locks a principal's user for tx and returns them afresh, if the session
// still stands. Without it a request begun before a password reset could leave
// its change behind after it.
func (s *Service) Hold(ctx context.Context, tx *db.Tx, t *tenant.Tenant, p Principal) (*user.User, error) {
	if err := tx.LockRow(ctx, "users", t.ID, p.User.ID); err != nil {
		return nil, err
	}
	return s.UserOf(ctx, tx, t, p.Identity())
}

// UserOf returns the user of a session that still stands.
func (s *Service) UserOf(ctx context.Context, r db.Reader, t *tenant.Tenant, id Identity) (*user.User, error) {
	_, u, err := s.load(ctx, r, t, id, s.now())
	return u, err
}

// OwnerInactive reports whether err refuses a genuine token whose user has been
// disabled or deleted.
func (s *Service) OwnerInactive(ctx context.Context, t *tenant.Tenant, err error) bool {
	refused, ok := errors.AsType[*TokenError](err)
	if !ok || refused.UserID == "" || !errors.Is(err, refusal.InvalidToken) {
		return false
	}
	u, err := user.ByID(ctx, s.db, t, refused.UserID)
	return errors.Is(err, user.ErrNotFound) || err == nil && u.Disabled
}

func (s *Service) checkToken(t *tenant.Tenant, token string, now time.Time) (Identity, error) {
	claims, err := s.parseAccess(t, token, now)
	if err != nil {
		return Identity{}, err
	}
	revoked, err := s.revocations.Revoked(subject(t, claims.SessionID), claims.Version)
	if err != nil {
		return Identity{}, err
	}
	if revoked {
		return Identity{}, &TokenError{UserID: claims.Subject, Err: refusal.InvalidToken}
	}
	s.activity.touch(t, claims.SessionID, time.Unix(claims.IssuedAt, 0), now)
	return Identity{UserID: claims.Subject, SessionID: claims.SessionID}, nil
}

func (s *Service) checkCookie(ctx context.Context, t *tenant.Tenant, cookie string, now time.Time) (Identity, error) {
	sess, err := findByCookie(ctx, s.db, t, cookie)
	if err != nil {
		return Identity{}, err
	}
	if !s.alive(t, sess, now) {
		return Identity{}, refusal.InvalidToken
	}
	s.activity.touch(t, sess.id, sess.lastActive, now)
	return Identity{UserID: sess.userID, SessionID: sess.id}, nil
}

// load returns a session that is alive, and its user.
func (s *Service) load(ctx context.Context, r db.Reader, t *tenant.Tenant, id Identity, now time.Time) (*session, *user.User, error) {
	return s.loadIf(ctx, r, t, id, func(sess *session) bool { return s.alive(t, sess, now) })
}

func (s *Service) loadIf(ctx context.Context, r db.Reader, t *tenant.Tenant, id Identity, good func(*session) bool) (*session, *user.User, error) {
	sess, err := findSession(ctx, r, t, id)
	if err != nil {
		return nil, nil, err
	}
	u, err := userIf(t, user.Ask(ctx, r, t, sess.userID), good(sess))
	return sess, u, err
}

// userIf returns the user of a session that is good, if they can still sign in.
func userIf(t *tenant.Tenant, owner func() (*user.User, error), good bool) (*user.User, error) {
	u, err := owner()
	if errors.Is(err, user.ErrNotFound) || err == nil && (u.CanSignIn(t) != nil || !good) {
		return nil, refusal.InvalidToken
	}
	return u, err
}

// MinVersion returns a number that rises whenever a session's access tokens are stopped.
func (s *Service) MinVersion(t *tenant.Tenant, sessionID string) int64 {
	return s.revocations.MinVersion(subject(t, sessionID))
}

func subject(t *tenant.Tenant, sessionID string) revocation.Subject {
	return revocation.Subject{TenantID: t.ID, Kind: revocation.Session, ID: sessionID}
}
