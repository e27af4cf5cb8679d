// Package session owns what keeps a user signed in: sessions, their cookies,
// their access tokens and their families of refresh tokens.
//
// A session is one sign-in on one device. Once it ends, by logout, replay or a
// change to the account, none of its credentials works again.
package session

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/google/uuid"

	"github.com/doorward-auth/doorward/internal/core/audit"
	"github.com/doorward-auth/doorward/internal/core/caller"
	"github.com/doorward-auth/doorward/internal/core/notice"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/revocation"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/core/user"
	"github.com/doorward-auth/doorward/internal/infra/db"
	"github.com/doorward-auth/doorward/internal/infra/geo"
	"github.com/doorward-auth/doorward/internal/infra/jwt"
	"github.com/doorward-auth/doorward/internal/infra/keys"
	"github.com/doorward-auth/doorward/internal/infra/limit"
)

// Service begins, checks, refreshes and ends sessions.
type Service struct {
	db          *db.DB
	revocations *revocation.List
	places      *geo.DB
	audit       *audit.Log
	post        *notice.Post
	now         func() time.Time

	onEnd func(context.Context, *db.Tx, *tenant.Tenant, Ending) error

	accessTokens        *jwt.Verifier[accessClaims]
	activity            activity
	refreshesPerSource  *limit.Counter
	refreshesPerSession *limit.Counter
}

// New returns a Service.
func New(d *db.DB, revocations *revocation.List, places *geo.DB, log *audit.Log, post *notice.Post, limits *limit.Set, now func() time.Time) *Service {
	return &Service{
		db: d, revocations: revocations, places: places, audit: log, post: post, now: now,
		accessTokens:       jwt.NewVerifier[accessClaims](jwt.Access),
		refreshesPerSource: limits.Counter("session.refreshesPerSource"), refreshesPerSession: limits.Counter("session.refreshesPerSession"),
	}
}

// Options are the choices made at sign-in.
type Options struct {
	// Cookie asks for an opaque session cookie in place of tokens.
	Cookie   bool
	Remember bool
	Scope    string
	Upstream Upstream
}

// Grant is a new session with its credentials: Tokens or Cookie. One that came by a
// connection has both, since an application has no other way to its tokens.
type Grant struct {
	SessionID string
	Tokens    Tokens
	Cookie    string
	// CookieLifetime is zero for a cookie that is to end with the browser.
	CookieLifetime time.Duration
}

// Tokens are a session's credentials for the APIs.
type Tokens struct {
	Access, Refresh                 string
	AccessLifetime, RefreshLifetime time.Duration
}

// Begin starts a session for a locked user, who proved who they are by the given
// methods of RFC 8176. It is for package login alone: no other may call it, so
// that no door can skip a step of signing in. over is the session cookie that the
// browser has, if any.
func (s *Service) Begin(ctx context.Context, tx *db.Tx, c caller.Caller, u *user.User, methods []string, o Options, over string) (Grant, error) {
	t, now := c.Tenant, s.now()
	sess := &session{
		id: uuid.NewString(), userID: u.ID, remember: o.Remember, scope: o.Scope, upstream: o.Upstream, methods: methods,
		ip: c.Address(), userAgent: c.UserAgent, version: 1,
		createdAt: now, lastActive: now, endsAt: now.Add(t.Policy.Session.MaxLifetime),
	}
	if o.Cookie {
		if err := s.carryOn(ctx, tx, c, sess, over); err != nil {
			return Grant{}, err
		}
	}
	grant := Grant{SessionID: sess.id}
	if o.Cookie {
		grant.Cookie, sess.expiresAt = keys.NewToken(), sess.endsAt
		if o.Remember {
			grant.CookieLifetime = t.Policy.Session.MaxLifetime
		}
		if sess.cookieHash = cookieHash(t, grant.Cookie); o.Upstream.Connection == "" {
			return grant, sess.insert(ctx, tx, t)
		}
	}

	f := newFamily(t, sess, Terms{}, now)
	var err error
	if grant.Tokens, err = s.issue(c, u, sess, f, now)(); err != nil {
		return Grant{}, err
	}
	if err := sess.insert(ctx, tx, t); err != nil {
		return Grant{}, err
	}
	return grant, f.insert(ctx, tx, t, sess)
}

// SetMethods records how a session's user has by now proved who they are. Like
// Begin, it is for package login alone.
func (s *Service) SetMethods(ctx context.Context, tx *db.Tx, t *tenant.Tenant, sessionID string, methods []string) error {
	return tx.Exec(ctx, `UPDATE sessions SET amr = $3 WHERE tenant_id = $1 AND id = $2`, t.ID, sessionID, strings.Join(methods, " "))
}

// session is a row of the sessions table.
type session struct {
	id, userID    string
	remember      bool
	scope         string
	upstream      Upstream
	methods       []string
	ip, userAgent string
	version       int64
	logoutClients []string
	cookieHash    []byte

	createdAt, lastActive, accessUntil, offlineUntil, expiresAt, endsAt time.Time
}

const selectSessions = `
	SELECT id, user_id, remember, scope, amr, ip, user_agent, version, created_at, last_active, access_until, expires_at, ends_at,
		connection, upstream_session, upstream_at, logout_clients, offline_until, cookie_hash
	FROM sessions`

func scanSession(row db.Row) (*session, error) {
	var s session
	var methods, clients string
	err := row.Scan(&s.id, &s.userID, &s.remember, &s.scope, &methods, &s.ip, &s.userAgent, &s.version,
		&s.createdAt, &s.lastActive, &s.accessUntil, &s.expiresAt, &s.endsAt, &s.upstream.Connection, &s.upstream.Session, &s.upstream.At,
		&clients, &s.offlineUntil, &s.cookieHash)
	if errors.Is(err, db.ErrNoRows) {
		return nil, refusal.InvalidToken
	}
	s.methods, s.logoutClients = strings.Fields(methods), strings.Fields(clients)
	return &s, err
}

const selectSession = selectSessions + ` WHERE tenant_id = $1 AND id = $2 AND user_id = $3`

func findSession(ctx context.Context, r db.Reader, t *tenant.Tenant, id Identity) (*session, error) {
	return scanSession(r.Get(ctx, selectSession, t.ID, id.SessionID, id.UserID))
}

func findByCookie(ctx context.Context, r db.Reader, t *tenant.Tenant, cookie string) (*session, error) {
	return scanSession(r.Get(ctx, selectSessions+` WHERE tenant_id = $1 AND cookie_hash = $2`, t.ID, cookieHash(t, cookie)))
}

// insert stores a new session, or one that carries on another.
func (s *session) insert(ctx context.Context, tx *db.Tx, t *tenant.Tenant) error {
	return tx.Along(ctx, `
		INSERT INTO sessions (id, tenant_id, user_id, cookie_hash, remember, scope, amr, ip, user_agent, version,
			created_at, last_active, access_until, expires_at, ends_at, connection, upstream_name, upstream_index, upstream_session, upstream_at)
		VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $12, $13, $14, $15, $16, $17, $18, $19, $20)
		ON CONFLICT (id) DO UPDATE SET cookie_hash = $4, remember = $5, amr = $7, ip = $8, user_agent = $9, version = $10, created_at = $11, last_active = $12,
			access_until = $13, expires_at = $14, ends_at = $15, upstream_name = $17, upstream_index = $18, upstream_session = $19, upstream_at = $20`,
		s.id, t.ID, s.userID, s.cookieHash, s.remember, s.scope, strings.Join(s.methods, " "), s.ip, s.userAgent, s.version,
		s.createdAt, s.lastActive, s.accessUntil, s.expiresAt, s.endsAt, s.upstream.Connection, s.upstream.Name, s.upstream.Index, s.upstream.Session, s.upstream.At)
}

// idleLimit returns how long the session may go unused, or zero for any time.
func (s *session) idleLimit(t *tenant.Tenant) time.Duration {
	if s.remember {
		return t.Policy.Session.IdleRemembered
	}
	return t.Policy.Session.Idle
}

// alive reports whether a session has neither expired nor idled out.
func (s *Service) alive(t *tenant.Tenant, sess *session, now time.Time) bool {
	idle := sess.idleLimit(t)
	return now.Before(sess.expiresAt) && (idle == 0 || now.Before(s.activity.latest(t, sess).Add(idle)))
}

// servesOffline reports whether a client may still be refreshing, however long the session has been idle.
func (s *session) servesOffline(now time.Time) bool { return now.Before(s.offlineUntil) }

// mark tells this sign-in from a later one that carries the session on.
func (s *session) mark() string { return fmt.Sprintf("%.16x", s.cookieHash) }

func cookieHash(t *tenant.Tenant, cookie string) []byte { return t.Keys.MAC("session cookie", cookie) }

func earliest(a, b time.Time) time.Time {
	if a.Before(b) {
		return a
	}
	return b
}

func latest(a, b time.Time) time.Time {
	if a.After(b) {
		return a
	}
	return b
}
