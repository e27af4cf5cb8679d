// Package audit records who did what, when and from where. An event commits with
// the change that it describes, and is then written to the log too. Events never
// hold a secret, nor a name that failed to sign in, which may be a password
// typed in the wrong box.
package audit

import "time"

// Type says what happened. Types are part of the public contract.
type Type string

// The types of event.
const (
	LoginSucceeded       Type = "login.succeeded"
	LoginFailed          Type = "login.failed"
	ReauthenticateFailed Type = "reauthentication.failed"
	AccountLocked        Type = "account.locked"

	LoginChallenged     Type = "login.challenged"
	RiskDetected        Type = "risk.detected"
	SignInDisowned      Type = "login.disowned"
	SignInLinkRequested Type = "login.link_requested"
	StepSent            Type = "mfa.sent"
	StepFailed          Type = "mfa.failed"
	PushApproved        Type = "mfa.push_approved"
	PushDenied          Type = "mfa.push_denied"

	FactorAdded          Type = "mfa.factor_added"
	FactorRemoved        Type = "mfa.factor_removed"
	RecoveryCodesRenewed Type = "mfa.recovery_codes_renewed"
	PasskeyChanged       Type = "mfa.passkey_changed"
	DeviceTrusted        Type = "mfa.device_trusted"
	DeviceDistrusted     Type = "mfa.device_distrusted"

	TokenRefreshed Type = "refresh.succeeded"
	RefreshFailed  Type = "refresh.failed"
	TokenReplayed  Type = "refresh.replayed"
	LoggedOut      Type = "logout.succeeded"
	LoggedOutAll   Type = "logout.all"
	LogoutFailed   Type = "logout.failed"
	SessionRevoked Type = "session.revoked"

	Registered            Type = "registration.succeeded"
	RegistrationFailed    Type = "registration.failed"
	VerificationRequested Type = "verification.requested"
	EmailVerified         Type = "verification.succeeded"
	VerificationFailed    Type = "verification.failed"
	ResetRequested        Type = "reset.requested"
	PasswordReset         Type = "reset.succeeded"
	ResetFailed           Type = "reset.failed"

	ProfileChanged       Type = "account.profile_changed"
	PasswordChanged      Type = "account.password_changed"
	EmailChangeRequested Type = "account.email_change_requested"
	EmailChanged         Type = "account.email_changed"
	AccountDeleted       Type = "account.deleted"

	AdminCreatedUser  Type = "admin.user_created"
	AdminChangedUser  Type = "admin.user_changed"
	AdminDisabledUser Type = "admin.user_disabled"
	AdminEnabledUser  Type = "admin.user_enabled"
	AdminUnlockedUser Type = "admin.user_unlocked"
	AdminDeletedUser  Type = "admin.user_deleted"
	AdminResetMFA     Type = "admin.mfa_reset"
	AdminRefused      Type = "admin.refused"
)

// Event is what a rule has to say about something that happened.
type Event struct {
	Type Type
	// UserID is whom it happened to, and ActorID the administrator who did it.
	UserID    string
	ActorID   string
	SessionID string
	// Reason is one of a fixed set of words, such as a refusal's code.
	Reason string
	Detail string
}

// Entry is an Event as it was recorded.
type Entry struct {
	Event
	ID        string
	Time      time.Time
	Door      string
	IP        string
	UserAgent string
	// Count is above 1 where the entry sums up a flood.
	Count int

	tenantID string
	seq      int64
}
