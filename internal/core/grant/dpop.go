package grant

import (
	"errors"
	"fmt"
	"math"
	"net/url"
	"strings"
	"time"

	"github.com/go-jose/go-jose/v4"

	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/infra/config"
	"github.com/doorward-auth/doorward/internal/infra/jwt"
)

// proofWindow is how far a proof's time may be from ours, either way.
const proofWindow = 5 * time.Minute

// Proof is a request's DPoP headers (RFC 9449), with what they must be about.
type Proof struct {
	Headers     []string
	Method, URL string
}

type proofClaims struct {
	ID        string  `json:"jti"`
	Method    string  `json:"htm"`
	URL       string  `json:"htu"`
	IssuedAt  float64 `json:"iat"`
	TokenHash string  `json:"ath"`
}

// checkProof returns the thumbprint of a proof's key, or "" if there is no proof. accessToken is
// the one that it goes with, if any.
func (s *Service) checkProof(t *tenant.Tenant, p Proof, accessToken string) (string, error) {
	if len(p.Headers) == 0 {
		return "", nil
	}
	var claims proofClaims
	token, err := jwt.ParseForeign(p.Headers[0])
	if err == nil {
		err = token.Peek(&claims)
	}
	switch {
	case err != nil:
	case len(p.Headers) > 1:
		err = errors.New("is given more than once")
	case token.Header.ExtraHeaders[jose.HeaderType] != "dpop+jwt":
		err = errors.New("needs the typ dpop+jwt")
	case claims.ID == "" || claims.Method != p.Method || !sameEndpoint(claims.URL, p.URL):
		err = errors.New("needs a jti, and this request's method and URL as htm and htu")
	case math.Abs(claims.IssuedAt-float64(s.now().Unix())) > proofWindow.Seconds():
		err = fmt.Errorf("needs an iat within %.0f minutes of now", proofWindow.Minutes())
	case accessToken != "" && claims.TokenHash != hashOf(accessToken):
		err = errors.New("needs the access token's hash as ath")
	case !token.SignedBy(token.Header.JSONWebKey):
		err = errors.New("is not signed by a public key in its jwk header")
	}
	if err != nil {
		return "", InvalidProof.Saying("The DPoP proof %s.", err)
	}
	key, err := jwt.Thumbprint(token.Header.JSONWebKey)
	seen := s.proofs
	if accessToken != "" {
		seen = s.userinfoProofs
	}
	if err == nil && seen.Spend(config.Rate{Max: 1, Window: 2*proofWindow + time.Second}, t.ID+key+claims.ID) > 0 {
		return "", InvalidProof.Saying("The DPoP proof has been used before.")
	}
	return key, err
}

// sameEndpoint compares without query and fragment, the case of the host, or a default port.
func sameEndpoint(a, b string) bool {
	plain := func(address string) string {
		u, err := url.Parse(address)
		if err != nil {
			return ""
		}
		host := strings.TrimSuffix(strings.ToLower(u.Host), map[string]string{"http": ":80", "https": ":443"}[u.Scheme])
		return u.Scheme + "://" + host + u.Path
	}
	return plain(a) == plain(b)
}
