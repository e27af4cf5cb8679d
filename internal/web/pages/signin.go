package pages

import (
	"cmp"
	"encoding/json"
	"errors"
	"strings"
	"unicode"

	"github.com/doorward-auth/doorward/internal/core/factor"
	"github.com/doorward-auth/doorward/internal/core/login"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/session"
	"github.com/doorward-auth/doorward/internal/core/user"
	"github.com/doorward-auth/doorward/internal/web/wire"
)

type loginPage struct {
	Form        form
	Remember    bool
	CanRegister bool
	// Again says that someone who is signed in is showing that they are present.
	Again            bool
	Passkeys, ByMail bool
	Providers        providers
	// Challenge is a CAPTCHA, in JSON. Every sign-in page has one, since a GET cannot
	// know whether one is owed, and an attempt that lacks it counts as a failure.
	Challenge       string
	CaptchaRequired bool

	Locked, Unverified bool
	// Address is where a new link can go, unless a username was typed.
	Address string
}

func (p *pages) showLogin(v *visit) error {
	who, signedIn, err := p.principal(v)
	if err != nil {
		return err
	}
	if !signedIn {
		v.fields.Del("again")
	}
	if v.fields.Get("again") != "" {
		return p.showLoginForm(v, cmp.Or(v.hint(), who.User.Email))
	}
	var expected string
	if n := v.notice(); n == accountCreated || n == addressVerified || n == passwordReset {
		expected = v.errand().email
	}
	// Someone who has just recovered one account is not sent on into another.
	if signedIn && (expected == "" || expected == who.User.Email) {
		return v.goOn()
	}
	return p.showLoginForm(v, cmp.Or(expected, v.hint()))
}

// hint is whom a client expects. A link can put no other words in the field.
func (v *visit) hint() string {
	if hint := v.fields.Get("hint"); !strings.ContainsFunc(hint, unicode.IsSpace) {
		return echo(hint)
	}
	return ""
}

func (p *pages) showLoginForm(v *visit, email string) error {
	policy, passkeys, name := v.Tenant().Policy, factor.PasskeysWork(v.Tenant()), loginInput.holding(email)
	if passkeys {
		name.Autocomplete += " webauthn"
	}
	page := loginPage{
		Form:     v.form(mainForm, name, passwordInput),
		Remember: v.posted() && v.fields.Get("rememberMe") != "", CanRegister: policy.RegistrationOpen,
		Again: v.fields.Get("again") != "", Passkeys: passkeys, ByMail: policy.EmailSignIn, Providers: v.providers(),
		CaptchaRequired: v.refused != nil && v.refused.CaptchaRequired,
		Locked:          v.refusedAs(refusal.AccountLocked), Unverified: v.refusedAs(refusal.EmailNotVerified),
	}
	if page.Unverified {
		page.Address, _ = user.ParseEmail(v.fields.Get("email"))
	}
	if policy.Lockout.CaptchaAfter > 0 {
		challenge, err := p.logins.Captcha(v.Tenant())
		if err != nil {
			return err
		}
		encoded, err := json.Marshal(challenge)
		if err != nil {
			return err
		}
		page.Challenge = string(encoded)
	}
	return v.show("login", page)
}

// signIn takes the first step with the posted address and password. An address that is
// led to a connection goes there, unless it may use a password and came with one.
func (p *pages) signIn(v *visit) error {
	if c, routed := v.routed(); routed && (c.Enforced || v.fields.Get("password") == "") {
		return p.leaveWithAddress(v, c.Slug)
	}
	result, err := p.logins.WithPassword(v.Context(), v.Caller, login.Request{
		Login: v.fields.Get("email"), Password: v.fields.Get("password"), Captcha: v.fields.Get("captcha"),
		Client: p.firstStepClient(v), Options: v.sessionOptions(),
	})
	return p.settleSignIn(v, result, err)
}

func (p *pages) signInWithPasskey(v *visit) error {
	result, err := p.logins.WithPasskey(v.Context(), v.Caller, v.passkey(), v.Client(), v.sessionOptions())
	return p.settleSignIn(v, result, err)
}

func (p *pages) settleSignIn(v *visit, result login.Result, err error) error {
	if errors.Is(err, refusal.SSORequired) {
		return p.leaveWithAddress(v, refusal.From(err).Connection)
	}
	if err != nil {
		v.refuse(mainForm, err)
		return p.showLoginForm(v, "")
	}
	return p.proceed(v, result)
}

func (v *visit) sessionOptions() session.Options {
	return session.Options{Cookie: true, Remember: v.fields.Get("rememberMe") != ""}
}

// passkey returns the credential that a script has put in the form.
func (v *visit) passkey() json.RawMessage { return json.RawMessage(v.fields.Get("credential")) }

// proceed leads on from any step that was passed. A sign-in that is complete ends
// the session whose cookie it replaces, which nobody could reach or sign out of
// afterwards.
func (p *pages) proceed(v *visit, result login.Result) error {
	v.Keep(result)
	if result.Step != nil {
		return v.goToStep(result.Step)
	}
	v.forgetErrand()
	if err := p.endSession(v); err != nil {
		// This only logs the fault, which must not cost the person their recovery codes.
		_ = v.Refusal(err)
	}
	switch {
	case len(result.RecoveryCodes) > 0:
		return v.showCodes(result.User.Email, result.RecoveryCodes, v.destination())
	case result.OfferMFA:
		return v.redirect(v.address(addRoute, "method", string(factor.TOTP), "offer", "1"))
	}
	return v.goOn()
}

func (p *pages) signOut(v *visit) error {
	who, _, err := p.principal(v)
	if err := cmp.Or(err, p.endSession(v)); err != nil {
		return err
	}
	v.ClearCookie(wire.SessionCookie)
	if who.Upstream.Connection != "" {
		v.ClearCookie(wire.RefreshCookie)
	}
	return p.leaveProvider(v, who)
}

// endSession ends the session that the request came with, if any of it still stands.
func (p *pages) endSession(v *visit) (err error) {
	if cookie := v.SessionCookie().Cookie; cookie != "" {
		_, err = p.sessions.EndCookie(v.Context(), v.Caller, cookie, "")
	}
	return err
}
