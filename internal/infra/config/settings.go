package config

import (
	"cmp"
	"fmt"
	"log/slog"
	"strings"
)

// A setting is one row of the table that drives parsing, error messages and
// docs/settings.md.
type setting struct {
	name string
	kind kind
	// fallback is the default, written as a user would write it.
	fallback string
	// shown describes a default that derive works out or adds to.
	shown string
	// example is a good value for error messages, where fallback is none.
	example string
	// secret lets the value be given as NAME_FILE.
	secret  bool
	meaning string
}

// A section is a heading of the reference page and the settings under it.
type section struct {
	title    string
	settings []setting
}

const (
	// newKey stands in for an example key, which somebody would use.
	newKey = "<the output of: openssl rand -base64 32>"

	maxAttempts    = 1_000_000_000
	maxWindow      = 30 * 24 * 60 * 60 // seconds
	minutesInMonth = 30 * 24 * 60
	minutesInYear  = 365 * 24 * 60
	daysInDecade   = 3650
)

// clean removes what surrounds a value by accident. Even a key loses the line
// break that echo and editors leave at the end of a file.
func (s setting) clean(text string) string {
	if s.kind.verbatim {
		return strings.TrimRight(text, "\r\n")
	}
	return trim(text)
}

func (s setting) explain(origin string, cause error) error {
	subject := s.name
	if origin != "" {
		subject += " (" + origin + ")"
	}
	return fmt.Errorf("%s %w. Example: %s=%s", subject, cause, s.name, cmp.Or(s.example, s.fallback))
}

func (d *draft) settings() []setting {
	var all []setting
	for _, section := range d.sections() {
		all = append(all, section.settings...)
	}
	return all
}

func (d *draft) sections() []section {
	return []section{
		{"Server", d.serverSettings()},
		{"Storage and keys", d.storageSettings()},
		{"Mail", d.mailSettings()},
		{"Accounts", d.accountSettings()},
		{"Sessions", d.sessionSettings()},
		{"Passwords", d.passwordSettings()},
		{"Lockout", d.lockoutSettings()},
		{"Second factors and risk", d.factorSettings()},
		{"Text messages and push", d.messageSettings()},
		{"Passkeys", d.passkeySettings()},
		{"Rate limits", append(d.limitSettings(), d.factorLimitSettings()...)},
		{"Logs and audit", d.logSettings()},
	}
}

func (d *draft) serverSettings() []setting {
	return []setting{{
		name: "LISTEN_ADDR", fallback: "127.0.0.1:8000", kind: parsed(&d.ListenAddr, "`host:port`", parseListenAddr),
		meaning: "Where to listen. `:8000` means every interface, and port 0 any free port.",
	}, {
		name: "PUBLIC_URL", shown: "`http://localhost:PORT`; https with `TLS_CERT_FILE`", example: "https://auth.example.com",
		kind:    parsed(&d.PublicURL, "an https URL, or http on loopback", parseBaseURL),
		meaning: "Where people reach the server. It may have a path. Every link, issuer and cookie path derives from it, never from a request header.",
	}, {
		name: "TLS_CERT_FILE", example: "/etc/doorward/fullchain.pem", kind: filePath(&d.TLSCertFile),
		meaning: "A PEM certificate chain, to serve TLS directly.",
	}, {
		name: "TLS_KEY_FILE", example: "/etc/doorward/privkey.pem", kind: filePath(&d.TLSKeyFile),
		meaning: "The certificate's PEM private key.",
	}, {
		name: "TRUSTED_PROXIES", example: "10.0.0.0/8,192.0.2.7", kind: list(&d.TrustedProxies, "CIDRs or addresses", parseNetwork),
		meaning: "Proxies whose forwarding headers are believed.",
	}, {
		name: "CORS_ORIGINS", example: "https://app.example.com,http://localhost:3000", kind: list(&d.Policy.CORSOrigins, "origins", parseOrigin),
		meaning: "Sites and apps (`capacitor://localhost`) that may call the APIs with credentials. Wildcards and `null` are refused.",
	}, {
		name: "OUTBOUND_ALLOW", example: "10.1.0.0/16", kind: list(&d.OutboundAllow, "CIDRs or addresses", parseNetwork),
		meaning: "Private, loopback and other special networks that a browser's push endpoint may point to; all others of these are refused when connecting. Such calls ignore `HTTPS_PROXY`. URLs given in these settings are not restricted.",
	}, {
		name: "FORM_API_ENABLED", fallback: "true", kind: boolean(&d.FormAPIEnabled),
		meaning: "Serve `/api/auth`.",
	}}
}

func (d *draft) storageSettings() []setting {
	return []setting{{
		name: "DATA_DIR", fallback: "./data", kind: filePath(&d.DataDir),
		meaning: "Holds the SQLite file, the generated `master.key` and `outbox/`, for their owner alone.",
	}, {
		name: "DATABASE_URL", secret: true, shown: "SQLite", example: "postgres://doorward:PASSWORD@db.example.com/doorward",
		kind:    parsed(&d.DatabaseURL, "a `postgres://` URL", parseDatabaseURL),
		meaning: "Use PostgreSQL. Needs `MASTER_KEY`.",
	}, {
		name: "REDIS_URL", secret: true, example: "redis://redis.example.com:6379/0",
		kind:    parsed(&d.RedisURL, "a `redis://` or `rediss://` URL", parseRedisURL),
		meaning: "Validated, but not used by this version.",
	}, {
		name: "MASTER_KEY", secret: true, shown: "generated, on SQLite", example: newKey, kind: key(&d.MasterKey),
		meaning: "Wraps the keys that encrypt secrets at rest. Make one with `openssl rand -base64 32`. A wrong or lost key stops the start.",
	}, {
		name: "MASTER_KEY_PREVIOUS", secret: true, example: "<the former MASTER_KEY>", kind: key(&d.MasterKeyPrevious),
		meaning: "The former master key, while changing to a new one.",
	}, {
		name: "SECRET_KEY", secret: true, example: newKey, kind: key(&d.SecretKey),
		meaning: "A shared secret that signs the default tenant's first-party access tokens, and nothing else.",
	}, {
		name: "JWT_ALGORITHM", shown: "`ES256`; `HS256` with `SECRET_KEY`", example: "ES256",
		kind:    oneOf(&d.JWTAlgorithm, "ES256", "RS256", "EdDSA", "HS256", "HS512"),
		meaning: "How access tokens are signed. `HS256` and `HS512` need `SECRET_KEY`.",
	}}
}

func (d *draft) mailSettings() []setting {
	return []setting{{
		name: "SMTP_URL", secret: true, example: "smtp://USER:PASSWORD@smtp.example.com:587",
		kind:    parsed(&d.SMTPURL, "an `smtp://` or `smtps://` URL", parseSMTPURL),
		meaning: "Send through this relay. See [Ways to send mail](#ways-to-send-mail).",
	}, {
		name: "SENDGRID_API_KEY", secret: true, example: "SG.xxxx.yyyy", kind: apiKey(&d.SendGridAPIKey),
		meaning: "Send through SendGrid's HTTP API. Not together with `SMTP_URL`.",
	}, {
		name: "SENDGRID_URL", fallback: "https://api.sendgrid.com", kind: parsed(&d.SendGridURL, "an https URL, or http on loopback", parseServiceURL),
		meaning: "`https://api.eu.sendgrid.com` for the EU region.",
	}, {
		name: "MAIL_FROM", shown: "`Doorward <no-reply@HOST>`", example: "Acme <no-reply@example.com>",
		kind:    parsed(&d.MailFrom, "an address, or `Name <address>`", parseMailbox),
		meaning: "The sender. Needed with `SMTP_URL` or `SENDGRID_API_KEY`, unless `PUBLIC_URL` is loopback.",
	}}
}

func (d *draft) accountSettings() []setting {
	p := &d.Policy
	return []setting{{
		name: "REGISTRATION", fallback: "open", kind: choice(&p.RegistrationOpen, map[string]bool{"open": true, "admin": false}),
		meaning: "With `admin`, only administrators create users.",
	}, {
		name: "REGISTRATION_CONCEAL", fallback: "false", kind: boolean(&p.RegistrationConceal),
		meaning: "Registering a taken address gets the usual answer, and its owner a mail.",
	}, {
		name: "REQUIRE_EMAIL_VERIFICATION", fallback: "true", kind: boolean(&p.RequireEmailVerification),
		meaning: "People verify their address before they sign in.",
	}}
}

func (d *draft) sessionSettings() []setting {
	p := &d.Policy.Session
	return []setting{{
		name: "ACCESS_TOKEN_EXPIRE_MINUTES", fallback: "15", shown: "`15`; `30` at `/api/auth`", kind: lifetime(&p.AccessLifetime, minutes, minutesInMonth),
		meaning: "How long an access token lives. When set, it holds for both APIs.",
	}, {
		name: "REFRESH_TOKEN_EXPIRE_DAYS", fallback: "7", kind: lifetime(&p.RefreshLifetime, days, daysInDecade),
		meaning: "How long a session lives after its last refresh.",
	}, {
		name: "SESSION_MAX_DAYS", fallback: "30", kind: lifetime(&p.MaxLifetime, days, daysInDecade),
		meaning: "How long a session lives after sign-in, however it is used.",
	}, {
		name: "SESSION_IDLE_MINUTES", fallback: "30", shown: "`30`; no limit with `rememberMe`", kind: lifetimeOrOff(&p.Idle, minutes, minutesInYear),
		meaning: "A session idle for this long ends. When set, it holds for every session; 0 turns it off.",
	}, {
		name: "REFRESH_TOKEN_ROTATE", fallback: "true", kind: boolean(&p.Rotate),
		meaning: "With `false`, a refresh returns the same refresh token, which keeps its first expiry.",
	}, {
		name: "REFRESH_REUSE_GRACE_SECONDS", fallback: "0", kind: delay(&p.ReuseGrace, seconds, 3600),
		meaning: "For this long, the refresh token just replaced is forgiven without proof of the same holder.",
	}, {
		name: "REFRESH_BIND", fallback: "off", kind: oneOf(&p.Bind, BindOff, BindUserAgent, BindIP),
		meaning: "Refuse a refresh from another user agent or IP address than the sign-in's.",
	}}
}

func (d *draft) passwordSettings() []setting {
	p := &d.Policy.Password
	return []setting{{
		name: "PASSWORD_MIN_LENGTH", fallback: "12", kind: number(&p.MinLength, 1, 1024),
		meaning: "In characters. Common passwords are refused at any length.",
	}, {
		name: "PASSWORD_REQUIRE_UPPERCASE", fallback: "true", kind: boolean(&p.RequireUppercase),
		meaning: "A new password needs a capital letter.",
	}, {
		name: "PASSWORD_REQUIRE_LOWERCASE", fallback: "true", kind: boolean(&p.RequireLowercase),
		meaning: "A new password needs a small letter.",
	}, {
		name: "PASSWORD_REQUIRE_NUMBERS", fallback: "true", kind: boolean(&p.RequireNumbers),
		meaning: "A new password needs a digit.",
	}, {
		name: "PASSWORD_REQUIRE_SPECIAL_CHARS", fallback: "true", kind: boolean(&p.RequireSpecial),
		meaning: "A new password needs a special character.",
	}, {
		name: "PASSWORD_HISTORY", fallback: "0", kind: number(&p.History, 0, 24),
		meaning: "How many of the latest passwords, the current one included, may not be chosen again.",
	}, {
		name: "PASSWORD_HASH", fallback: "argon2id", kind: oneOf(&d.PasswordHash, "argon2id", "bcrypt"),
		meaning: "Argon2id (19 MiB, t=2, p=1), or bcrypt at cost 12, which makes a sign-in several times slower. Passwords of 72 bytes or more always get Argon2id. Stored hashes follow at the next sign-in.",
	}, {
		name: "PASSWORD_HASH_WORKERS", shown: "the number of CPUs, at most 4", example: "4", kind: number(&d.PasswordHashWorkers, 1, 256),
		meaning: "How many hashes run at once, at 19 MiB each. Up to 1,024 more wait, for up to 20 seconds.",
	}}
}

func (d *draft) lockoutSettings() []setting {
	p := &d.Policy.Lockout
	return []setting{{
		name: "CAPTCHA_AFTER_FAILURES", fallback: "3", kind: number(&p.CaptchaAfter, 0, maxAttempts),
		meaning: "Failed sign-ins after which a CAPTCHA is asked for; 0 turns it off.",
	}, {
		name: "LOCKOUT_ATTEMPTS", fallback: "5", kind: number(&p.Attempts, 1, maxAttempts),
		meaning: "Failed sign-ins that lock an account.",
	}, {
		name: "LOCKOUT_MINUTES", fallback: "15", kind: lifetime(&p.Duration, minutes, minutesInYear),
		meaning: "How long the lock lasts.",
	}}
}

func (d *draft) limitSettings() []setting {
	p := &d.Policy.Limits
	return []setting{{
		name: "RATE_LIMIT_ENABLED", fallback: "true", kind: boolean(&d.limitsOn),
		meaning: "`false` turns off every limit in this table, for load tests. Lockout stays.",
	}, {
		name: "RATE_LIMIT_COUNT", fallback: "failures", kind: choice(&p.CountAll, map[string]bool{"failures": false, "all": true}),
		meaning: "With `all`, the login and refresh limits count every request, per IP address.",
	}, {
		name: "RATE_LIMIT_LOGIN_ATTEMPTS", fallback: "5", kind: attempts(&p.Login),
		meaning: "Failed sign-ins per IP address and name.",
	}, {
		name: "RATE_LIMIT_LOGIN_IP_ATTEMPTS", fallback: "100", kind: attempts(&p.LoginIP),
		meaning: "Failed sign-ins per IP address (IPv6: per /64), over all names.",
	}, {
		name: "RATE_LIMIT_LOGIN_WINDOW", fallback: "900", kind: window(&p.Login),
		meaning: "The window of both login limits.",
	}, {
		name: "RATE_LIMIT_REGISTER_ATTEMPTS", fallback: "3", shown: "`3`; `10` at `/api/auth`", kind: attempts(&p.Register),
		meaning: "Registrations per IP address; input refused as invalid does not count. When set, it holds for both APIs.",
	}, {
		name: "RATE_LIMIT_REGISTER_WINDOW", fallback: "3600", kind: window(&p.Register),
		meaning: "The window of the registration limit.",
	}, {
		name: "RATE_LIMIT_REFRESH_ATTEMPTS", fallback: "10", kind: attempts(&p.Refresh),
		meaning: "Invalid refresh tokens per IP address. A valid token is not held up by them, but has 60 refreshes a minute per session.",
	}, {
		name: "RATE_LIMIT_REFRESH_WINDOW", fallback: "900", kind: window(&p.Refresh),
		meaning: "The window of the refresh limit.",
	}, {
		name: "RATE_LIMIT_RESET_ATTEMPTS", fallback: "3", kind: attempts(&p.Reset),
		meaning: "Reset mails per mail address, known or not; verification mails alike.",
	}, {
		name: "RATE_LIMIT_RESET_IP_ATTEMPTS", fallback: "100", kind: attempts(&p.ResetIP),
		meaning: "Requests for such mails per IP address.",
	}, {
		name: "RATE_LIMIT_RESET_WINDOW", fallback: "3600", kind: window(&p.Reset),
		meaning: "The window of both mail limits.",
	}}
}

func (d *draft) logSettings() []setting {
	levels := map[string]slog.Level{
		"debug": slog.LevelDebug, "info": slog.LevelInfo, "warn": slog.LevelWarn, "warning": slog.LevelWarn, "error": slog.LevelError,
	}
	return []setting{{
		name: "LOG_LEVEL", fallback: "info", kind: choice(&d.LogLevel, levels),
		meaning: "The least that is logged.",
	}, {
		name: "DEBUG", fallback: "false", kind: boolean(&d.debug),
		meaning: "`true` means `LOG_LEVEL=debug`. It weakens nothing.",
	}, {
		name: "AUDIT_RETENTION_DAYS", fallback: "365", kind: lifetime(&d.Policy.AuditRetention, days, 10*daysInDecade),
		meaning: "How long audit events are kept.",
	}, {
		name: "AUDIT_REFRESH_RETENTION_DAYS", fallback: "7", kind: lifetime(&d.Policy.AuditRefreshRetention, days, 10*daysInDecade),
		meaning: "How long routine refreshes are kept, and never longer than other events.",
	}}
}
