package oauth_test

import (
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/elliptic"
	"crypto/rand"
	"encoding/base64"
	"encoding/json"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/go-jose/go-jose/v4"

	"github.com/doorward-auth/doorward/internal/infra/upstream"
	"github.com/doorward-auth/doorward/internal/infra/upstream/oauth"
	"github.com/doorward-auth/doorward/internal/infra/upstream/oauth/oauthtest"
	"github.com/doorward-auth/doorward/internal/testenv"
)

func TestIDTokenIsBelievedOnlyIfItIsForThisSignIn(t *testing.T) {
	const us = oauthtest.ClientID
	for _, typ := range []oauth.Type{oauth.OIDC, oauth.Microsoft, oauth.Apple} {
		r := start(t, typ)
		now := r.clock.Now().Unix()
		for cause, tokens := range map[upstream.Cause][]object{
			"": {
				{"aud": []string{us}}, {"aud": []string{"other", us}, "azp": us},
				{"exp": now - 179}, {"iat": now + 180}, {"nbf": now + 180}, {"exp": float64(now) + 0.5},
			},
			upstream.WrongIssuer:   {{"iss": "https://other.example"}, {"iss": nil}, {"iss": r.URL + "/"}},
			upstream.WrongAudience: {{"aud": "other"}, {"aud": nil}, {"aud": []string{us, "other"}}, {"azp": "other"}, {"aud": "other", "azp": us}},
			upstream.WrongTime:     {{"exp": now - 180}, {"iat": now + 181}, {"nbf": now + 181}},
			upstream.Replayed:      {{"nonce": "another"}},
			upstream.Malformed:     {{"nonce": nil}, {"exp": nil}, {"iat": nil}, {"exp": "NaN"}, {"exp": 1e300}, {"nbf": "soon"}, {"sub": nil}, {"sub": []string{"a", "b"}}},
		} {
			for _, changes := range tokens {
				r.AlterToken(change(changes))
				if cause == "" {
					r.signIn()
				} else {
					same(t, r.refuses(cause).Claims.First("email"), "ada@example.com")
				}
			}
		}
	}
}

func TestWrongTimeIsToldWithBothClocks(t *testing.T) {
	r := start(t, oauth.OIDC)
	r.clock.Advance(1000 * time.Hour)
	now := r.clock.Now().UTC()
	r.AlterToken(change(object{"exp": now.Add(-time.Hour).Unix()}))
	r.refuses(upstream.WrongTime, now.Format(time.RFC3339), now.Add(-time.Hour).Format(time.RFC3339))
}

func TestTokenOfAnUnpublishedKeyShowsNoClaimsAndCausesNoFloodOfFetches(t *testing.T) {
	r := start(t, oauth.OIDC)
	r.SignWithWrongKey()
	for range 3 {
		same(t, r.refuses(upstream.WrongSignature).Claims, nil)
	}
	same(t, r.Requests(r.Paths().Keys), 1)
}

func TestNewKeyIsFetchedWhenItIsFirstUsed(t *testing.T) {
	r := start(t, oauth.OIDC)
	r.signIn()
	r.RotateKeys()
	r.clock.Advance(10 * time.Second)
	r.signIn()
	r.signIn()
	same(t, r.Requests(r.Paths().Keys), 2)
}

func (r *rig) answersJSON(path string, body any) {
	text, err := json.Marshal(body)
	testenv.Must(r.t, err)
	r.answers(path, http.StatusOK, string(text))
}

func (r *rig) publishes(keys ...any) { r.answersJSON(r.Paths().Keys, object{"keys": keys}) }

// signsWith has the token endpoint answer with a good ID token of another signature.
func (r *rig) signsWith(algorithm jose.SignatureAlgorithm, key any) string {
	now := r.clock.Now().Unix()
	token := oauthtest.Sign(algorithm, jose.JSONWebKey{Key: key}, object{
		"iss": r.URL, "aud": oauthtest.ClientID, "sub": "ada", "iat": now, "exp": now + 60, "nonce": r.attempt.Nonce,
	})
	r.answersJSON(r.Paths().Token, object{"id_token": token, "access_token": "a"})
	return token
}

func newECKey(t *testing.T) *ecdsa.PrivateKey {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	testenv.Must(t, err)
	return key
}

func TestUnsignedAndSymmetricTokensAreRefused(t *testing.T) {
	r, secret := start(t, oauth.OIDC), []byte(strings.Repeat("s", 32))
	r.publishes(jose.JSONWebKey{Key: secret})
	token := r.signsWith(jose.HS256, secret)
	r.refuses(upstream.WrongSignature, "HS256", "RS256")

	unsigned := base64.RawURLEncoding.EncodeToString([]byte(`{"alg":"none"}`)) + "." + strings.Split(token, ".")[1] + "."
	r.answersJSON(r.Paths().Token, object{"id_token": unsigned})
	r.refuses(upstream.WrongSignature, "none")
}

func TestKeysOfOtherKindsAndWithoutIDsServe(t *testing.T) {
	r, ec := start(t, oauth.OIDC), newECKey(t)
	edPublic, ed, err := ed25519.GenerateKey(nil)
	testenv.Must(t, err)
	r.publishes(object{"kty": "AKP"}, 7, jose.JSONWebKey{Key: edPublic}, jose.JSONWebKey{Key: ec.Public()})
	r.signsWith(jose.ES256, ec)
	r.signIn()
	r.signsWith(jose.EdDSA, ed)
	r.signIn()
}

func TestKeysThatAreUnfitOrTooManyAreRefused(t *testing.T) {
	ec := newECKey(t)
	rsaOf := func(bits int) object {
		return object{"kty": "RSA", "e": "AQAB", "n": base64.RawURLEncoding.EncodeToString(slices.Repeat([]byte{255}, bits/8))}
	}
	for cause, sets := range map[upstream.Cause][][]any{
		upstream.Misconfigured:  {{}, {rsaOf(1024)}, {rsaOf(8200)}, {jose.JSONWebKey{Key: ec.Public(), Use: "enc"}}},
		upstream.WrongSignature: {{rsaOf(2048)}, {jose.JSONWebKey{Key: ec.Public(), Algorithm: "ECDH-ES"}}},
		upstream.Malformed:      {slices.Repeat([]any{jose.JSONWebKey{Key: ec.Public()}}, 51)},
	} {
		for _, keys := range sets {
			r := start(t, oauth.OIDC)
			r.publishes(keys...)
			r.signsWith(jose.ES256, ec)
			r.refuses(cause)
		}
	}
}

func TestSignedUserinfoIsVerified(t *testing.T) {
	r, ec := start(t, oauth.OIDC), newECKey(t)
	r.config.Claims.Groups = "groups"
	r.publishes(jose.JSONWebKey{Key: ec.Public()})
	r.signsWith(jose.ES256, ec)
	info := object{"sub": "ada", "groups": "staff"}
	r.answers(r.Paths().Userinfo, http.StatusOK, oauthtest.Sign(jose.ES256, jose.JSONWebKey{Key: ec}, info))
	same(t, r.signIn().Groups, []string{"staff"})
	r.answers(r.Paths().Userinfo, http.StatusOK, oauthtest.Sign(jose.ES256, jose.JSONWebKey{Key: newECKey(t)}, info))
	r.refuses(upstream.WrongSignature, "userinfo")
}
