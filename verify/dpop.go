package verify

import (
	"cmp"
	"crypto"
	"crypto/rsa"
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"
)

// proofWindow is how far a proof's iat may be from now, either way.
const proofWindow = 5 * time.Minute

var (
	errProof = errors.New("verify: the DPoP proof is invalid")

	proofAlgorithms = []jose.SignatureAlgorithm{
		jose.ES256, jose.ES384, jose.ES512, jose.EdDSA,
		jose.RS256, jose.RS384, jose.RS512, jose.PS256, jose.PS384, jose.PS512,
	}
)

// A proof shows that the sender of one request holds a token's key (RFC 9449).
type proof struct {
	ID        string           `json:"jti"`
	Method    string           `json:"htm"`
	URL       string           `json:"htu"`
	IssuedAt  *jwt.NumericDate `json:"iat"`
	TokenHash string           `json:"ath"`
}

// checkBound checks a token that came with the DPoP scheme, and its proof.
func (v *Verifier) checkBound(r *http.Request, raw string) (*accessToken, error) {
	t, err := v.check(r.Context(), raw)
	if err != nil {
		return nil, err
	}
	if t.Confirmation == nil {
		return nil, invalid("it is not bound to a key")
	}
	p, err := parseProof(r.Header.Values("DPoP"), t.Confirmation.Thumbprint)
	if err != nil {
		return nil, err
	}
	hash := sha256.Sum256([]byte(raw))
	switch {
	case p.Method != r.Method || !v.isURLOf(r, p.URL):
		return nil, badProof("it is for another request")
	case p.TokenHash != base64.RawURLEncoding.EncodeToString(hash[:]):
		return nil, badProof("it is for another token")
	case time.Since(p.IssuedAt.Time()).Abs() > proofWindow:
		return nil, badProof("its iat is too far from now")
	}
	if err := v.proofs.spend(t, p); err != nil {
		return nil, err
	}
	return t, nil
}

func parseProof(headers []string, thumbprint string) (*proof, error) {
	if len(headers) != 1 || len(headers[0]) > maxToken {
		return nil, badProof("send one DPoP header of at most 8 KiB")
	}
	signed, err := jwt.ParseSigned(headers[0], proofAlgorithms)
	if err != nil || !hasType(signed.Headers[0], "dpop+jwt") {
		return nil, badProof("it is not a dpop+jwt signed with a public key")
	}
	jwk := signed.Headers[0].JSONWebKey
	if jwk == nil || !jwk.IsPublic() {
		return nil, badProof("its jwk is not a public key")
	}
	if k, ok := jwk.Key.(*rsa.PublicKey); ok && k.N.BitLen() < minRSABits {
		return nil, badProof("its key is too short")
	}
	// Before the signature, so that a token's thief cannot choose a costly key.
	sum, err := jwk.Thumbprint(crypto.SHA256)
	if err != nil || base64.RawURLEncoding.EncodeToString(sum) != thumbprint {
		return nil, invalid("it is bound to another key")
	}
	var p proof
	if err := signed.Claims(jwk.Key, &p); err != nil {
		return nil, badProof("its signature or its payload is bad")
	}
	if p.ID == "" || p.IssuedAt == nil {
		return nil, badProof("it lacks jti or iat")
	}
	return &p, nil
}

// isURLOf takes the origin from the config, since the sender chooses the Host
// header, and the path from the request line, which http.StripPrefix leaves alone.
func (v *Verifier) isURLOf(r *http.Request, htu string) bool {
	claimed := webURL(htu)
	actual, err := url.ParseRequestURI(cmp.Or(r.RequestURI, r.URL.RequestURI()))
	return err == nil && claimed != nil && origin(claimed) == v.config.PublicURL &&
		slices.Equal(segments(claimed), segments(actual))
}

// segments spells equal paths alike, and keeps %2F apart from a slash.
func segments(u *url.URL) []string {
	parts := strings.Split(cmp.Or(u.EscapedPath(), "/"), "/")
	for i, part := range parts {
		parts[i], _ = url.PathUnescape(part) // EscapedPath returns only valid escapes.
	}
	return parts
}

func proofAlgorithmNames() []string {
	names := make([]string, len(proofAlgorithms))
	for i, alg := range proofAlgorithms {
		names[i] = string(alg)
	}
	return names
}

func badProof(why string) error { return fmt.Errorf("%w: %s", errProof, why) }
