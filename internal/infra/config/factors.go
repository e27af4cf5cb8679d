package config

import "time"

// MFAPolicy says who needs a second factor, and what they may use.
type MFAPolicy struct {
	Required Audience
	// TrustLifetime is zero when no device can be trusted.
	TrustLifetime time.Duration
	// Attempts is how many wrong codes, over all of a user's sign-ins, lock their codes.
	Attempts int
	// SMSCountries are ISO 3166 codes in capitals. None allows every country.
	SMSCountries []string
	// SMSDelivered says that someone can read a text message: there is a provider, or
	// the server is a local one whose operator reads the outbox.
	SMSDelivered bool
	// NativePush says that there is a webhook to wake native apps with.
	NativePush bool
}

// Audience names the users whom a rule is for.
type Audience string

// The values of MFA_POLICY.
const (
	Nobody   Audience = "optional"
	Admins   Audience = "admins"
	Everyone Audience = "all"
)

// RiskMode says what comes of a sign-in that looks unusual.
type RiskMode string

// The values of RISK_MODE.
const (
	RiskOff     RiskMode = "off"
	RiskNotify  RiskMode = "notify"
	RiskEnforce RiskMode = "enforce"
)

// PasskeyPolicy says where passkeys can be used besides at the public URL.
type PasskeyPolicy struct {
	// RPID is the domain that passkeys belong to. If empty, it is the public host.
	RPID string
	// WebOrigins are http or https. AppOrigins are "android:apk-key-hash:…", and
	// include those of AndroidApps.
	WebOrigins, AppOrigins []string
	AndroidApps            []AndroidApp
	// AppleApps are each a team id, a dot and a bundle id.
	AppleApps []string
}

// AndroidApp is an app that may use the tenant's passkeys.
type AndroidApp struct {
	Package string
	// Fingerprints are the SHA-256 of its signing certificates, as "AB:CD:…".
	Fingerprints []string
}

// Twilio is an account at Twilio. The zero Twilio is none.
type Twilio struct {
	AccountSID, AuthToken string
	// APIKeySID, if set, makes AuthToken the secret of that API key.
	APIKeySID string
	// From is a number, an alphanumeric sender or a messaging service's SID.
	From string
	URL  string
}

// Webhook is an endpoint of the operator's. The zero Webhook is none.
type Webhook struct {
	URL string
	// Key signs each call.
	Key []byte
}
