package refusal

// The refusals. None of these values is ever changed: copy one with Saying.
var (
	InvalidInput      = &Error{Class: BadInput, Code: "invalid_input", Detail: "A field is missing, too long or of the wrong form."}
	MalformedBody     = &Error{Class: BadInput, Code: "malformed_request", Detail: "The request cannot be read."}
	WeakPassword      = &Error{Class: BadInput, Code: "weak_password", Detail: "The password does not meet the policy."}
	PasswordReused    = &Error{Class: BadInput, Code: "password_reused", Detail: "That password was used recently. Choose another."}
	InvalidLink       = &Error{Class: BadInput, Code: "invalid_token", Detail: "This link or code is not valid, or a newer one has replaced it."}
	LinkExpired       = &Error{Class: BadInput, Code: "token_expired", Detail: "This link or code has expired. Ask for a new one."}
	LinkUsed          = &Error{Class: BadInput, Code: "token_used", Detail: "This link or code has been used already."}
	NoEnrolment       = &Error{Class: BadInput, Code: "no_enrollment", Detail: "No enrolment is waiting to be confirmed here, or it has expired. Start it again."}
	UpstreamFailed    = &Error{Class: BadInput, Code: "upstream_failed", Detail: "The other provider refused the sign-in, or its answer was not believed."}
	CountryNotAllowed = &Error{Class: BadInput, Code: "country_not_allowed", Detail: "Text messages are not sent to that country.", Field: "phone"}

	InvalidCredentials = &Error{Class: NotSignedIn, Code: "invalid_credentials", Detail: "Invalid email or password."}
	Unauthenticated    = &Error{Class: NotSignedIn, Code: "unauthenticated", Detail: "Sign in, and send the access token or the session cookie."}
	InvalidToken       = &Error{Class: NotSignedIn, Code: "invalid_token", Detail: "The token is invalid, expired or revoked."}
	TokenReused        = &Error{Class: NotSignedIn, Code: "token_reused", Detail: "This refresh token was used before, so its session has been ended. Sign in again."}
	InvalidClient      = &Error{Class: NotSignedIn, Code: "invalid_client", Detail: "The OAuth client is unknown, or has not proved who it is."}
	InvalidChallenge   = &Error{Class: NotSignedIn, Code: "invalid_challenge", Detail: "This sign-in is unknown, finished or another's. Start again."}
	InvalidCode        = &Error{Class: NotSignedIn, Code: "invalid_code", Detail: "That code is not right.", Field: "code"}
	InvalidPasskey     = &Error{Class: NotSignedIn, Code: "invalid_passkey", Detail: "The passkey was not accepted."}
	InvalidProof       = &Error{Class: NotSignedIn, Code: "invalid_proof", Detail: "The proof is not signed for this server by an enrolled device."}
	WrongNumber        = &Error{Class: NotSignedIn, Code: "wrong_number", Detail: "That is not the number on the sign-in screen, so the sign-in was stopped."}
	PushDenied         = &Error{Class: NotSignedIn, Code: "push_denied", Detail: "The sign-in was denied on the user's device, or the wrong number was entered there."}

	CaptchaRequired    = &Error{Class: NotAllowed, Code: "captcha_required", Detail: "Solve a fresh CAPTCHA and send it with the password.", CaptchaRequired: true}
	EmailNotVerified   = &Error{Class: NotAllowed, Code: "email_not_verified", Detail: "Verify your email address before signing in."}
	AccountDisabled    = &Error{Class: NotAllowed, Code: "account_disabled", Detail: "This account is disabled."}
	RegistrationClosed = &Error{Class: NotAllowed, Code: "registration_closed", Detail: "Only administrators can create accounts."}
	SetupRequired      = &Error{Class: NotAllowed, Code: "setup_required", Detail: "This server has no administrator yet. Register with the set-up token that it printed at start."}
	WrongPassword      = &Error{Class: NotAllowed, Code: "wrong_password", Detail: "The current password is not correct.", Field: "currentPassword"}
	Reauthenticate     = &Error{Class: NotAllowed, Code: "reauthentication_required", Detail: "Sign in again first or, for an account without a second factor, send currentPassword.", Field: "currentPassword"}
	Forbidden          = &Error{Class: NotAllowed, Code: "forbidden", Detail: "Only administrators can do this."}
	AdminScopeRequired = &Error{Class: NotAllowed, Code: "admin_scope_required", Detail: `This takes the console, an API key, or a sign-in with "scope": "admin".`}
	InsufficientScope  = &Error{Class: NotAllowed, Code: "insufficient_scope", Detail: "The API key lacks the scope for this."}
	TenantSuspended    = &Error{Class: NotAllowed, Code: "tenant_suspended", Detail: "This tenant is suspended."}
	CrossOrigin        = &Error{Class: NotAllowed, Code: "cross_origin", Detail: "The request came from a web page whose origin is not in CORS_ORIGINS."}
	SSORequired        = &Error{Class: NotAllowed, Code: "sso_required", Detail: "Addresses of this domain sign in only through the connection that `connection` names."}
	MethodUnavailable  = &Error{Class: NotAllowed, Code: "method_unavailable", Detail: "That way to sign in is not set up for this user, or on this server."}

	NotFound         = &Error{Class: Missing, Code: "not_found", Detail: "There is no such route or tenant, or the tenant has nothing with that id."}
	MethodNotAllowed = &Error{Class: WrongMethod, Code: "method_not_allowed", Detail: "This route does not take that method."}
	RequestTimeout   = &Error{Class: TooSlow, Code: "request_timeout", Detail: "The request body did not arrive in time."}

	EmailTaken        = &Error{Class: Conflicting, Code: "email_taken", Detail: "An account with this email address exists already.", Field: "email"}
	UsernameTaken     = &Error{Class: Conflicting, Code: "username_taken", Detail: "This username is taken.", Field: "username"}
	SlugTaken         = &Error{Class: Conflicting, Code: "slug_taken", Detail: "A tenant, or a connection of this one, has this slug already.", Field: "slug"}
	ClientIDTaken     = &Error{Class: Conflicting, Code: "client_id_taken", Detail: "A client has this id already.", Field: "clientId"}
	HostTaken         = &Error{Class: Conflicting, Code: "host_taken", Detail: "A tenant has this host name already.", Field: "host"}
	RoleInUse         = &Error{Class: Conflicting, Code: "role_in_use", Detail: "Users have this role. Take it from them first."}
	TooManyItems      = &Error{Class: Conflicting, Code: "too_many_items", Detail: "The tenant has as many roles, webhooks, connections, clients or keys as it can have. Remove one first."}
	LastAdmin         = &Error{Class: Conflicting, Code: "last_admin", Detail: "This is the last administrator. Make another one first."}
	LastFactor        = &Error{Class: Conflicting, Code: "last_factor", Detail: "This account must have a second factor. Add another first."}
	LastWayIn         = &Error{Class: Conflicting, Code: "last_sign_in_method", Detail: "This is the only way to sign in. Set a password or add another passkey first."}
	IdentityTaken     = &Error{Class: Conflicting, Code: "identity_taken", Detail: "That account at the other provider is linked to another account here."}
	TooManyIdentities = &Error{Class: Conflicting, Code: "too_many_identities", Detail: "An account can have 20 linked accounts. Remove one first."}
	TooManyFactors    = &Error{Class: Conflicting, Code: "too_many_factors", Detail: "An account can have 20 factors, 5 of them push devices. Remove one first."}

	BodyTooLarge  = &Error{Class: TooBig, Code: "body_too_large", Detail: "The request body is larger than 1 MiB."}
	AccountLocked = &Error{Class: LockedOut, Code: "account_locked", Detail: "Too many failed attempts. Wait for the lock to end, or reset the password."}
	CodesLocked   = &Error{Class: LockedOut, Code: "mfa_locked", Detail: "Too many wrong codes. Wait for the lock to end, or use a recovery code, a passkey or push approval."}
	RateLimited   = &Error{Class: TooMany, Code: "rate_limited", Detail: "Too many attempts. Try again later."}

	Internal     = &Error{Class: Broken, Code: "internal_error", Detail: "Something went wrong on the server."}
	Busy         = &Error{Class: TryLater, Code: "server_busy", Detail: "The server is checking too many passwords. Try again shortly."}
	UpstreamDown = &Error{Class: TryLater, Code: "upstream_unavailable", Detail: "The other provider cannot be reached. Try again shortly."}
	Unavailable  = &Error{Class: TryLater, Code: "unavailable", Detail: "The server cannot reach its database. Try again shortly."}
)

// Catalogue lists every refusal, for the reference page.
func Catalogue() []*Error {
	return []*Error{
		InvalidInput, MalformedBody, WeakPassword, PasswordReused, InvalidLink, LinkExpired, LinkUsed, NoEnrolment, UpstreamFailed, CountryNotAllowed,
		InvalidCredentials, Unauthenticated, InvalidToken, TokenReused, InvalidClient,
		InvalidChallenge, InvalidCode, InvalidPasskey, InvalidProof, WrongNumber, PushDenied,
		CaptchaRequired, EmailNotVerified, AccountDisabled, RegistrationClosed, SetupRequired,
		WrongPassword, Reauthenticate, Forbidden, AdminScopeRequired, InsufficientScope, TenantSuspended, CrossOrigin, SSORequired, MethodUnavailable,
		NotFound, MethodNotAllowed, RequestTimeout, EmailTaken, UsernameTaken, SlugTaken, ClientIDTaken, HostTaken, RoleInUse, TooManyItems,
		LastAdmin, LastFactor, LastWayIn, IdentityTaken, TooManyIdentities, TooManyFactors,
		BodyTooLarge, AccountLocked, CodesLocked, RateLimited, Internal, Busy, UpstreamDown, Unavailable,
	}
}
