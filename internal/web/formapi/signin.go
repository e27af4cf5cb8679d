package formapi

import (
	"cmp"
	"net/http"

	"github.com/doorward-auth/doorward/internal/core/factor"
	"github.com/doorward-auth/doorward/internal/core/login"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/session"
	"github.com/doorward-auth/doorward/internal/web/wire"
)

type credentials struct {
	Username string `json:"username"`
	Email    string `json:"email"`
	Password string `json:"password"`

	OTP         string `json:"otp"`
	ChallengeID string `json:"challenge_id"`
}

type refreshBody struct {
	RefreshToken string `json:"refresh_token"`
}

type tokens struct {
	AccessToken   string   `json:"access_token"`
	RefreshToken  string   `json:"refresh_token"`
	TokenType     string   `json:"token_type"`
	RecoveryCodes []string `json:"recovery_codes,omitempty"`
}

type stepOwed struct {
	Detail      string          `json:"detail"`
	ChallengeID string          `json:"challenge_id"`
	Methods     []factor.Method `json:"methods"`
	Enrol       bool            `json:"enrollment_required,omitempty"`
}

type message struct {
	Message string `json:"message"`
}

func (a *api) loginByForm(c *wire.Call) error {
	form, err := c.ReadForm()
	if err != nil {
		return err
	}
	return a.login(c, credentials{
		Username: form.Get("username"), Email: form.Get("email"), Password: form.Get("password"), OTP: form.Get("otp"), ChallengeID: form.Get("challenge_id"),
	})
}

func (a *api) loginByJSON(c *wire.Call) error {
	var in credentials
	if err := c.ReadJSON(&in); err != nil {
		return err
	}
	return a.login(c, in)
}

func (a *api) login(c *wire.Call, in credentials) (err error) {
	var result login.Result
	if in.Password == "" && in.ChallengeID != "" {
		result, err = a.logins.Verify(c.Context(), c.Caller, c.SignIn(in.ChallengeID), login.Answer{Answer: factor.Answer{Code: in.OTP}})
	} else {
		result, err = a.logins.WithPassword(c.Context(), c.Caller, login.Request{
			Login: cmp.Or(in.Username, in.Email), Password: in.Password, Code: in.OTP, ChallengeID: in.ChallengeID,
			Client: c.Client(), Options: session.Options{Remember: true},
		})
	}
	if err != nil {
		return err
	}
	if step := result.Step; step != nil {
		c.W.Header().Set("WWW-Authenticate", "Bearer")
		return c.WriteJSON(http.StatusUnauthorized, stepOwed{Detail: "MFA required", ChallengeID: step.ChallengeID, Methods: step.Methods, Enrol: step.Enrol})
	}
	setAccessCookie(c, result.Tokens)
	c.Keep(result)
	out := viewTokens(result.Tokens)
	out.RecoveryCodes = result.RecoveryCodes
	return c.WriteJSON(http.StatusOK, out)
}

func (a *api) refresh(c *wire.Call) error {
	var in refreshBody
	if err := c.ReadJSON(&in); err != nil {
		return err
	}
	if in.RefreshToken == "" {
		return refusal.Invalid("refresh_token", "is required")
	}
	t, err := a.sessions.Refresh(c.Context(), c.Caller, session.RefreshRequest{Token: in.RefreshToken, IdempotencyKey: c.R.Header.Get("Idempotency-Key")})
	if err != nil {
		return a.explain(c, err, errBadRefreshToken)
	}
	setAccessCookie(c, t)
	return c.WriteJSON(http.StatusOK, viewTokens(t))
}

func (a *api) logout(c *wire.Call) error {
	var in refreshBody
	// The route needs no body, so a bad one keeps nobody signed in.
	_ = c.ReadJSON(&in)
	_, err := a.sessions.Logout(c.Context(), c.Caller, session.Claim{Credential: credential(c), RefreshToken: in.RefreshToken})
	// After a fault the session may still stand, and the client needs its cookie to
	// try again.
	if err == nil || refusal.From(err) != nil {
		c.ClearCookie(accessCookie)
	}
	if err != nil {
		return a.explain(c, err, errNotAuthenticated)
	}
	return c.WriteJSON(http.StatusOK, message{"Successfully logged out"})
}

func setAccessCookie(c *wire.Call, t session.Tokens) {
	c.SetCookie(accessCookie, "Bearer "+t.Access, t.AccessLifetime)
}

func viewTokens(t session.Tokens) tokens {
	return tokens{AccessToken: t.Access, RefreshToken: t.Refresh, TokenType: "bearer"}
}
