package keys_test

import (
	"bytes"
	"context"
	"crypto/hmac"
	"crypto/sha512"
	"encoding/base64"
	"encoding/json"
	"strings"
	"testing"
	"time"

	"github.com/go-jose/go-jose/v4"

	"github.com/doorward-auth/doorward/internal/infra/db"
	"github.com/doorward-auth/doorward/internal/infra/db/dbtest"
	"github.com/doorward-auth/doorward/internal/infra/keys"
	"github.com/doorward-auth/doorward/internal/infra/keys/keystest"
	"github.com/doorward-auth/doorward/internal/testenv"
)

func announce(t *testing.T, d *db.DB, algorithm jose.SignatureAlgorithm, now time.Time) (ring *keys.Ring) {
	t.Helper()
	root := keystest.Root(t, d)
	ring, err := root.Load(t.Context(), d, "acme")
	testenv.Must(t, err)
	key, err := keys.Generate(string(algorithm))
	testenv.Must(t, err)
	testenv.Must(t, d.Write(t.Context(), func(ctx context.Context, tx *db.Tx) error { return root.Announce(ctx, tx, "acme", ring, key, now) }))
	ring, err = root.Load(t.Context(), d, "acme")
	testenv.Must(t, err)
	return ring
}

func sign(t *testing.T, key keys.SigningKey) string {
	t.Helper()
	signer, err := jose.NewSigner(jose.SigningKey{Algorithm: key.Algorithm, Key: key.Private}, new(jose.SignerOptions).WithHeader("kid", key.ID))
	testenv.Must(t, err)
	signed, err := signer.Sign([]byte("claims"))
	testenv.Must(t, err)
	token, err := signed.CompactSerialize()
	testenv.Must(t, err)
	return token
}

func TestNewKeyIsPublishedBeforeItSignsAndTheOldOneUntilItsTokensExpire(t *testing.T) {
	testenv.EachDatabase(t, func(t *testing.T, kind testenv.Database) {
		const longestToken = 30 * 24 * time.Hour
		d, start := dbtest.Open(t, kind), testenv.NewClock().Now()
		keystest.AddTenant(t, d, "acme")
		ring := announce(t, d, jose.EdDSA, start)
		for after, want := range map[time.Duration]string{
			0:                                 "ES256 of ES256 EdDSA",
			keys.JWKSCacheTime - time.Second:  "ES256 of ES256 EdDSA",
			keys.JWKSCacheTime:                "EdDSA of ES256 EdDSA",
			keys.JWKSCacheTime + longestToken: "EdDSA of ES256 EdDSA",
			longestToken + time.Hour:          "EdDSA of EdDSA",
		} {
			words := []string{string(ring.Signer(start.Add(after)).Algorithm), "of"}
			for _, key := range ring.JWKS(start.Add(after)).Keys {
				words = append(words, key.Algorithm)
			}
			if got := strings.Join(words, " "); got != want {
				t.Errorf("after %v the signer is %s, want %s", after, got, want)
			}
		}
	})
}

func TestKeyAnnouncedLastWinsThoughItsNodesClockIsBehind(t *testing.T) {
	t.Parallel()
	d, now := dbtest.Open(t, testenv.SQLite), testenv.NewClock().Now()
	keystest.AddTenant(t, d, "acme")
	announce(t, d, jose.EdDSA, now)
	if got := announce(t, d, jose.ES256, now.Add(-time.Minute)).Signer(now.Add(time.Hour)).Algorithm; got != jose.ES256 {
		t.Errorf("%s signs, want ES256", got)
	}
}

func TestJWKSVerifiesEachAlgorithmAndHoldsNothingPrivate(t *testing.T) {
	t.Parallel()
	d, clock := dbtest.Open(t, testenv.SQLite), testenv.NewClock()
	keystest.AddTenant(t, d, "acme")
	for _, algorithm := range []jose.SignatureAlgorithm{jose.ES256, jose.RS256, jose.EdDSA} {
		ring := announce(t, d, algorithm, clock.Now())
		published, err := json.Marshal(ring.JWKS(clock.Now()))
		testenv.Must(t, err)
		var fetched jose.JSONWebKeySet
		testenv.Must(t, json.Unmarshal(published, &fetched))
		for _, key := range fetched.Keys {
			if !key.IsPublic() {
				t.Errorf("a private %s key is published", key.Algorithm)
			}
		}
		clock.Advance(keys.JWKSCacheTime)
		token, err := jose.ParseSignedCompact(sign(t, ring.Signer(clock.Now())), []jose.SignatureAlgorithm{algorithm})
		testenv.Must(t, err)
		_, err = token.Verify(fetched)
		testenv.Must(t, err)
	}
}

func TestShortSecretSignsHS512AsAnyHMACLibraryWould(t *testing.T) {
	buffer := bytes.Repeat([]byte("k"), 64)
	token := sign(t, keys.SharedKey(jose.HS512, buffer[:32]))
	dot := strings.LastIndex(token, ".")
	mac := hmac.New(sha512.New, buffer[:32])
	mac.Write([]byte(token[:dot]))
	if token[dot+1:] != base64.RawURLEncoding.EncodeToString(mac.Sum(nil)) {
		t.Error("the signature is not the HMAC of the secret")
	}
	if bytes.IndexByte(buffer, 0) >= 0 {
		t.Error("the padding was written into the caller's memory")
	}
}
