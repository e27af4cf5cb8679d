// Package config reads Doorward's settings from the environment and a .env
// file. A Config that Load returns is valid as a whole: nothing else checks it.
//
// All bad settings are reported together, each with its name, the cause and a
// good example. No error quotes a value, since a secret may have been pasted
// into any of them. One table, in settings*.go, drives both the parsing and
// docs/settings.md.
package config

import (
	"log/slog"
	"net"
	"net/mail"
	"net/netip"
	"net/url"
	"strconv"
	"strings"
	"time"
)

// Config holds every setting of an installation.
type Config struct {
	ListenAddr string
	// PublicURL has no trailing slash, query, fragment or default port.
	PublicURL   *url.URL
	TLSCertFile string
	TLSKeyFile  string
	// HSTS is zero when the header is not sent.
	HSTS        time.Duration
	MetricsAddr string
	DrainDelay  time.Duration

	DataDir     string
	DatabaseURL string
	// Redis is nil when there is none.
	Redis *Redis

	MasterKey         string
	MasterKeyPrevious string
	SecretKey         string
	JWTAlgorithm      string
	Vault             Vault

	// SMTPURL is nil when no relay is set. It always has a port, and no query
	// other than "tls=off".
	SMTPURL        *url.URL
	SendGridAPIKey string
	SendGridURL    string
	MailFrom       mail.Address

	Twilio Twilio
	// SMSWebhook takes text messages in Twilio's place, and PushWebhook wakes native apps.
	SMSWebhook, PushWebhook Webhook
	Social                  Social
	// GeoIPFile is a database of places in MaxMind's format.
	GeoIPFile string

	TrustedProxies []netip.Prefix
	OutboundAllow  []netip.Prefix

	// PasswordHash is "argon2id" or "bcrypt".
	PasswordHash        string
	PasswordHashWorkers int

	FormAPIEnabled bool
	LogLevel       slog.Level

	// Policy is what a tenant's rules are unless it sets its own.
	Policy Policy

	publicURLDefaulted bool
	// environment has the values that were given for the policy.
	environment source
}

// SetPort tells c which port the server got, which with port 0 in LISTEN_ADDR
// is known only once it listens. A PUBLIC_URL that was given stays as it is.
func (c *Config) SetPort(port int) {
	if !c.publicURLDefaulted {
		return
	}
	scheme := "http"
	if c.TLSCertFile != "" {
		scheme = "https"
	}
	c.PublicURL = &url.URL{Scheme: scheme, Host: joinHost(scheme, "localhost", strconv.Itoa(port))}
}

// MailDomain returns the public host as mail spells it: a name as it is, an IP
// address as a literal in brackets (RFC 5321, section 4.1.3).
func (c *Config) MailDomain() string {
	host := c.PublicURL.Hostname()
	switch {
	case strings.Contains(host, ":"):
		return "[IPv6:" + host + "]"
	case net.ParseIP(host) != nil:
		return "[" + host + "]"
	default:
		return host
	}
}

// Policy holds the rules that can differ from tenant to tenant.
type Policy struct {
	Preset Preset
	// CORSOrigins are written as browsers write the Origin header.
	CORSOrigins []string

	RegistrationOpen         bool
	RegistrationConceal      bool
	RequireEmailVerification bool

	// UnusedLimit is zero when no account is disabled for lack of use.
	UnusedLimit   time.Duration
	SecurityEmail string
	// EmailSignIn lets a mailed link or code stand in for the password.
	EmailSignIn bool
	Risk        RiskMode

	MFA      MFAPolicy
	Passkeys PasskeyPolicy
	Session  SessionPolicy
	OAuth    OAuthPolicy
	Password PasswordPolicy
	Lockout  LockoutPolicy
	Limits   Limits

	AuditRetention        time.Duration
	AuditRefreshRetention time.Duration
	AuditEraseOnDelete    bool
}

// SessionPolicy says how long sessions and their tokens live.
type SessionPolicy struct {
	AccessLifetime     time.Duration
	FormAccessLifetime time.Duration
	RefreshLifetime    time.Duration
	MaxLifetime        time.Duration

	// Idle applies to sessions begun without "remember me", IdleRemembered to
	// the others. Zero means no limit.
	Idle           time.Duration
	IdleRemembered time.Duration

	Rotate     bool
	ReuseGrace time.Duration
	Bind       Binding
}

// Binding names what must stay the same between a sign-in and its refreshes.
type Binding string

// The values of REFRESH_BIND.
const (
	BindOff       Binding = "off"
	BindUserAgent Binding = "user-agent"
	BindIP        Binding = "ip"
)

// PasswordPolicy says what a new password must be like.
type PasswordPolicy struct {
	MinLength        int
	RequireUppercase bool
	RequireLowercase bool
	RequireNumbers   bool
	RequireSpecial   bool
	// History is how many of the latest passwords, the current one included,
	// may not be chosen again.
	History int
}

// LockoutPolicy says what wrong passwords lead to.
type LockoutPolicy struct {
	// CaptchaAfter is zero when no CAPTCHA is ever asked for.
	CaptchaAfter int
	Attempts     int
	Duration     time.Duration
}

// Limits are the RATE_LIMIT_* settings.
type Limits struct {
	// CountAll makes Login and Refresh count every request per address, not
	// failures alone.
	CountAll bool

	Login          Rate
	LoginIP        Rate
	Register       Rate
	FormRegister   Rate
	Refresh        Rate
	RefreshSession Rate
	Reset          Rate
	ResetIP        Rate
	// These three limit text messages, and Prompts a user's push prompts and mailed codes.
	SMSUser, SMSNumber, SMSTenant Rate
	Prompts                       Rate
	// Invitations limits the links that a tenant's administrators have mailed.
	Invitations Rate
	// Imports limits the users whom a tenant's own administrators import.
	Imports Rate
	// Guesses limits wrong client secrets and wrong device codes.
	Guesses Rate
	// Changes limits what a user does to their own account.
	Changes Rate
}

// Rate allows Max events in each Window. The zero Rate allows any number.
type Rate struct {
	Max    int
	Window time.Duration
}
