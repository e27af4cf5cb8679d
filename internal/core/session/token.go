package session

import (
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/google/uuid"

	"github.com/doorward-auth/doorward/internal/core/caller"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/core/user"
	"github.com/doorward-auth/doorward/internal/infra/jwt"
	"github.com/doorward-auth/doorward/internal/infra/keys"
)

// The typ headers of refresh tokens.
const (
	refreshType       = "refresh+jwt"
	clientRefreshType = "client-refresh+jwt"
)

type accessClaims struct {
	Issuer    string   `json:"iss"`
	Audience  string   `json:"aud"`
	Subject   string   `json:"sub"`
	UserID    string   `json:"userId"`
	Username  string   `json:"username"`
	Email     string   `json:"email"`
	Roles     []string `json:"roles"`
	Tenant    string   `json:"tenant"`
	SessionID string   `json:"sid"`
	Version   int64    `json:"ver"`
	Methods   []string `json:"amr"`
	Scope     string   `json:"scope,omitempty"`
	ID        string   `json:"jti"`
	IssuedAt  int64    `json:"iat"`
	Expires   int64    `json:"exp"`
	// ClientID is in none that this package issues.
	ClientID string `json:"client_id,omitempty"`
}

type refreshClaims struct {
	Subject    string `json:"sub"`
	UserID     string `json:"userId"`
	Username   string `json:"username,omitempty"`
	Type       string `json:"type"`
	SessionID  string `json:"sid"`
	FamilyID   string `json:"fam"`
	Generation int64  `json:"gen"`
	ID         string `json:"jti"`
	TokenID    string `json:"tokenId"`
	IssuedAt   int64  `json:"iat"`
	Expires    int64  `json:"exp"`
}

func (c refreshClaims) identity() Identity {
	return Identity{UserID: c.Subject, SessionID: c.SessionID}
}

// issue extends sess, in memory, to cover a new access token and the family's current refresh
// token. It returns what signs them, which can wait until the transaction is over.
func (s *Service) issue(c caller.Caller, u *user.User, sess *session, f *family, now time.Time) (sign func() (Tokens, error)) {
	t := c.Tenant
	lifetime := t.Policy.Session.AccessLifetime
	if c.Door == caller.FormAPI {
		lifetime = t.Policy.Session.FormAccessLifetime
	}
	issued, expires := sess.cover(lifetime, sess.idleLimit(t), now)
	// The cookie of a session that has both outlasts its tokens.
	if sess.upstream.Connection == "" {
		sess.expiresAt = latest(sess.accessUntil, f.expiresAt)
	}

	return func() (Tokens, error) {
		key := t.Keys.Signer(now)
		if t.Shared != nil {
			key = *t.Shared
		}
		access, err := s.accessTokens.Sign(key, accessClaims{
			Issuer: t.Issuer(), Audience: t.Issuer(), Tenant: t.Slug,
			Subject: u.ID, UserID: u.ID, Username: u.Username, Email: u.Email, Roles: u.Roles,
			SessionID: sess.id, Version: sess.version, Methods: sess.methods, Scope: sess.scope,
			ID: uuid.NewString(), IssuedAt: issued.Unix(), Expires: expires.Unix(),
		})
		if err != nil {
			return Tokens{}, err
		}
		claims := f.claims(t, u.ID, sess)
		claims.Username = u.Username
		refresh, err := jwt.Sign(refreshKey(t), refreshType, claims)
		return Tokens{Access: access, Refresh: refresh, AccessLifetime: expires.Sub(issued), RefreshLifetime: f.expiresAt.Sub(now)}, err
	}
}

// cover returns the times of a new access token, and extends s, in memory, to its end.
func (s *session) cover(lifetime, idle time.Duration, now time.Time) (issued, expires time.Time) {
	// Checking an access token looks at no session, so the token must not outlast
	// what could end the session unseen.
	if idle > 0 {
		lifetime = min(lifetime, idle)
	}
	issued = now.Truncate(time.Second)
	expires = earliest(issued.Add(lifetime), s.endsAt).Truncate(time.Second)
	s.accessUntil = latest(s.accessUntil, expires)
	return issued, expires
}

// claims returns those of the family's current refresh token.
func (f *family) claims(t *tenant.Tenant, userID string, sess *session) refreshClaims {
	id := f.tokenID(t, f.generation)
	return refreshClaims{
		Subject: userID, UserID: userID, Type: "refresh", SessionID: sess.id, FamilyID: f.id, Generation: f.generation,
		ID: id, TokenID: id, IssuedAt: f.issuedAt.Unix(), Expires: f.expiresAt.Unix(),
	}
}

// parseAccess returns the claims of an unexpired access token for this tenant's own APIs,
// which a client's never is.
func (s *Service) parseAccess(t *tenant.Tenant, token string, now time.Time) (accessClaims, error) {
	accepted := t.Keys.Published(now)
	if t.Shared != nil {
		accepted = append([]keys.SigningKey{*t.Shared}, accepted...)
	}
	claims := s.accessTokens.Verify(token, accepted)
	if claims == nil || claims.ClientID != "" || claims.Issuer != t.Issuer() || claims.Audience != t.Issuer() || now.Unix() >= claims.Expires {
		return accessClaims{}, refusal.InvalidToken
	}
	return *claims, nil
}

// parseRefresh returns the claims of a refresh token that this tenant issued, at
// any time. Whether it is still good, only its family can say.
func parseRefresh(t *tenant.Tenant, token string) (refreshClaims, error) {
	claims, ok := jwt.Verify[refreshClaims](token, refreshType, refreshKey(t))
	if !ok {
		return refreshClaims{}, refusal.InvalidToken
	}
	return claims, nil
}

func refreshKey(t *tenant.Tenant) keys.SigningKey {
	return keys.SharedKey(jose.HS256, t.Keys.MAC("refresh token signature"))
}
