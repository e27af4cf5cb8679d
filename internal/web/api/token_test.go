package api_test

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"crypto/sha512"
	"crypto/x509"
	"encoding/base64"
	"encoding/json"
	"hash"
	"strings"
	"testing"

	"github.com/go-jose/go-jose/v4"

	"github.com/doorward-auth/doorward/internal/infra/keys"
	"github.com/doorward-auth/doorward/internal/server/servertest"
	"github.com/doorward-auth/doorward/internal/testenv"
)

const secretKey = "a shared secret of 32 characters"

var b64 = base64.RawURLEncoding

func jwks(t *testing.T, s *Server) (set jose.JSONWebKeySet) {
	t.Helper()
	testenv.Must(t, json.Unmarshal([]byte(s.Client().Get("/.well-known/jwks.json").Want(200).Body), &set))
	return set
}

func verifies(token string, algorithm jose.SignatureAlgorithm, set jose.JSONWebKeySet) bool {
	signed, err := jose.ParseSignedCompact(token, []jose.SignatureAlgorithm{algorithm})
	if err == nil {
		_, err = signed.Verify(set)
	}
	return err == nil
}

func signHMAC(digest func() hash.Hash, key []byte, signingInput string) string {
	mac := hmac.New(digest, key)
	mac.Write([]byte(signingInput))
	return signingInput + "." + b64.EncodeToString(mac.Sum(nil))
}

func TestTokensCarryTheDocumentedClaims(t *testing.T) {
	run(t, nil, func(t *testing.T, s *Server) {
		c := s.Client()
		r := c.Login(ann, password)
		session, id := c.SessionOf(r), r.Field("user.id")
		for name, want := range map[string]string{
			"iss": s.URL(""), "aud": s.URL(""), "sub": id, "userId": id, "username": ann, "email": ann,
			"roles": `["user"]`, "tenant": "default", "sid": r.Field("sessionId"), "amr": `["pwd"]`,
		} {
			equal(t, name, servertest.Claim(session.Access, name), want)
		}
		for name, want := range map[string]string{"sub": id, "userId": id, "username": ann, "type": "refresh", "tokenId": servertest.Claim(session.Refresh, "jti")} {
			equal(t, name, servertest.Claim(session.Refresh, name), want)
		}
	})
}

func TestNewSigningKeyIsPublishedBeforeItSigns(t *testing.T) {
	run(t, nil, func(t *testing.T, s *Server) {
		current := jose.ES256
		for _, next := range []jose.SignatureAlgorithm{jose.EdDSA, jose.RS256} {
			cachedBefore := jwks(t, s)
			s.Restart(Settings{"JWT_ALGORITHM": string(next)})
			early, cachedAfter := s.SignIn(ann), jwks(t, s)
			equal(t, "the old key still signs", verifies(early.Access, current, cachedBefore), true)

			s.Clock.Advance(keys.JWKSCacheTime)
			late := s.SignIn(ann)
			equal(t, "the new key signs", verifies(late.Access, next, cachedAfter), true)
			equal(t, "the old key is still published", verifies(early.Access, current, jwks(t, s)), true)
			early.Me().Want(200)
			late.Me().Want(200)
			current = next
		}
	})
}

func TestSharedSecretSignsAccessTokensAndNothingElse(t *testing.T) {
	for algorithm, digest := range map[string]func() hash.Hash{"HS256": sha256.New, "HS512": sha512.New} {
		t.Run(algorithm, func(t *testing.T) {
			run(t, Settings{"SECRET_KEY": secretKey, "JWT_ALGORITHM": algorithm}, func(t *testing.T, s *Server) {
				session := s.SignIn(ann)
				session.Me().Want(200)
				resigned := func(token string) string {
					return signHMAC(digest, []byte(secretKey), token[:strings.LastIndexByte(token, '.')])
				}
				equal(t, "the access token", session.Access, resigned(session.Access))
				session.Exchange(resigned(session.Refresh)).WantProblem(401, "invalid_token")
				for _, key := range jwks(t, s).Keys {
					equal(t, "a published key is public", key.IsPublic(), true)
				}
			})
		})
	}
}

func TestForgedTokensAreRefused(t *testing.T) {
	run(t, Settings{"RATE_LIMIT_ENABLED": "false"}, func(t *testing.T, s *Server) {
		session, admin, key := s.SignIn(ann), s.SignIn(root), jwks(t, s).Keys[0]
		public, err := x509.MarshalPKIXPublicKey(key.Key)
		testenv.Must(t, err)
		stranger, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
		testenv.Must(t, err)

		forgeries := func(genuine, others, kind string) map[string]string {
			parts := strings.Split(genuine, ".")
			headed := func(algorithm string) string {
				return b64.EncodeToString([]byte(`{"alg":"`+algorithm+`","kid":"`+key.KeyID+`","typ":"`+kind+`"}`)) + "." + parts[1]
			}
			signer, err := jose.NewSigner(jose.SigningKey{Algorithm: jose.ES256, Key: stranger},
				(&jose.SignerOptions{EmbedJWK: true}).WithType(jose.ContentType(kind)).WithHeader("kid", key.KeyID))
			testenv.Must(t, err)
			payload, _ := b64.DecodeString(parts[1])
			signed, err := signer.Sign(payload)
			testenv.Must(t, err)
			foreign, _ := signed.CompactSerialize()
			return map[string]string{
				"unsigned":                 headed("none") + ".",
				"without its signature":    parts[0] + "." + parts[1] + ".",
				"with another's claims":    parts[0] + "." + strings.Split(others, ".")[1] + "." + parts[2],
				"with a zero signature":    parts[0] + "." + parts[1] + "." + strings.Repeat("A", len(parts[2])),
				"with its last bits set":   genuine[:len(genuine)-1] + string(genuine[len(genuine)-1]+1),
				"keyed by the public key":  signHMAC(sha256.New, public, headed("HS256")),
				"keyed by nothing":         signHMAC(sha256.New, nil, parts[0]+"."+parts[1]),
				"by a key that it carries": foreign,
				"oversized":                genuine + strings.Repeat("A", 9000),
				"no JWT":                   "a.b.c",
			}
		}
		for name, token := range forgeries(session.Access, admin.Access, "at+jwt") {
			equal(t, "an access token "+name, s.Client().Bearing(token).Me().Field("code"), "invalid_token")
		}
		for name, token := range forgeries(session.Refresh, admin.Refresh, "refresh+jwt") {
			equal(t, "a refresh token "+name, s.Client().Exchange(token).Field("code"), "invalid_token")
			equal(t, "logout with a refresh token "+name, s.Client().Post("/api/v1/auth/logout", JSON{"refreshToken": token}).Status, 401)
		}
		s.Client().Bearing(session.Refresh).Me().WantProblem(401, "invalid_token")
		s.Client().Exchange(session.Access).WantProblem(401, "invalid_token")
		session.Me().Want(200)
		session.Exchange(session.Refresh).Want(200)
	})
}

func TestTokenOfAnotherIssuerIsRefusedEvenWithTheSameSecret(t *testing.T) {
	run(t, Settings{"SECRET_KEY": secretKey}, func(_ *testing.T, s *Server) {
		session := s.SignIn(ann)
		s.Restart(Settings{"PUBLIC_URL": "https://other.example.com"})
		session.Me().WantProblem(401, "invalid_token")
	})
}
