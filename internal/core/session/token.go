package session

import (
	"encoding/base64"
	"encoding/json"
	"slices"
	"strings"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/google/uuid"

	"github.com/doorward-auth/doorward/internal/core/caller"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/core/user"
	"github.com/doorward-auth/doorward/internal/infra/keys"
)

// Each kind of token has its own typ header and its own keys, and so is refused
// in the place of any other.
const (
	accessType  = "at+jwt"
	refreshType = "refresh+jwt"

	maxToken = 8 << 10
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
}

type refreshClaims struct {
	Subject    string `json:"sub"`
	UserID     string `json:"userId"`
	Username   string `json:"username"`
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

// issue makes a new access token and the family's current refresh token, and
// extends sess, in memory, to cover both.
func issue(c caller.Caller, u *user.User, sess *session, f *family, now time.Time) (Tokens, error) {
	t := c.Tenant
	lifetime := t.Policy.Session.AccessLifetime
	if c.Door == caller.FormAPI {
		lifetime = t.Policy.Session.FormAccessLifetime
	}
	// Checking an access token looks at no session, so the token must not outlast
	// what could end the session unseen.
	if idle := sess.idleLimit(t); idle > 0 {
		lifetime = min(lifetime, idle)
	}
	issued := now.Truncate(time.Second)
	expires := earliest(issued.Add(lifetime), sess.endsAt).Truncate(time.Second)
	sess.accessUntil = latest(sess.accessUntil, expires)
	// The cookie of a session that has both outlasts its tokens.
	if sess.upstream.Connection == "" {
		sess.expiresAt = latest(sess.accessUntil, f.expiresAt)
	}

	key := t.Keys.Signer(now)
	if t.Shared != nil {
		key = *t.Shared
	}
	access, err := sign(key, accessType, accessClaims{
		Issuer: t.Issuer(), Audience: t.Issuer(), Tenant: t.Slug,
		Subject: u.ID, UserID: u.ID, Username: u.Username, Email: u.Email, Roles: u.Roles,
		SessionID: sess.id, Version: sess.version, Methods: sess.methods, Scope: sess.scope,
		ID: uuid.NewString(), IssuedAt: issued.Unix(), Expires: expires.Unix(),
	})
	if err != nil {
		return Tokens{}, err
	}
	id := f.tokenID(t, f.generation)
	refresh, err := sign(refreshKey(t), refreshType, refreshClaims{
		Subject: u.ID, UserID: u.ID, Username: u.Username, Type: "refresh",
		SessionID: sess.id, FamilyID: f.id, Generation: f.generation,
		ID: id, TokenID: id, IssuedAt: f.issuedAt.Unix(), Expires: f.expiresAt.Unix(),
	})
	return Tokens{Access: access, Refresh: refresh, AccessLifetime: expires.Sub(issued), RefreshLifetime: f.expiresAt.Sub(now)}, err
}

// parseAccess returns the claims of an unexpired access token of this tenant.
func parseAccess(t *tenant.Tenant, token string, now time.Time) (accessClaims, error) {
	accepted := t.Keys.Published(now)
	if t.Shared != nil {
		accepted = append([]keys.SigningKey{*t.Shared}, accepted...)
	}
	claims, ok := verify[accessClaims](token, accessType, accepted...)
	if !ok || claims.Issuer != t.Issuer() || claims.Audience != t.Issuer() || now.Unix() >= claims.Expires {
		return accessClaims{}, refusal.InvalidToken
	}
	return claims, nil
}

// parseRefresh returns the claims of a refresh token that this tenant issued, at
// any time. Whether it is still good, only its family can say.
func parseRefresh(t *tenant.Tenant, token string) (refreshClaims, error) {
	claims, ok := verify[refreshClaims](token, refreshType, refreshKey(t))
	if !ok {
		return refreshClaims{}, refusal.InvalidToken
	}
	return claims, nil
}

func refreshKey(t *tenant.Tenant) keys.SigningKey {
	return keys.SharedKey(jose.HS256, t.Keys.MAC("refresh token signature"))
}

func sign[Claims any](key keys.SigningKey, kind jose.ContentType, claims Claims) (string, error) {
	payload, err := json.Marshal(claims)
	if err != nil {
		return "", err
	}
	options := new(jose.SignerOptions).WithType(kind)
	if key.ID != "" {
		options.WithHeader("kid", key.ID)
	}
	signer, err := jose.NewSigner(jose.SigningKey{Algorithm: key.Algorithm, Key: key.Private}, options)
	if err != nil {
		return "", err
	}
	signed, err := signer.Sign(payload)
	if err != nil {
		return "", err
	}
	return signed.CompactSerialize()
}

// verify checks a token against the key that it names. The key decides the
// algorithm; the token's header only has to agree.
func verify[Claims any](token, kind string, accepted ...keys.SigningKey) (claims Claims, ok bool) {
	if len(token) > maxToken || !canonical(token) {
		return claims, false
	}
	algorithms := make([]jose.SignatureAlgorithm, len(accepted))
	for i, key := range accepted {
		algorithms[i] = key.Algorithm
	}
	signed, err := jose.ParseSignedCompact(token, algorithms)
	if err != nil {
		return claims, false
	}
	header := signed.Signatures[0].Protected
	i := slices.IndexFunc(accepted, func(key keys.SigningKey) bool {
		return key.ID == header.KeyID && string(key.Algorithm) == header.Algorithm
	})
	if i < 0 || header.ExtraHeaders[jose.HeaderType] != kind {
		return claims, false
	}
	payload, err := signed.Verify(accepted[i].Public)
	ok = err == nil && json.Unmarshal(payload, &claims) == nil
	return claims, ok
}

// canonical reports whether a token's signature is spelled as we would spell it.
// The last character of base64 has spare bits, which decoders ignore, so a token
// could otherwise be altered there and still pass.
func canonical(token string) bool {
	_, err := base64.RawURLEncoding.Strict().DecodeString(token[strings.LastIndexByte(token, '.')+1:])
	return err == nil
}
