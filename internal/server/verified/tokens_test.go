package verified

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"

	"github.com/doorward-auth/doorward/internal/core/client"
	"github.com/doorward-auth/doorward/internal/server/servertest"
	"github.com/doorward-auth/doorward/internal/testenv"
	"github.com/doorward-auth/doorward/verify"
)

func TestEachKindOfTokenPassesOnlyAtItsAudienceWithItsClaims(t *testing.T) {
	w := start(t, nil)
	plain, browser, first := w.addApp(client.Change{Resources: &[]string{}}), w.Browser(ann), w.SignIn(ann)
	tokens, ofPlain := w.app.Tokens(browser, "scope", "openid email roles hours:read"), plain.Tokens(browser)
	ofAPI, ofIssuer, ofClient := w.verifier(verify.Config{}), w.verifier(verify.Config{Audience: w.URL("")}), w.verifier(verify.Config{Audience: plain.ID})

	c := ofAPI.soon(access(tokens), nil)
	servertest.Equal(t, "a user's claims", fmt.Sprintln(c.Subject, c.Tenant, c.ClientID, c.SessionID, c.Email, c.Roles, c.Scopes, c.AMR, c.ACR, c.AuthTime.Unix()),
		fmt.Sprintln(w.annID, "default", w.app.ID, servertest.Claim(tokens.Field("id_token"), "sid"), ann, "[manager user] [openid email roles hours:read] [pwd] basic", w.Clock.Now().Unix()))
	c = ofAPI.soon(itself(w.app), nil)
	servertest.Equal(t, "a client's own", fmt.Sprintln(c.Subject, c.SessionID == "", c.Roles, c.Scopes), fmt.Sprintln(w.app.ID, "true [] [hours:read hours:write]"))
	c = ofIssuer.soon(first.Access, nil)
	servertest.Equal(t, "first-party", fmt.Sprintln(c.Subject, c.ClientID == "", c.SessionID, c.Email, c.Roles), fmt.Sprintln(w.annID, true, first.ID, ann, "[manager user]"))
	ofClient.soon(access(ofPlain), nil)
	ofIssuer.now("a token of the password-form API", access(w.Client().Post("/api/auth/login", form("username", ann, "password", servertest.Password))), nil)

	ofAPI.now("a first-party token", first.Access, verify.ErrInvalid)
	ofAPI.now("a token for no API", access(ofPlain), verify.ErrInvalid)
	ofIssuer.now("a client's token", access(tokens), verify.ErrInvalid)
	ofIssuer.now("a refresh token", first.Refresh, verify.ErrInvalid)
	ofClient.now("an ID token", ofPlain.Field("id_token"), verify.ErrInvalid)
	ofClient.now("a client's refresh token", ofPlain.Field("refresh_token"), verify.ErrInvalid)

	w.Clock.Advance(-time.Hour)
	ofAPI.now("a token of an hour ago", itself(w.app), verify.ErrExpired)
}

func TestEveryAlgorithmPassesAndTheSharedSecretIsForFirstPartyTokens(t *testing.T) {
	t.Parallel()
	secret := strings.Repeat("k", 32)
	for _, algorithm := range []string{"EdDSA", "RS256", "HS256", "HS512"} {
		t.Run(algorithm, func(t *testing.T) {
			settings, shared := servertest.Settings{"JWT_ALGORITHM": algorithm}, []byte(nil)
			if algorithm[0] == 'H' {
				settings["SECRET_KEY"], shared = secret, []byte(secret)
			}
			w := start(t, settings)
			first, v := w.SignIn(ann), w.verifier(verify.Config{Audience: w.URL(""), Secret: shared})
			v.soon(first.Access, nil)
			w.verifier(verify.Config{}).soon(itself(w.app), nil)
			if shared != nil {
				w.verifier(verify.Config{Audience: w.URL("")}).soon(first.Access, verify.ErrInvalid)
				w.verifier(verify.Config{Audience: w.URL(""), Secret: []byte(secret + "x")}).soon(first.Access, verify.ErrInvalid)
			}
			first.Post("/api/v1/auth/logout", nil).Want(200)
			v.soon(first.Access, verify.ErrRevoked)
		})
	}
}

func TestRolesAndScopesAreThoseThatTheClientWasGiven(t *testing.T) {
	w := start(t, nil)
	v, browser := w.verifier(verify.Config{}), w.Browser(ann)
	api := v.api(verify.Role("manager"), verify.Scope("hours:write"))
	all := w.app.Tokens(browser, "scope", "roles hours:read hours:write")
	v.soon(access(all), nil)
	api.Bearing(access(all)).Get("/").Want(200).WantField("sub", w.annID)
	api.Get("/").Want(401)
	for _, lacking := range []string{
		access(w.app.Tokens(browser, "scope", "hours:write")),
		access(w.app.Tokens(w.Browser(servertest.AdminEmail), "scope", "roles hours:write")),
		access(w.app.Refresh(all.Field("refresh_token"), "scope", "roles hours:read")),
		itself(w.app),
	} {
		api.Bearing(lacking).Get("/").WantError(403, "insufficient_scope")
	}
}

// prover returns what makes DPoP proofs with a new key.
func prover(t *testing.T) func(method, url, token string) string {
	t.Helper()
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	testenv.Must(t, err)
	signer, err := jose.NewSigner(jose.SigningKey{Algorithm: jose.ES256, Key: key}, (&jose.SignerOptions{EmbedJWK: true}).WithType("dpop+jwt"))
	testenv.Must(t, err)
	return func(method, url, token string) string {
		claims := map[string]any{"jti": rand.Text(), "htm": method, "htu": url, "iat": time.Now().Unix()}
		if hash := sha256.Sum256([]byte(token)); token != "" {
			claims["ath"] = base64.RawURLEncoding.EncodeToString(hash[:])
		}
		proof, err := jwt.Signed(signer).Claims(claims).Serialize()
		testenv.Must(t, err)
		return proof
	}
}

func TestBoundTokenPassesOnlyWithAFreshProofByItsKey(t *testing.T) {
	w := start(t, nil)
	v, prove, browser := w.verifier(verify.Config{}), prover(t), w.Browser(ann)
	app := w.addApp(client.Change{Public: new(true), RequireDPoP: new(true)})
	app.Client = app.With("DPoP", prove("POST", w.URL("/oauth/token"), ""))
	token := access(app.Tokens(browser).WantField("token_type", "DPoP"))
	v.soon(itself(w.app), nil)

	api := v.api().With("Authorization", "DPoP "+token)
	proved := api.With("DPoP", prove("GET", hours, token))
	proved.Get("/api").Want(200).WantField("sub", w.annID)
	proved.Get("/api").WantError(401, "invalid_dpop_proof")
	api.Get("/api").WantError(401, "invalid_dpop_proof")
	api.With("DPoP", prove("GET", hours, token)).Get("/other").WantError(401, "invalid_dpop_proof")
	api.With("DPoP", prover(t)("GET", hours, token)).Get("/api").WantError(401, "invalid_token")
	api.Bearing(token).Get("/api").WantError(401, "invalid_token")

	browser.Post("/logout", form()).Want(303)
	v.soon(token, verify.ErrRevoked)
	api.With("DPoP", prove("GET", hours, token)).Get("/api").WantError(401, "invalid_token")
}
