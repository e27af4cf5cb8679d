package refusal

// The refusals. None of these values is ever changed: copy one with Saying.
var (
	InvalidInput   = &Error{Class: BadInput, Code: "invalid_input", Detail: "A field is missing, too long or of the wrong form."}
	MalformedBody  = &Error{Class: BadInput, Code: "malformed_request", Detail: "The request cannot be read."}
	WeakPassword   = &Error{Class: BadInput, Code: "weak_password", Detail: "The password does not meet the policy."}
	PasswordReused = &Error{Class: BadInput, Code: "password_reused", Detail: "That password was used recently. Choose another."}
	InvalidLink    = &Error{Class: BadInput, Code: "invalid_token", Detail: "This link or code is not valid, or a newer one has replaced it."}
	LinkExpired    = &Error{Class: BadInput, Code: "token_expired", Detail: "This link or code has expired. Ask for a new one."}
	LinkUsed       = &Error{Class: BadInput, Code: "token_used", Detail: "This link or code has been used already."}

	InvalidCredentials = &Error{Class: NotSignedIn, Code: "invalid_credentials", Detail: "Invalid email or password."}
	Unauthenticated    = &Error{Class: NotSignedIn, Code: "unauthenticated", Detail: "Sign in, and send the access token or the session cookie."}
	InvalidToken       = &Error{Class: NotSignedIn, Code: "invalid_token", Detail: "The token is invalid, expired or revoked."}
	TokenReused        = &Error{Class: NotSignedIn, Code: "token_reused", Detail: "This refresh token was used before, so its session has been ended. Sign in again."}

	CaptchaRequired    = &Error{Class: NotAllowed, Code: "captcha_required", Detail: "Solve a fresh CAPTCHA and send it with the password.", CaptchaRequired: true}
	EmailNotVerified   = &Error{Class: NotAllowed, Code: "email_not_verified", Detail: "Verify your email address before signing in."}
	AccountDisabled    = &Error{Class: NotAllowed, Code: "account_disabled", Detail: "This account is disabled."}
	RegistrationClosed = &Error{Class: NotAllowed, Code: "registration_closed", Detail: "Only administrators can create accounts."}
	SetupRequired      = &Error{Class: NotAllowed, Code: "setup_required", Detail: "This server has no administrator yet. Register with the set-up token that it printed at start."}
	WrongPassword      = &Error{Class: NotAllowed, Code: "wrong_password", Detail: "The current password is not correct.", Field: "currentPassword"}
	Reauthenticate     = &Error{Class: NotAllowed, Code: "reauthentication_required", Detail: "Send currentPassword, or sign in again first.", Field: "currentPassword"}
	Forbidden          = &Error{Class: NotAllowed, Code: "forbidden", Detail: "Only administrators can do this."}
	CrossOrigin        = &Error{Class: NotAllowed, Code: "cross_origin", Detail: "The request came from a web page whose origin is not in CORS_ORIGINS."}

	NotFound         = &Error{Class: Missing, Code: "not_found", Detail: "There is no such route, user or session."}
	MethodNotAllowed = &Error{Class: WrongMethod, Code: "method_not_allowed", Detail: "This route does not take that method."}
	RequestTimeout   = &Error{Class: TooSlow, Code: "request_timeout", Detail: "The request body did not arrive in time."}

	EmailTaken    = &Error{Class: Conflicting, Code: "email_taken", Detail: "An account with this email address exists already.", Field: "email"}
	UsernameTaken = &Error{Class: Conflicting, Code: "username_taken", Detail: "This username is taken.", Field: "username"}
	LastAdmin     = &Error{Class: Conflicting, Code: "last_admin", Detail: "This is the last administrator. Make another one first."}

	BodyTooLarge  = &Error{Class: TooBig, Code: "body_too_large", Detail: "The request body is larger than 1 MiB."}
	AccountLocked = &Error{Class: LockedOut, Code: "account_locked", Detail: "Too many failed attempts. Wait for the lock to end, or reset the password."}
	RateLimited   = &Error{Class: TooMany, Code: "rate_limited", Detail: "Too many attempts. Try again later."}

	Internal    = &Error{Class: Broken, Code: "internal_error", Detail: "Something went wrong on the server."}
	Busy        = &Error{Class: TryLater, Code: "server_busy", Detail: "The server is checking too many passwords. Try again shortly."}
	Unavailable = &Error{Class: TryLater, Code: "unavailable", Detail: "The server cannot reach its database. Try again shortly."}
)

// Catalogue lists every refusal, for the reference page.
func Catalogue() []*Error {
	return []*Error{
		InvalidInput, MalformedBody, WeakPassword, PasswordReused, InvalidLink, LinkExpired, LinkUsed,
		InvalidCredentials, Unauthenticated, InvalidToken, TokenReused,
		CaptchaRequired, EmailNotVerified, AccountDisabled, RegistrationClosed, SetupRequired,
		WrongPassword, Reauthenticate, Forbidden, CrossOrigin,
		NotFound, MethodNotAllowed, RequestTimeout, EmailTaken, UsernameTaken, LastAdmin,
		BodyTooLarge, AccountLocked, RateLimited, Internal, Busy, Unavailable,
	}
}
