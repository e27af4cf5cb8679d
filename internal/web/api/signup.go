package api

import (
	"net/http"

	"github.com/doorward-auth/doorward/internal/core/account"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/web/wire"
)

func (a *api) mountSignUp() {
	handle(a, route{
		method: http.MethodPost, path: "/auth/register", id: "register", status: http.StatusCreated,
		summary: "Make an account. The first of an installation is its administrator.",
		refusals: []*refusal.Error{
			refusal.WeakPassword, refusal.RegistrationClosed, refusal.SetupRequired, refusal.EmailTaken, refusal.UsernameTaken, refusal.RateLimited,
		},
	}, anyone, a.register)
	handle(a, route{
		method: http.MethodPost, path: "/auth/verify-email", id: "verifyEmail",
		summary:  "Prove an address, new or changed, with the token or the code that was mailed to it.",
		refusals: []*refusal.Error{refusal.InvalidLink, refusal.LinkExpired, refusal.LinkUsed, refusal.EmailTaken},
	}, anyone, a.verifyEmail)
	handle(a, route{
		method: http.MethodPost, path: "/auth/resend-verification", id: "resendVerification",
		summary:  "Mail a new verification link. The answer is the same for every address.",
		refusals: []*refusal.Error{refusal.RateLimited},
	}, anyone, a.resendVerification)
	handle(a, route{
		method: http.MethodPost, path: "/auth/forgot-password", id: "forgotPassword",
		summary:  "Mail a link for choosing a new password. The answer is the same for every address.",
		refusals: []*refusal.Error{refusal.RateLimited},
	}, anyone, a.forgotPassword)
	handle(a, route{
		method: http.MethodPost, path: "/auth/reset-password", id: "resetPassword",
		summary:  "Choose a new password with the mailed token or code. It ends every session and signs nobody in.",
		refusals: []*refusal.Error{refusal.InvalidLink, refusal.LinkExpired, refusal.LinkUsed, refusal.WeakPassword, refusal.PasswordReused},
	}, anyone, a.resetPassword)
}

// Details are what registering and an administrator's creating have in common.
type Details struct {
	Email    string `json:"email" maxLength:"254"`
	Password string `json:"password" maxLength:"1024"`
	Name     string `json:"name,omitempty" maxLength:"200"`
	Username string `json:"username,omitempty" doc:"Up to 64 letters, digits and . _ - +. The address, if left out."`
}

type registration struct {
	Details
	SetupToken string `json:"setupToken,omitempty" doc:"For the first administrator: the token that the server printed at start."`
}

type registered struct {
	User    UserView `json:"user"`
	Message string   `json:"message"`
}

func (a *api) register(c *wire.Call, _ none, in registration) (registered, error) {
	u, err := a.accounts.Register(c.Context(), c.Caller, account.Details(in.Details), c.Setup(in.SetupToken))
	switch {
	case err != nil:
		return registered{}, err
	case u.MustVerify(c.Tenant()):
		return registered{viewUser(u), "Verification email sent"}, nil
	}
	return registered{viewUser(u), "Account created"}, nil
}

type verification struct {
	Token string `json:"token" maxLength:"512"`
}

func (a *api) verifyEmail(c *wire.Call, _ none, in verification) (message, error) {
	_, err := a.accounts.VerifyEmail(c.Context(), c.Caller, in.Token)
	return message{"Email verified"}, err
}

type address struct {
	Email string `json:"email" maxLength:"254"`
}

func (a *api) resendVerification(c *wire.Call, _ none, in address) (message, error) {
	return message{"If email needs verifying, verification sent"}, a.accounts.ResendVerification(c.Context(), c.Caller, in.Email)
}

func (a *api) forgotPassword(c *wire.Call, _ none, in address) (message, error) {
	return message{"If email exists, reset sent"}, a.accounts.ForgotPassword(c.Context(), c.Caller, in.Email)
}

type reset struct {
	Token       string `json:"token" maxLength:"512"`
	NewPassword string `json:"newPassword" maxLength:"1024"`
}

func (a *api) resetPassword(c *wire.Call, _ none, in reset) (message, error) {
	u, err := a.accounts.ResetPassword(c.Context(), c.Caller, in.Token, in.NewPassword)
	if err != nil {
		return message{}, err
	}
	c.Introduce(u)
	return message{"Password reset successful"}, nil
}
