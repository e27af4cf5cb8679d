package verify

import (
	"context"
	"slices"
	"strings"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"
)

const maxToken = 8 << 10

var tokenAlgorithms = []jose.SignatureAlgorithm{jose.ES256, jose.RS256, jose.EdDSA, jose.HS256, jose.HS512}

// An accessToken is the payload of RFC 9068 with Doorward's additions. Requests
// share it through the cache, so it never changes and never leaves the package.
type accessToken struct {
	jwt.Claims
	Tenant         string           `json:"tenant"`
	ClientID       string           `json:"client_id"`
	ClientVersion  int64            `json:"client_ver"`
	SessionID      string           `json:"sid"`
	SessionVersion int64            `json:"ver"`
	GrantID        string           `json:"gid"`
	Scope          string           `json:"scope"`
	Roles          []string         `json:"roles"`
	Email          string           `json:"email"`
	Username       string           `json:"username"`
	AMR            []string         `json:"amr"`
	ACR            string           `json:"acr"`
	AuthTime       *jwt.NumericDate `json:"auth_time"`
	Confirmation   *confirmation    `json:"cnf"`

	keyID string
}

type confirmation struct {
	Thumbprint string `json:"jkt"`
}

func (v *Verifier) parse(ctx context.Context, raw string) (*accessToken, error) {
	signed, err := jwt.ParseSigned(raw, tokenAlgorithms)
	if err != nil {
		return nil, invalid("it is not a signed JWT")
	}
	header := signed.Headers[0]
	// An ID token has the same issuer and may have the same key and audience.
	if !hasType(header, "at+jwt") {
		return nil, invalid("it is not an access token")
	}
	key, err := v.key(ctx, header.KeyID)
	if err != nil {
		return nil, err
	}
	// Whoever made the token chose its header, so the key decides the algorithm.
	if !slices.Contains(key.algorithms, jose.SignatureAlgorithm(header.Algorithm)) {
		return nil, invalid("its algorithm is not its key's")
	}
	t := &accessToken{keyID: header.KeyID}
	if err := signed.Claims(key.material, t); err != nil {
		return nil, invalid("its signature or its payload is bad")
	}
	switch {
	case t.Issuer != v.config.Issuer:
		return nil, invalid("it is from another issuer")
	case !t.Audience.Contains(v.config.Audience):
		return nil, invalid("it is for another audience")
	case t.Subject == "" || t.ID == "" || t.Expiry == nil || t.IssuedAt == nil:
		return nil, invalid("it lacks sub, jti, exp or iat")
	}
	return t, nil
}

// hasType compares media types as RFC 7515, section 4.1.9, says.
func hasType(header jose.Header, want string) bool {
	typ, _ := header.ExtraHeaders[jose.HeaderType].(string)
	return strings.TrimPrefix(strings.ToLower(typ), "application/") == want
}

func (t *accessToken) checkTime(now time.Time) error {
	if !now.Before(t.Expiry.Time()) {
		return ErrExpired
	}
	if t.NotBefore != nil && now.Add(jwt.DefaultLeeway).Before(t.NotBefore.Time()) {
		return invalid("its time has not come")
	}
	return nil
}

// claims returns a copy that shares nothing writable with t.
func (t *accessToken) claims() *Claims {
	return &Claims{
		Subject:   t.Subject,
		Tenant:    t.Tenant,
		ClientID:  t.ClientID,
		SessionID: t.SessionID,
		Email:     t.Email,
		Username:  t.Username,
		Roles:     slices.Clone(t.Roles),
		Scopes:    strings.Fields(t.Scope),
		AMR:       slices.Clone(t.AMR),
		ACR:       t.ACR,
		AuthTime:  t.AuthTime.Time(),
		Issuer:    t.Issuer,
		Audience:  slices.Clone(t.Audience),
		TokenID:   t.ID,
		IssuedAt:  t.IssuedAt.Time(),
		ExpiresAt: t.Expiry.Time(),
	}
}
