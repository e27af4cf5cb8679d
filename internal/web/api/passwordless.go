package api

import (
	"net/http"

	"github.com/doorward-auth/doorward/internal/core/login"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/session"
	"github.com/doorward-auth/doorward/internal/web/wire"
)

func (a *api) mountPasswordless() {
	handle(a, route{
		method: http.MethodPost, path: "/auth/passkey/options", id: "getPasskeyOptions",
		summary:  "Get options for signing in with any passkey, good for 15 minutes and one sign-in.",
		refusals: []*refusal.Error{refusal.MethodUnavailable},
	}, anyone, a.passkeyOptions)
	handle(a, route{
		method: http.MethodPost, path: "/auth/passkey/login", id: "loginWithPasskey",
		summary:  "Sign in with a passkey alone.",
		refusals: []*refusal.Error{refusal.InvalidPasskey, refusal.EmailNotVerified, refusal.AccountDisabled},
	}, anyone, a.loginWithPasskey)
	handle(a, route{
		method: http.MethodPost, path: "/auth/email/send", id: "sendSignInLink",
		summary:  "Mail a link and a code for signing in. The answer is the same for every address.",
		refusals: []*refusal.Error{refusal.MethodUnavailable, refusal.RateLimited},
	}, anyone, a.sendSignInLink)
	handle(a, route{
		method: http.MethodPost, path: "/auth/email/login", id: "loginWithEmail",
		summary:  "Take the first step of a sign-in with the mailed token or code.",
		refusals: []*refusal.Error{refusal.InvalidLink, refusal.LinkExpired, refusal.LinkUsed, refusal.MethodUnavailable},
	}, anyone, a.loginWithEmail)
	handle(a, route{
		method: http.MethodPost, path: "/auth/not-me", id: "disownSignIn",
		summary:  "Answer the link in the mail about an unusual sign-in: end every session, void the password and mail a reset link.",
		refusals: []*refusal.Error{refusal.InvalidLink, refusal.LinkExpired, refusal.LinkUsed},
	}, anyone, a.disown)
}

type passkeyOptions struct {
	PublicKey object `json:"publicKey" doc:"WebAuthn options, in their JSON form."`
}

func (a *api) passkeyOptions(c *wire.Call, _, _ none) (passkeyOptions, error) {
	options, err := a.logins.PasskeyOffer(c.Tenant())
	return passkeyOptions{object(options)}, err
}

type passkeyCredentials struct {
	Credential object `json:"credential" doc:"The PublicKeyCredential, as its toJSON gives it."`
	Choices
}

func (a *api) loginWithPasskey(c *wire.Call, _ none, in passkeyCredentials) (signIn, error) {
	return in.begin(c, func(client login.Client, o session.Options) (login.Result, error) {
		return a.logins.WithPasskey(c.Context(), c.Caller, in.Credential.raw(), client, o)
	})
}

func (a *api) sendSignInLink(c *wire.Call, _ none, in address) (message, error) {
	return message{"If email exists, sign-in link sent"}, a.accounts.RequestSignInLink(c.Context(), c.Caller, in.Email)
}

type mailedCredentials struct {
	Token string `json:"token" maxLength:"512"`
	Choices
}

func (a *api) loginWithEmail(c *wire.Call, _ none, in mailedCredentials) (signIn, error) {
	return in.begin(c, func(client login.Client, o session.Options) (login.Result, error) {
		return a.logins.WithMail(c.Context(), c.Caller, in.Token, client, o)
	})
}

func (a *api) disown(c *wire.Call, _ none, in verification) (message, error) {
	_, err := a.accounts.Disown(c.Context(), c.Caller, in.Token)
	return message{"Signed out everywhere, reset sent"}, err
}
