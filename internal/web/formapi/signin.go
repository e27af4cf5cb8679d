package formapi

import (
	"cmp"
	"net/http"

	"github.com/doorward-auth/doorward/internal/core/login"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/session"
	"github.com/doorward-auth/doorward/internal/web/wire"
)

type credentials struct {
	Username string `json:"username"`
	Email    string `json:"email"`
	Password string `json:"password"`
}

type refreshBody struct {
	RefreshToken string `json:"refresh_token"`
}

type tokens struct {
	AccessToken  string `json:"access_token"`
	RefreshToken string `json:"refresh_token"`
	TokenType    string `json:"token_type"`
}

type message struct {
	Message string `json:"message"`
}

func (a *api) loginByForm(c *wire.Call) error {
	form, err := c.ReadForm()
	if err != nil {
		return err
	}
	return a.login(c, credentials{Username: form.Get("username"), Email: form.Get("email"), Password: form.Get("password")})
}

func (a *api) loginByJSON(c *wire.Call) error {
	var in credentials
	if err := c.ReadJSON(&in); err != nil {
		return err
	}
	return a.login(c, in)
}

func (a *api) login(c *wire.Call, in credentials) error {
	result, err := a.logins.WithPassword(c.Context(), c.Caller, login.Request{
		Login: cmp.Or(in.Username, in.Email), Password: in.Password, Device: c.Device(), Options: session.Options{Remember: true},
	})
	if err != nil {
		return err
	}
	setAccessCookie(c, result.Tokens)
	c.SetDevice(result.Device)
	return writeTokens(c, result.Tokens)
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
	return writeTokens(c, t)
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

func writeTokens(c *wire.Call, t session.Tokens) error {
	return c.WriteJSON(http.StatusOK, tokens{AccessToken: t.Access, RefreshToken: t.Refresh, TokenType: "bearer"})
}
