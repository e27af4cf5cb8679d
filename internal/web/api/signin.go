package api

import (
	"cmp"
	"net/http"
	"slices"

	"github.com/doorward-auth/doorward/internal/core/captcha"
	"github.com/doorward-auth/doorward/internal/core/factor"
	"github.com/doorward-auth/doorward/internal/core/login"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/session"
	"github.com/doorward-auth/doorward/internal/web/wire"
)

const loggedOut = "Logged out successfully"

func (a *api) mountSignIn() {
	handle(a, route{
		method: http.MethodPost, path: "/auth/login", id: "login",
		summary: "Sign in with a password.",
		refusals: []*refusal.Error{
			refusal.InvalidCredentials, refusal.CaptchaRequired, refusal.EmailNotVerified, refusal.AccountDisabled,
			refusal.SSORequired, refusal.AccountLocked, refusal.RateLimited, refusal.Busy,
		},
	}, anyone, a.login)
	handle(a, route{
		method: http.MethodGet, path: "/auth/captcha", id: "getCaptcha",
		summary: "Get an ALTCHA challenge, whose base64 solution goes in the captcha of one sign-in.",
	}, anyone, a.captcha)
	handle(a, route{
		method: http.MethodPost, path: "/auth/refresh", id: "refresh",
		summary: "Exchange a refresh token for new tokens. Sending a spent one ends its session.",
		parameters: []parameter{{
			name: "Idempotency-Key", header: true,
			doc: "16 to 255 random characters. A retry with the same token and key gets the same refresh token again.",
		}},
		refusals: []*refusal.Error{refusal.InvalidToken, refusal.TokenReused, refusal.RateLimited},
	}, anyone, a.refresh)
	handle(a, route{
		method: http.MethodPost, path: "/auth/logout", id: "logout",
		summary:  "End the session of an access token, a refresh token or a cookie.",
		refusals: []*refusal.Error{refusal.Unauthenticated, refusal.InvalidToken},
	}, anyone, a.logout)
	handle(a, route{
		method: http.MethodPost, path: "/auth/logout-all", id: "logoutAll",
		summary: "End every session of the user, and trust no device.",
	}, owner, a.logoutAll)
}

// Choices are what every first step takes.
type Choices struct {
	Scope          string `json:"scope,omitempty" enum:"admin"`
	RememberMe     *bool  `json:"rememberMe,omitempty" default:"true" doc:"With false, the session ends when it has been idle."`
	Mode           string `json:"mode,omitempty" enum:"token,cookie" default:"token" doc:"With cookie, the answer has a session cookie and no tokens."`
	TrustToken     string `json:"trustToken,omitempty" maxLength:"100" doc:"From an earlier sign-in with trustDevice, for clients without cookies."`
	Reauthenticate bool   `json:"reauthenticate,omitempty" doc:"Take the second step even on a trusted device, as changes to the account need."`
}

// begin runs a first step with the client's choices, and answers with its result.
func (in Choices) begin(c *wire.Call, step func(login.Client, session.Options) (login.Result, error)) (signIn, error) {
	if in.Mode != "" && in.Mode != "token" && in.Mode != "cookie" {
		return signIn{}, refusal.Invalid("mode", `must be "token" or "cookie"`)
	}
	if err := refusal.CheckText("trustToken", in.TrustToken, 100); err != nil {
		return signIn{}, err
	}
	client := c.Client()
	if in.TrustToken != "" {
		client.Trust = append(client.Trust, in.TrustToken)
	}
	if in.Reauthenticate {
		client.Trust = nil
	}
	result, err := step(client, session.Options{Cookie: in.Mode == "cookie", Remember: in.RememberMe == nil || *in.RememberMe, Scope: in.Scope})
	return answerSignIn(c, result, err)
}

type credentials struct {
	Email    string `json:"email,omitempty" maxLength:"254" doc:"Either this or username. Each takes an address or a username."`
	Username string `json:"username,omitempty" maxLength:"254"`
	Password string `json:"password" maxLength:"1024"`
	Captcha  string `json:"captcha,omitempty" maxLength:"2048"`
	Choices
}

// signIn is either a step that is owed, or a completed sign-in.
type signIn struct {
	RequireMFA        bool            `json:"requireMFA,omitempty" doc:"A step is owed. Only challengeId, methods and requireEnrollment come with this."`
	RequireEnrollment bool            `json:"requireEnrollment,omitempty" doc:"One of the methods must be set up first."`
	ChallengeID       string          `json:"challengeId,omitempty" format:"uuid" doc:"As secret as the password."`
	Methods           []factor.Method `json:"methods,omitzero" doc:"Any of passkey, totp, push, sms, recovery and email."`

	User          *UserView `json:"user,omitempty"`
	AccessToken   string    `json:"accessToken,omitempty"`
	RefreshToken  string    `json:"refreshToken,omitempty"`
	SessionID     string    `json:"sessionId,omitempty" format:"uuid"`
	ExpiresIn     int       `json:"expiresIn,omitempty" doc:"The life of the access token, in seconds."`
	TrustToken    string    `json:"trustToken,omitempty" doc:"After trustDevice. Browsers get it as a cookie too."`
	RecoveryCodes []string  `json:"recoveryCodes,omitempty" doc:"After an enrolment. They are never shown again."`
	OfferMFA      bool      `json:"offerMFA,omitempty" doc:"The first sign-in after signing up: the moment to offer a second factor."`
}

func (a *api) login(c *wire.Call, _ none, in credentials) (signIn, error) {
	return in.begin(c, func(client login.Client, o session.Options) (login.Result, error) {
		return a.logins.WithPassword(c.Context(), c.Caller, login.Request{
			Login: cmp.Or(in.Email, in.Username), Password: in.Password, Captcha: in.Captcha, Client: client, Options: o,
		})
	})
}

func answerSignIn(c *wire.Call, result login.Result, err error) (signIn, error) {
	if err != nil {
		return signIn{}, err
	}
	if step := result.Step; step != nil {
		return signIn{RequireMFA: true, RequireEnrollment: step.Enrol, ChallengeID: step.ChallengeID, Methods: step.Methods}, nil
	}
	out := signIn{User: new(viewUser(result.User)), SessionID: result.SessionID, RecoveryCodes: result.RecoveryCodes, OfferMFA: result.OfferMFA}
	if result.Cookie == "" {
		t := handOver(c, result.Tokens)
		out.AccessToken, out.RefreshToken, out.ExpiresIn, out.TrustToken = t.AccessToken, t.RefreshToken, t.ExpiresIn, result.Trust
	}
	c.Keep(result)
	return out, nil
}

// captchaView has ALTCHA's names. Its widget reads maxnumber, and its libraries
// maxNumber.
type captchaView struct {
	captcha.Challenge
	WidgetMaxNumber int64 `json:"maxnumber"`
}

func (a *api) captcha(c *wire.Call, _, _ none) (captchaView, error) {
	challenge, err := a.logins.Captcha(c.Tenant())
	return captchaView{challenge, challenge.MaxNumber}, err
}

type refreshToken struct {
	RefreshToken string `json:"refreshToken,omitempty" doc:"If left out, the refreshToken cookie."`
}

type tokens struct {
	AccessToken  string `json:"accessToken"`
	RefreshToken string `json:"refreshToken"`
	ExpiresIn    int    `json:"expiresIn" doc:"The life of the access token, in seconds."`
}

// refresh leaves the cookie alone when it refuses: another tab may just have put
// a good token in it.
func (a *api) refresh(c *wire.Call, _ none, in refreshToken) (tokens, error) {
	r := session.RefreshRequest{Token: in.RefreshToken, IdempotencyKey: c.R.Header.Get("Idempotency-Key")}
	if r.Token == "" {
		r.Token, r.Foreign = c.Cookie(wire.RefreshCookie), c.SessionCookie().Foreign
		if c.R.Header.Get("Sec-Fetch-Site") != "" {
			r.DeviceID = c.Device().ID
		}
	}
	t, err := a.sessions.Refresh(c.Context(), c.Caller, r)
	if err != nil {
		return tokens{}, err
	}
	return handOver(c, t), nil
}

// handOver puts the refresh token in its cookie, and returns both for the body.
func handOver(c *wire.Call, t session.Tokens) tokens {
	c.SetCookie(wire.RefreshCookie, t.Refresh, t.RefreshLifetime)
	return tokens{AccessToken: t.Access, RefreshToken: t.Refresh, ExpiresIn: int(t.AccessLifetime.Seconds())}
}

// logout ends what the client names. Cookies count only if that is nothing good,
// since one jar may serve a client that holds several sessions.
func (a *api) logout(c *wire.Call, _ none, in refreshToken) (message, error) {
	inJar := c.Cookie(wire.RefreshCookie)
	ended, err := a.sessions.Logout(c.Context(), c.Caller,
		session.Claim{Credential: session.Credential{AccessToken: c.Bearer()}, RefreshToken: in.RefreshToken},
		session.Claim{Credential: session.Credential{Cookie: c.Cookie(wire.SessionCookie)}, RefreshToken: inJar})
	if err != nil {
		return message{}, err
	}
	if inJar == "" || slices.Contains(ended.SessionIDs, session.IDOf(c.Tenant(), inJar)) {
		c.ClearCookie(wire.RefreshCookie)
	}
	if ended.Cookie {
		c.ClearCookie(wire.SessionCookie)
	}
	return message{loggedOut}, nil
}

func (a *api) logoutAll(c *wire.Call, p session.Principal, _ none) (message, error) {
	if err := a.accounts.LogoutAll(c.Context(), c.Caller, p); err != nil {
		return message{}, err
	}
	clearCookies(c)
	return message{loggedOut}, nil
}

func clearCookies(c *wire.Call) {
	c.ClearCookie(wire.RefreshCookie)
	if c.Credential().Cookie != "" {
		c.ClearCookie(wire.SessionCookie)
	}
}
