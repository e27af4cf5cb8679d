// Package audit records who did what, when and from where. An event commits with
// the change that it describes, and is then written to the log too. Events never
// hold a secret, nor a name that failed to sign in, which may be a password
// typed in the wrong box.
//
// The trail proves itself to anyone who has the master key: each event has a keyed hash
// (tag.go), a background job seals events into a signed chain (seal.go), and verify.go
// holds the rows to both.
package audit

import (
	"time"

	"github.com/doorward-auth/doorward/internal/core/tenant"
)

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
	AccountExported      Type = "account.exported"
	AccountUnused        Type = "account.disabled_unused"
	AccountDeleted       Type = "account.deleted"

	AdminCreatedUser   Type = "admin.user_created"
	AdminChangedUser   Type = "admin.user_changed"
	AdminDisabledUser  Type = "admin.user_disabled"
	AdminEnabledUser   Type = "admin.user_enabled"
	AdminUnlockedUser  Type = "admin.user_unlocked"
	AdminDeletedUser   Type = "admin.user_deleted"
	AdminResetMFA      Type = "admin.mfa_reset"
	AdminRefused       Type = "admin.refused"
	AdminErasedUser    Type = "admin.user_erased"
	AdminExportedUser  Type = "admin.user_exported"
	AdminEndedSessions Type = "admin.sessions_ended"
	AdminRemovedFactor Type = "admin.factor_removed"
	UsersImported      Type = "admin.users_imported"
	UsersExported      Type = "admin.users_exported"

	InvitationSent     Type = "invitation.sent"
	InvitationRevoked  Type = "invitation.revoked"
	InvitationAccepted Type = "invitation.accepted"
	RoleSaved          Type = "role.saved"
	RoleDeleted        Type = "role.deleted"

	TenantCreated     Type = "tenant.created"
	TenantChanged     Type = "tenant.changed"
	TenantDeleted     Type = "tenant.deleted"
	SigningKeyRotated Type = "key.signing_rotated"
	MasterKeyRotated  Type = "key.master_rotated"
	APIKeyCreated     Type = "api_key.created"
	APIKeyRevoked     Type = "api_key.revoked"

	WebhookCreated  Type = "webhook.created"
	WebhookChanged  Type = "webhook.changed"
	WebhookDeleted  Type = "webhook.deleted"
	WebhookTested   Type = "webhook.tested"
	DeliveryRetried Type = "delivery.retried"

	IdentityLinked   Type = "identity.linked"
	IdentityUnlinked Type = "identity.unlinked"
	ProofRequested   Type = "identity.proof_requested"
	RolesMapped      Type = "identity.roles_mapped"

	ConnectionCreated Type = "connection.created"
	ConnectionChanged Type = "connection.changed"
	ConnectionDeleted Type = "connection.deleted"
	ConnectionTested  Type = "connection.tested"

	ClientCreated      Type = "client.created"
	ClientChanged      Type = "client.changed"
	ClientDeleted      Type = "client.deleted"
	ClientRefused      Type = "client.refused"
	ClientTokensIssued Type = "client.tokens_issued"
	ClientLogoutFailed Type = "client.logout_failed"
	GrantApproved      Type = "grant.approved"
	GrantDenied        Type = "grant.denied"
	GrantFailed        Type = "grant.failed"
	GrantReplayed      Type = "grant.replayed"
	GrantRevoked       Type = "grant.revoked"
	ConsentWithdrawn   Type = "consent.withdrawn"

	BackupCreated  Type = "backup.created"
	BackupRestored Type = "backup.restored"
	DatabaseMoved  Type = "database.moved"

	TrailRead     Type = "audit.read"
	TrailExported Type = "audit.exported"
	TrailVerified Type = "audit.verified"
)

// Types lists them all.
func Types() []Type {
	return []Type{
		LoginSucceeded, LoginFailed, ReauthenticateFailed, AccountLocked, LoginChallenged, RiskDetected, SignInDisowned,
		SignInLinkRequested, StepSent, StepFailed, PushApproved, PushDenied, FactorAdded, FactorRemoved, RecoveryCodesRenewed,
		PasskeyChanged, DeviceTrusted, DeviceDistrusted, TokenRefreshed, RefreshFailed, TokenReplayed, LoggedOut, LoggedOutAll,
		LogoutFailed, SessionRevoked, Registered, RegistrationFailed, VerificationRequested, EmailVerified, VerificationFailed,
		ResetRequested, PasswordReset, ResetFailed, ProfileChanged, PasswordChanged, EmailChangeRequested, EmailChanged, AccountExported,
		AccountUnused, AccountDeleted, AdminCreatedUser, AdminChangedUser, AdminDisabledUser, AdminEnabledUser, AdminUnlockedUser,
		AdminDeletedUser, AdminResetMFA, AdminRefused, AdminErasedUser, AdminExportedUser, AdminEndedSessions, AdminRemovedFactor,
		InvitationSent, InvitationRevoked, InvitationAccepted, RoleSaved, RoleDeleted, TenantCreated, TenantChanged, TenantDeleted,
		SigningKeyRotated, MasterKeyRotated, APIKeyCreated, APIKeyRevoked, WebhookCreated, WebhookChanged, WebhookDeleted, WebhookTested,
		DeliveryRetried, IdentityLinked, IdentityUnlinked, ProofRequested, RolesMapped, ConnectionCreated, ConnectionChanged, ConnectionDeleted,
		ConnectionTested, ClientCreated, ClientChanged, ClientDeleted, ClientRefused, ClientTokensIssued, ClientLogoutFailed, GrantApproved,
		GrantDenied, GrantFailed, GrantReplayed, GrantRevoked, ConsentWithdrawn, TrailRead, TrailExported, TrailVerified,
		BackupCreated, BackupRestored, DatabaseMoved, UsersImported, UsersExported,
	}
}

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
	// Alert marks what a security team wants to hear of at once.
	Alert bool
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
	// Erased says that IP and UserAgent have been erased.
	Erased bool

	tenant *tenant.Tenant
	seq    int64
}
