package servertest

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"encoding/json"
	"net/http"
	"regexp"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/pquerna/otp/totp"
	"github.com/tidwall/gjson"

	"github.com/doorward-auth/doorward/internal/infra/push"
	"github.com/doorward-auth/doorward/internal/testenv"
)

// App is an authenticator app.
type App struct {
	Secret        string
	RecoveryCodes []string

	s *Server
}

// NewApp returns an app that has been given a secret.
func (s *Server) NewApp(secret string) *App { return &App{Secret: secret, s: s} }

// AddApp sets an app up for a session's user.
func (s *Server) AddApp(session Session) *App {
	s.t.Helper()
	app := s.NewApp(session.Post("/api/v1/me/mfa/totp", nil).Want(http.StatusOK).Field("secret"))
	app.RecoveryCodes = session.Post("/api/v1/me/mfa/totp/confirm", JSON{"code": app.Code(0)}).Want(http.StatusOK).Strings("recoveryCodes")
	return app
}

// Code returns what the app shows, if its clock is that many steps ahead.
func (a *App) Code(steps int) string {
	a.s.t.Helper()
	code, err := totp.GenerateCode(a.Secret, a.s.Clock.Now().Add(time.Duration(steps)*30*time.Second))
	testenv.Must(a.s.t, err)
	return code
}

// Next moves the server's clock on by a step, and returns the code that is then new.
func (a *App) Next() string {
	a.s.t.Helper()
	a.s.Clock.Advance(30 * time.Second)
	return a.Code(0)
}

// Strings returns the array at a gjson path.
func (r *Response) Strings(path string) (values []string) {
	for _, value := range gjson.Get(r.Body, path).Array() {
		values = append(values, value.String())
	}
	return values
}

// Challenge returns the challenge of an answer that must owe a step, and hold no
// credential.
func (r *Response) Challenge() string {
	r.t.Helper()
	r.Want(http.StatusOK).WantField("requireMFA", "true").WantField("accessToken", "").WantField("refreshToken", "").WantField("user", "")
	Equal(r.t, "cookies set while a step is owed", r.Header.Get("Set-Cookie"), "")
	return r.Field("challengeId")
}

// Verify answers a challenge with a code.
func (c *Client) Verify(challenge, code string) *Response {
	c.t.Helper()
	return c.Post("/api/v1/auth/mfa/verify", JSON{"challengeId": challenge, "code": code})
}

// Send asks for a challenge's message.
func (c *Client) Send(challenge, method string) *Response {
	c.t.Helper()
	return c.Post("/api/v1/auth/mfa/send", JSON{"challengeId": challenge, "method": method})
}

// SixDigits returns the code in a message.
func SixDigits(text string) string { return regexp.MustCompile(`\b\d{6}\b`).FindString(text) }

// Approver is a device that approves sign-ins, as a native app would.
type Approver struct {
	ID  string
	Key *ecdsa.PrivateKey

	s *Server
}

// AddApprover enrols a device for a session's user.
func (s *Server) AddApprover(session Session, target push.Target) *Approver {
	s.t.Helper()
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	testenv.Must(s.t, err)
	r := session.Post("/api/v1/me/mfa/push", JSON{"publicKey": jose.JSONWebKey{Key: key.Public()}, "subscription": target.Subscription, "deviceToken": target.DeviceToken})
	return &Approver{ID: r.Want(http.StatusOK).Field("factor.id"), Key: key, s: s}
}

// Sign returns a proof of the claims, which are for the server unless they say otherwise.
func (a *Approver) Sign(claims JSON) string {
	t := a.s.t
	t.Helper()
	if claims["aud"] == nil {
		claims["aud"] = a.s.URL("")
	}
	payload, err := json.Marshal(claims)
	testenv.Must(t, err)
	signer, err := jose.NewSigner(jose.SigningKey{Algorithm: jose.ES256, Key: a.Key}, new(jose.SignerOptions).WithHeader("kid", a.ID))
	testenv.Must(t, err)
	signed, err := signer.Sign(payload)
	testenv.Must(t, err)
	proof, err := signed.CompactSerialize()
	testenv.Must(t, err)
	return proof
}

// Prompts asks what waits for approval.
func (a *Approver) Prompts() *Response {
	a.s.t.Helper()
	return a.s.Client().Post("/api/v1/auth/push/prompts", JSON{"proof": a.Sign(JSON{"action": "list", "iat": a.s.Clock.Now().Unix()})})
}

// Answer sends a statement about a prompt.
func (a *Approver) Answer(claims JSON) *Response {
	a.s.t.Helper()
	return a.s.Client().Post("/api/v1/auth/push/answer", JSON{"proof": a.Sign(claims)})
}

// Approve approves the newest prompt.
func (a *Approver) Approve(number string) *Response {
	a.s.t.Helper()
	return a.Answer(JSON{"action": "approve", "promptId": a.Prompts().Field("items.0.id"), "number": number})
}
