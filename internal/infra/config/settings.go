package config

import (
	"cmp"
	"fmt"
	"strings"
)

// A setting is one row of the table that drives parsing, error messages and
// docs/settings.md.
type setting struct {
	name string
	// owner may set it for one tenant.
	owner owner
	kind  kind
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
		{"Vault", d.vaultSettings()},
		{"Mail", d.mailSettings()},
		{"Accounts", d.accountSettings()},
		{"Social login", d.socialSettings()},
		{"Sessions", d.sessionSettings()},
		{"Applications", d.clientSettings()},
		{"Passwords", d.passwordSettings()},
		{"Lockout", d.lockoutSettings()},
		{"Second factors and risk", d.factorSettings()},
		{"Text messages and push", d.messageSettings()},
		{"Passkeys", d.passkeySettings()},
		{"Rate limits", append(d.limitSettings(), d.factorLimitSettings()...)},
		{"Logs and audit", d.logSettings()},
		{"Operations", d.operationSettings()},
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
		name: "CORS_ORIGINS", owner: tenantAdmins, example: "https://app.example.com,http://localhost:3000", kind: list(&d.Policy.CORSOrigins, "origins", ParseOrigin),
		meaning: "Sites and apps (`capacitor://localhost`) that may call the APIs with credentials. Wildcards and `null` are refused.",
	}, {
		name: "OUTBOUND_ALLOW", example: "10.1.0.0/16", kind: list(&d.OutboundAllow, "CIDRs or addresses", parseNetwork),
		meaning: "Private, loopback and other special networks that a tenant's webhook or connection, or a browser's push endpoint may point to; all others of these are refused when connecting, and plain http goes only to these. Such calls ignore `HTTPS_PROXY`. URLs given in these settings are not restricted.",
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
		meaning: "Use PostgreSQL, at [one host or several](cluster.md#postgresql). Needs `MASTER_KEY` or [Vault](#vault).",
	}, {
		name: "REDIS_URL", secret: true, example: "redis://redis.example.com:6379/0",
		kind:    parsed(&d.Redis, "a `redis://` or `rediss://` URL", parseRedisURL),
		meaning: "Lets the nodes on a PostgreSQL database share rate limits, and hear of revocations at once. Also [Sentinel and Cluster](cluster.md#redis).",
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
