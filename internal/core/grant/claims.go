package grant

import (
	"slices"
	"strings"

	josejwt "github.com/go-jose/go-jose/v4/jwt"
	"github.com/google/uuid"

	"github.com/doorward-auth/doorward/internal/core/client"
	"github.com/doorward-auth/doorward/internal/core/session"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/core/user"
	"github.com/doorward-auth/doorward/internal/infra/jwt"
)

// The typ headers of the tokens that are for a client itself to read.
const (
	idType     = "JWT"
	logoutType = "logout+jwt"
)

// AccessClaims are those of an access token (RFC 9068).
type AccessClaims struct {
	Issuer   string           `json:"iss"`
	Audience josejwt.Audience `json:"aud"`
	Subject  string           `json:"sub"`
	Tenant   string           `json:"tenant"`
	Scope    string           `json:"scope,omitempty"`
	ID       string           `json:"jti"`
	IssuedAt int64            `json:"iat"`
	Expires  int64            `json:"exp"`

	// Each of these is what one kind of revocation goes by. A first-party token has no client.
	ClientID      string `json:"client_id,omitempty"`
	ClientVersion int64  `json:"client_ver,omitempty"`
	SessionID     string `json:"sid,omitempty"`
	Version       int64  `json:"ver,omitempty"`
	GrantID       string `json:"gid,omitempty"`

	signIn
	// Offline says that its grant has that scope, even if the token was narrowed to others.
	Offline      bool         `json:"offline,omitempty"`
	Username     string       `json:"username,omitempty"`
	Email        string       `json:"email,omitempty"`
	Roles        []string     `json:"roles,omitempty"`
	Confirmation confirmation `json:"cnf,omitzero"`
}

type confirmation struct {
	Key string `json:"jkt"`
}

type signIn struct {
	AuthenticatedAt int64    `json:"auth_time,omitempty"`
	Level           string   `json:"acr,omitempty"`
	Methods         []string `json:"amr,omitempty"`
}

// Person is what a client's scopes let it know of a user.
type Person struct {
	Subject       string   `json:"sub"`
	Name          string   `json:"name,omitempty"`
	Username      string   `json:"preferred_username,omitempty"`
	Email         string   `json:"email,omitempty"`
	EmailVerified *bool    `json:"email_verified,omitempty"`
	Roles         []string `json:"roles,omitempty"`
}

func describe(u *user.User, scopes []string) Person {
	p := Person{Subject: u.ID}
	if slices.Contains(scopes, client.Email) {
		p.Email, p.EmailVerified = u.Email, &u.EmailVerified
	}
	if slices.Contains(scopes, client.Profile) {
		// Someone who has chosen no username has their address for one.
		if p.Name = u.Name; u.Username != u.Email || p.Email != "" {
			p.Username = u.Username
		}
	}
	if slices.Contains(scopes, client.Roles) {
		p.Roles = u.Roles
	}
	return p
}

type idClaims struct {
	Issuer    string `json:"iss"`
	Audience  string `json:"aud"`
	SessionID string `json:"sid"`
	Nonce     string `json:"nonce,omitempty"`
	IssuedAt  int64  `json:"iat"`
	Expires   int64  `json:"exp"`
	signIn
	Person
}

// issue signs the tokens. A pass without a user is the client's own.
func (s *Service) issue(x exchange, o order, pass session.Pass) (tokens Tokens, err error) {
	t, c := x.Tenant, x.client
	tokens = Tokens{Bound: x.key != "", Lifetime: pass.ExpiresAt.Sub(pass.IssuedAt), Scopes: o.scopes}
	claims := AccessClaims{
		Issuer: t.Issuer(), Audience: o.resources, Subject: c.ID, Tenant: t.Slug, Scope: strings.Join(o.scopes, " "),
		ID: uuid.NewString(), IssuedAt: pass.IssuedAt.Unix(), Expires: pass.ExpiresAt.Unix(),
		ClientID: c.ID, ClientVersion: c.Version, SessionID: pass.SessionID, Version: pass.Version, GrantID: pass.FamilyID, Confirmation: confirmation{x.key},
	}
	if len(claims.Audience) == 0 {
		claims.Audience = []string{c.ID}
	}
	if pass.User != nil {
		p := describe(pass.User, o.scopes)
		claims.Subject, claims.Username, claims.Email, claims.Roles = p.Subject, p.Username, p.Email, p.Roles
		claims.signIn, claims.Offline = signIn{max(0, pass.AuthenticatedAt.Unix()), pass.Level, pass.Methods}, pass.Offline
		if c.May(client.RefreshToken) {
			tokens.Refresh = pass.RefreshToken
		}
		if slices.Contains(o.scopes, client.OpenID) {
			if tokens.ID, err = jwt.Sign(o.idKey, idType, idClaims{t.Issuer(), c.ID, pass.SessionID, o.nonce, claims.IssuedAt, claims.Expires, claims.signIn, p}); err != nil {
				return Tokens{}, err
			}
		}
	}
	tokens.Access, err = s.accessTokens.Sign(t.Keys.Signer(s.now()), claims)
	return tokens, err
}

// readIDToken returns the claims of an ID token that this tenant issued, expired or not.
func (s *Service) readIDToken(t *tenant.Tenant, token string) (idClaims, bool) {
	claims, ok := jwt.Verify[idClaims](token, idType, t.Keys.IDPublished(s.now())...)
	return claims, ok && claims.Issuer == t.Issuer()
}
