package oauth_test

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"maps"
	"net/url"
	"testing"

	"github.com/go-jose/go-jose/v4"

	"github.com/doorward-auth/doorward/internal/core/client"
	"github.com/doorward-auth/doorward/internal/server/servertest"
	"github.com/doorward-auth/doorward/internal/testenv"
)

type (
	Server   = servertest.Server
	Settings = servertest.Settings
	JSON     = servertest.JSON
	App      = servertest.OAuthClient
)

const (
	ann   = "ann@example.com"
	notes = "https://notes.example.com/api"
)

var (
	form  = servertest.Form
	claim = servertest.Claim
)

// own is a client that skips consent. Its ID tokens are ES256, whose key is quick to make.
func own(c client.Change) client.Change {
	c.SkipConsent, c.IDTokenAlgorithm = new(true), new("ES256")
	return c
}

// run gives a test, on each database, such a client and a browser that Ann is signed in on.
func run(t *testing.T, settings Settings, test func(t *testing.T, s *Server, app App, browser *servertest.Client)) {
	t.Helper()
	servertest.Run(t, settings, func(t *testing.T, s *Server) {
		s.AddUser(ann)
		test(t, s, s.AddClient(own(client.Change{Scopes: &[]string{"notes:read", "notes:write"}})), s.Browser(ann))
	})
}

func active(by App, token string) bool {
	return by.Post("/oauth/introspect", form("token", token)).Want(200).Field("active") == "true"
}

// wantDead checks that neither token of an answer works.
func wantDead(t *testing.T, app App, tokens *servertest.Response) {
	t.Helper()
	app.Bearing(tokens.Field("access_token")).Get("/oauth/userinfo").WantError(401, "invalid_token")
	app.Refresh(tokens.Field("refresh_token")).WantError(400, "invalid_grant")
}

// answerTo returns the parameters that a browser is sent back to the client with.
func answerTo(t *testing.T, r *servertest.Response) url.Values {
	t.Helper()
	to, err := url.Parse(r.Want(303).Header.Get("Location"))
	testenv.Must(t, err)
	return to.Query()
}

// signer is a client's key.
type signer struct {
	t   *testing.T
	key *ecdsa.PrivateKey
}

func newSigner(t *testing.T) signer {
	t.Helper()
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	testenv.Must(t, err)
	return signer{t, key}
}

func (k signer) jwks() string {
	set, _ := json.Marshal(jose.JSONWebKeySet{Keys: []jose.JSONWebKey{{Key: k.key.Public()}}})
	return string(set)
}

func (k signer) sign(typ string, claims, changed JSON) string {
	k.t.Helper()
	claims["jti"] = rand.Text()
	maps.Copy(claims, changed)
	with, err := jose.NewSigner(jose.SigningKey{Algorithm: jose.ES256, Key: k.key}, (&jose.SignerOptions{EmbedJWK: true}).WithType(jose.ContentType(typ)))
	testenv.Must(k.t, err)
	payload, _ := json.Marshal(claims)
	signed, err := with.Sign(payload)
	testenv.Must(k.t, err)
	token, _ := signed.CompactSerialize()
	return token
}

// proving returns the client with a DPoP proof for one request.
func (k signer) proving(s *Server, app App, route string, changed JSON) App {
	app.Client = app.With("DPoP", k.sign("dpop+jwt", JSON{"htm": "POST", "htu": s.URL(route), "iat": s.Clock.Now().Unix()}, changed))
	return app
}

func hashOf(text string) string {
	sum := sha256.Sum256([]byte(text))
	return base64.RawURLEncoding.EncodeToString(sum[:])
}
