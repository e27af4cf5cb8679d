package verify_test

import (
	"crypto/ed25519"
	"crypto/hmac"
	"crypto/rand"
	"crypto/rsa"
	"crypto/sha256"
	"crypto/sha512"
	"encoding/base64"
	"encoding/json"
	"hash"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/go-jose/go-jose/v4"

	"github.com/doorward-auth/doorward/verify"
)

var b64 = base64.RawURLEncoding.EncodeToString

func TestNewRefusesABadConfig(t *testing.T) {
	for name, edit := range map[string]func(*verify.Config){
		"no issuer":      func(c *verify.Config) { c.Issuer = "" },
		"plain http":     func(c *verify.Config) { c.Issuer = "http://localhost.example.com" },
		"final slash":    func(c *verify.Config) { c.Issuer += "/" },
		"no audience":    func(c *verify.Config) { c.Audience = "" },
		"empty secret":   func(c *verify.Config) { c.Secret = []byte{} },
		"short secret":   func(c *verify.Config) { c.Secret = make([]byte, 31) },
		"half a client":  func(c *verify.Config) { c.ClientID = "c1" },
		"unknown policy": func(c *verify.Config) { c.WhenFeedLost = 2 },
		"short timeout":  func(c *verify.Config) { c.FeedTimeout = time.Second },
		"not an origin":  func(c *verify.Config) { c.PublicURL = audience + "/v1" },
		"relative URL":   func(c *verify.Config) { c.ResourceMetadata = "/metadata" },
	} {
		inBubble(t, func(w *world) {
			edit(&w.config)
			_, err := verify.New(w.t.Context(), w.config)
			equal(t, name+" is refused", err != nil, true)
		})
	}
}

func TestOnlyTheIssuersAccessTokensForThisAudiencePass(t *testing.T) {
	inBubble(t, func(w *world) {
		w.start()
		w.expect(w.token(), nil)
		w.expect(w.token(func(p *payload) { p.Audience = append(p.Audience, "other") }), nil)
		for _, token := range []string{
			"", "a.b.c",
			w.token(func(p *payload) { p.Issuer += "/t/other" }),
			w.token(func(p *payload) { p.Audience[0] = "other" }),
			w.token(func(p *payload) { p.Expiry = nil }),
			w.token(func(p *payload) { p.ID = "" }),
			w.token(func(p *payload) { p.NotBefore = p.Expiry }),
			w.token(func(p *payload) { p.Email = strings.Repeat("a", 8<<10) }),
			w.token(func(p *payload) { p.Cnf = map[string]string{"jkt": "x"} }),
			w.token(func(p *payload) { p.Cnf = map[string]string{"x5t#S256": "x"} }),
			sign(w.key, "JWT", w.payload()),
			sign(newKey("k1"), "at+jwt", w.payload()),
			sign(jose.JSONWebKey{KeyID: "k1", Algorithm: "HS256", Key: make([]byte, 64)}, "at+jwt", w.payload()),
			sign(jose.JSONWebKey{Algorithm: "HS256", Key: make([]byte, 64)}, "at+jwt", w.payload()),
			b64([]byte(`{"alg":"none","typ":"at+jwt"}`)) + "." + b64(must(json.Marshal(w.payload()))) + ".",
		} {
			w.expect(token, verify.ErrInvalid)
		}
	})
}

func TestRSAAndEd25519KeysWork(t *testing.T) {
	for _, key := range []jose.JSONWebKey{
		{KeyID: "k1", Algorithm: "RS256", Key: must(rsa.GenerateKey(rand.Reader, 2048))},
		{KeyID: "k1", Algorithm: "EdDSA", Key: ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize))},
	} {
		inBubble(t, func(w *world) {
			w.key, w.published = key, []jose.JSONWebKey{key.Public()}
			w.start()
			w.expect(w.token(), nil)
		})
	}
}

func TestAShortSecretChecksBothHMACs(t *testing.T) {
	for alg, digest := range map[string]func() hash.Hash{"HS256": sha256.New, "HS512": sha512.New} {
		inBubble(t, func(w *world) {
			w.config.Secret = []byte(strings.Repeat("s", 32))
			w.start()
			text := b64([]byte(`{"typ":"at+jwt","alg":"`+alg+`"}`)) + "." + b64(must(json.Marshal(w.payload())))
			for letter, want := range map[string]error{"s": nil, "x": verify.ErrInvalid} {
				mac := hmac.New(digest, []byte(strings.Repeat(letter, 32)))
				mac.Write([]byte(text))
				w.expect(text+"."+b64(mac.Sum(nil)), want)
			}
		})
	}
}

func TestASeenTokenStillExpires(t *testing.T) {
	inBubble(t, func(w *world) {
		w.start()
		token := w.token()
		w.pass(time.Hour - time.Second)
		w.expect(token, nil)
		w.pass(time.Second)
		w.expect(token, verify.ErrExpired)
	})
}

func TestCallersCannotChangeCachedClaims(t *testing.T) {
	inBubble(t, func(w *world) {
		w.start()
		token := w.token()
		c := must(w.v.Verify(w.t.Context(), token))
		before := string(must(json.Marshal(c)))
		c.Subject, c.Roles[0], c.Scopes[0], c.AMR[0], c.Audience[0] = "x", "x", "x", "x", "x"
		equal(t, "claims", string(must(json.Marshal(must(w.v.Verify(w.t.Context(), token))))), before)
	})
}

func TestTheFeedBringsKeysInAndTakesThemOut(t *testing.T) {
	inBubble(t, func(w *world) {
		w.start()
		next := newKey("k2")
		old, fresh := w.token(), sign(next, "at+jwt", w.payload())
		w.expect(old, nil)
		w.pass(time.Second)
		w.change(func() { w.published = append(w.published, next.Public()) })
		w.expect(fresh, verify.ErrInvalid)
		equal(t, "fetches", w.fetches, 1)
		w.send(synced("k2"))
		w.expect(fresh, nil)
		w.expect(old, verify.ErrInvalid)
	})
}

func TestKeysThatCannotBeFetchedAreAskedForOnceASecond(t *testing.T) {
	inBubble(t, func(w *world) {
		w.keysDown = true
		w.start()
		for range 5 {
			w.expect(w.token(), verify.ErrUnavailable)
		}
		equal(t, "fetches", w.fetches, 1)
		w.change(func() { w.keysDown = false })
		w.pass(time.Second)
		w.expect(w.token(), nil)
	})
}

func TestWithoutTheFeedTheKeySetWithdrawsAKey(t *testing.T) {
	inBubble(t, func(w *world) {
		w.config.WhenFeedLost, w.feedStatus = verify.FailOpen, http.StatusBadGateway
		w.start()
		token := w.token()
		w.expect(token, nil)
		w.change(func() { w.published = nil })
		w.pass(6 * time.Minute)
		w.expect(token, nil) // and begins a fetch
		w.pass(0)
		w.expect(token, verify.ErrInvalid)
	})
}

func BenchmarkSeenToken(b *testing.B) {
	f, stop := onLoopback()
	b.Cleanup(stop)
	v := must(verify.New(b.Context(), verify.Config{Issuer: f.url, Audience: audience, FeedTimeout: time.Hour}))
	token := f.token(func(p *payload) { p.Email = strings.Repeat("a", 250) }) // about 850 bytes in all
	must(v.Verify(b.Context(), token))

	b.Run("Verify", func(b *testing.B) {
		for b.Loop() {
			must(v.Verify(b.Context(), token))
		}
	})
	b.Run("Require", func(b *testing.B) {
		handler := v.Require(verify.Role("manager"))(http.HandlerFunc(func(http.ResponseWriter, *http.Request) {}))
		r := request("Bearer " + token)
		for b.Loop() {
			handler.ServeHTTP(nil, r) // A refusal would panic.
		}
	})
}
