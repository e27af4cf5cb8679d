package pages

import (
	"net/http"
	"slices"
	"time"

	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/web/wire"
)

// message is a sentence of the catalogue, with the times that it may mention.
type message struct {
	id    string
	wait  time.Duration
	until time.Time
}

// reasons words refusals for people. A refusal's own detail is for programmers.
// Those that only administration meets are left to the console.
var reasons = map[*refusal.Error]string{
	refusal.InvalidInput:       "pages.refusal.unreadable",
	refusal.MalformedBody:      "pages.refusal.unreadable",
	refusal.WeakPassword:       "pages.refusal.weak_password",
	refusal.PasswordReused:     "pages.refusal.password_reused",
	refusal.InvalidLink:        "pages.refusal.invalid_code",
	refusal.LinkExpired:        "pages.refusal.code_expired",
	refusal.LinkUsed:           "pages.refusal.code_used",
	refusal.InvalidCredentials: "pages.refusal.invalid_credentials",
	refusal.Unauthenticated:    "pages.refusal.session_ended",
	refusal.InvalidToken:       "pages.refusal.session_ended",
	refusal.TokenReused:        "pages.refusal.session_ended",
	refusal.CaptchaRequired:    "pages.refusal.captcha_required",
	refusal.EmailNotVerified:   "pages.refusal.email_not_verified",
	refusal.AccountDisabled:    "pages.refusal.account_disabled",
	refusal.RegistrationClosed: "pages.refusal.registration_closed",
	refusal.SetupRequired:      "pages.refusal.setup_required",
	refusal.WrongPassword:      "pages.refusal.wrong_password",
	refusal.Reauthenticate:     "pages.refusal.reauthenticate",
	refusal.Forbidden:          "pages.refusal.forbidden",
	refusal.CrossOrigin:        "pages.refusal.cross_origin",
	refusal.NotFound:           "pages.refusal.not_found",
	refusal.MethodNotAllowed:   "pages.refusal.method_not_allowed",
	refusal.RequestTimeout:     "pages.refusal.request_timeout",
	refusal.EmailTaken:         "pages.refusal.email_taken",
	refusal.UsernameTaken:      "pages.refusal.username_taken",
	refusal.TenantSuspended:    "pages.refusal.tenant_suspended",
	refusal.LastAdmin:          "pages.refusal.last_admin",
	refusal.BodyTooLarge:       "pages.refusal.body_too_large",
	refusal.AccountLocked:      "pages.refusal.account_locked",
	refusal.RateLimited:        "pages.refusal.rate_limited",
	refusal.NoEnrolment:        "pages.refusal.no_enrolment",
	refusal.CountryNotAllowed:  "pages.refusal.country_not_allowed",
	refusal.InvalidChallenge:   "pages.ended.expired.lead",
	refusal.InvalidCode:        "pages.refusal.wrong_code",
	refusal.InvalidPasskey:     "pages.refusal.invalid_passkey",
	refusal.InvalidProof:       "pages.approve.unenrolled.lead",
	refusal.WrongNumber:        "pages.approve.wrong.lead",
	refusal.PushDenied:         "pages.ended.denied.lead",
	refusal.MethodUnavailable:  "pages.refusal.method_unavailable",
	refusal.LastFactor:         "pages.refusal.last_factor",
	refusal.LastWayIn:          "pages.refusal.last_way_in",
	refusal.TooManyFactors:     "pages.refusal.too_many_factors",
	refusal.CodesLocked:        "pages.refusal.codes_locked",
	refusal.SSORequired:        "pages.refusal.sso_required",
	refusal.IdentityTaken:      "pages.refusal.identity_taken",
	refusal.TooManyIdentities:  "pages.refusal.too_many_identities",
	refusal.UpstreamFailed:     "pages.refusal.upstream_failed",
	refusal.UpstreamDown:       "pages.refusal.try_later",
	refusal.Internal:           "pages.refusal.internal",
	refusal.Busy:               "pages.refusal.try_later",
	refusal.Unavailable:        "pages.refusal.try_later",
}

func explain(r *refusal.Error) message {
	for reason, id := range reasons {
		if r.Is(reason) {
			// A time without its seconds is rounded up, so that the lock is over by then.
			return message{id: id, wait: r.RetryAfter, until: r.LockedUntil.Add(time.Minute - 1)}
		}
	}
	return message{id: reasons[refusal.Internal]}
}

// notice is what a redirect tells the next page. Only the id travels, so nobody
// can put words of their own on a page by sending a link.
type notice string

const (
	noNotice         notice = ""
	accountCreated   notice = "created"
	accountDeleted   notice = "deleted"
	addressVerified  notice = "verified"
	appRemoved       notice = "app-removed"
	codeResent       notice = "code-resent"
	deviceDistrusted notice = "device-distrusted"
	deviceSignedOut  notice = "device-signed-out"
	emailPending     notice = "email-pending"
	emailUnchanged   notice = "email-unchanged"
	factorAdded      notice = "factor-added"
	factorRemoved    notice = "factor-removed"
	factorRenamed    notice = "factor-renamed"
	identityLinked   notice = "linked"
	identityUnlinked notice = "unlinked"
	mailResent       notice = "resent"
	notApproved      notice = "not-approved"
	otherAccount     notice = "other-account"
	passwordChanged  notice = "password-changed"
	passwordReset    notice = "password-reset"
	profileSaved     notice = "profile-saved"
	serverClaimed    notice = "claimed"
	sessionEnded     notice = "session-ended"
	signInDisowned   notice = "disowned"
	signInToLink     notice = "sign-in-to-link"
	signedOut        notice = "signed-out"
	signedOutAll     notice = "signed-out-all"
	signedOutHere    notice = "signed-out-here"
)

// banner is a notice as it is shown.
type banner struct {
	Text string
	// Done tells a success from mere information.
	Done bool
	form string
}

var banners = map[notice]banner{
	accountCreated:   {"pages.notice.created", true, mainForm},
	accountDeleted:   {"pages.notice.deleted", true, mainForm},
	addressVerified:  {"pages.notice.verified", true, mainForm},
	appRemoved:       {"pages.notice.app_removed", true, mainForm},
	codeResent:       {"pages.notice.code_resent", true, mainForm},
	deviceDistrusted: {"pages.notice.device_distrusted", true, trustedForm},
	deviceSignedOut:  {"pages.notice.device_signed_out", true, devicesForm},
	emailPending:     {"pages.notice.email_pending", false, emailForm},
	emailUnchanged:   {"pages.notice.email_unchanged", false, emailForm},
	factorAdded:      {"pages.notice.factor_added", true, securityForm},
	factorRemoved:    {"pages.notice.factor_removed", true, securityForm},
	factorRenamed:    {"pages.notice.factor_renamed", true, securityForm},
	identityLinked:   {"pages.notice.identity_linked", true, linkedForm},
	identityUnlinked: {"pages.notice.identity_unlinked", true, mainForm},
	notApproved:      {"pages.notice.not_approved", false, mainForm},
	mailResent:       {"pages.notice.resent", true, mainForm},
	otherAccount:     {"pages.notice.other_account", false, mainForm},
	passwordChanged:  {"pages.notice.password_changed", true, passwordForm},
	passwordReset:    {"pages.notice.password_reset", true, mainForm},
	profileSaved:     {"pages.notice.profile_saved", true, profileForm},
	serverClaimed:    {"pages.notice.claimed", true, mainForm},
	sessionEnded:     {"pages.refusal.session_ended", false, mainForm},
	signInDisowned:   {"pages.notice.disowned", true, mainForm},
	signInToLink:     {"pages.notice.sign_in_to_link", false, mainForm},
	signedOut:        {"pages.notice.signed_out", true, mainForm},
	signedOutAll:     {"pages.notice.signed_out_all", true, mainForm},
	signedOutHere:    {"pages.notice.signed_out_here", false, mainForm},
}

// reassures reports whether a notice says that a thief is out. A link must not be
// able to say that, so such a notice also needs noticeCookie.
func (n notice) reassures() bool {
	return slices.Contains([]notice{signInDisowned, passwordChanged, passwordReset, signedOutAll, deviceSignedOut, deviceDistrusted, factorRemoved, identityUnlinked, appRemoved}, n)
}

var noticeCookie = wire.Cookie{Name: "doorward_notice", SameSite: http.SameSiteLaxMode, HostOnly: true}

func (v *visit) notice() notice {
	n := notice(v.fields.Get("notice"))
	if n.reassures() && v.Cookie(noticeCookie) != string(n) {
		return noNotice
	}
	return n
}
