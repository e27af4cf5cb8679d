package oauthtest

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"encoding/base64"
	"encoding/json"
	"encoding/pem"
	"fmt"
	"net/http"
	"sync"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"

	"github.com/doorward-auth/doorward/internal/infra/upstream/oauth"
)

// RSA keys are slow to make, so all mocks of a process take turns with two.
var rsaKeys = [2]func() *rsa.PrivateKey{sync.OnceValue(newRSAKey), sync.OnceValue(newRSAKey)}

func newRSAKey() *rsa.PrivateKey { return must(rsa.GenerateKey(rand.Reader, 2048)) }

var appleKey = sync.OnceValue(func() *ecdsa.PrivateKey { return must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader)) })

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func (p *Provider) keyID() string { return fmt.Sprint("key-", p.key) }

func (p *Provider) keys(w http.ResponseWriter, _ *http.Request) {
	key := map[string]string{
		"kty": "RSA", "use": "sig", "kid": p.keyID(), "e": "AQAB", "n": base64.RawURLEncoding.EncodeToString(rsaKeys[p.key%2]().N.Bytes()),
	}
	if p.typ == oauth.Microsoft {
		key["issuer"] = p.issuer("{tenantid}")
	} else {
		key["alg"] = "RS256"
	}
	reply(w, http.StatusOK, map[string]any{"keys": []any{key}})
}

func (p *Provider) sign(claims map[string]any) string {
	n := p.key
	if p.wrongKey {
		n++
	}
	return Sign(jose.RS256, jose.JSONWebKey{Key: rsaKeys[n%2](), KeyID: p.keyID()}, claims)
}

// Sign returns a JWT, for a test that answers in the mock's place.
func Sign(algorithm jose.SignatureAlgorithm, key jose.JSONWebKey, claims map[string]any) string {
	signer := must(jose.NewSigner(jose.SigningKey{Algorithm: algorithm, Key: key}, nil))
	return must(must(signer.Sign(must(json.Marshal(claims)))).CompactSerialize())
}

// ApplePrivateKey returns the text of the .p8 file that the mock of Apple knows as KeyID.
func ApplePrivateKey() string {
	return string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: must(x509.MarshalPKCS8PrivateKey(appleKey()))}))
}

// AppleSecret returns a ready-made client secret for the mock of Apple.
func (p *Provider) AppleSecret(expiry time.Time) (secret string) {
	p.set(func() {
		secret = Sign(jose.ES256, jose.JSONWebKey{Key: appleKey(), KeyID: KeyID},
			map[string]any{"iss": TeamID, "sub": ClientID, "aud": p.base, "iat": p.now().Unix(), "exp": expiry.Unix()})
	})
	return secret
}

func (p *Provider) isAppleSecret(secret string) bool {
	const longestLife = 15_777_000 * time.Second
	var claims jwt.Claims
	token, err := jwt.ParseSigned(secret, []jose.SignatureAlgorithm{jose.ES256})
	if err != nil || token.Headers[0].KeyID != KeyID || token.Claims(appleKey().Public(), &claims) != nil {
		return false
	}
	expected := jwt.Expected{Issuer: TeamID, Subject: ClientID, AnyAudience: jwt.Audience{p.base}, Time: p.now()}
	return claims.IssuedAt != nil && claims.Expiry != nil && claims.Expiry.Time().Sub(p.now()) <= longestLife && claims.ValidateWithLeeway(expected, 0) == nil
}
