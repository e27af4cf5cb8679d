package config

import (
	"errors"
	"log/slog"
	"net"
	"net/mail"
	"runtime"
	"strconv"
	"strings"
	"time"
)

// derive fills in what depends on more than one setting, or on none.
func (d *draft) derive() {
	if d.PublicURL == nil {
		d.publicURLDefaulted = true
		// parseListenAddr has checked both steps.
		_, portText, _ := net.SplitHostPort(d.ListenAddr)
		port, _ := strconv.Atoi(portText)
		d.SetPort(port)
	}
	if !d.has("MAIL_FROM") {
		d.MailFrom = mail.Address{Name: "Doorward", Address: "no-reply@" + d.MailDomain()}
	}
	if !d.has("JWT_ALGORITHM") {
		d.JWTAlgorithm = "ES256"
		if d.has("SECRET_KEY") {
			d.JWTAlgorithm = "HS256"
		}
	}
	if !d.has("PASSWORD_HASH_WORKERS") {
		d.PasswordHashWorkers = min(runtime.GOMAXPROCS(0), 4)
	}
	if d.debug {
		d.LogLevel = slog.LevelDebug
	}
	d.derivePolicy()
	d.deriveProviders()
}

func (d *draft) derivePolicy() {
	d.Policy.AuditRefreshRetention = min(d.Policy.AuditRefreshRetention, d.Policy.AuditRetention)
	d.deriveSessions()
	d.deriveLimits()
	d.derivePasskeys()
}

func (d *draft) deriveSessions() {
	session := &d.Policy.Session
	session.FormAccessLifetime = 30 * time.Minute
	if d.has("ACCESS_TOKEN_EXPIRE_MINUTES") {
		session.FormAccessLifetime = session.AccessLifetime
	}
	if d.has("SESSION_IDLE_MINUTES") {
		session.IdleRemembered = session.Idle
	}
}

func (d *draft) deriveLimits() {
	limits := &d.Policy.Limits
	if !d.limitsOn {
		*limits = Limits{CountAll: limits.CountAll}
		return
	}
	limits.LoginIP.Window = limits.Login.Window
	limits.ResetIP.Window = limits.Reset.Window
	limits.Invitations.Window = limits.Reset.Window
	limits.SMSNumber.Window = limits.SMSUser.Window
	limits.SMSTenant.Window = limits.SMSUser.Window
	limits.RefreshSession = Rate{Max: 60, Window: time.Minute}
	limits.Imports.Window = 24 * time.Hour
	limits.Guesses.Window = 5 * time.Minute
	limits.Changes = Rate{Max: 100, Window: time.Hour}
	limits.FormRegister = limits.Register
	if !d.has("RATE_LIMIT_REGISTER_ATTEMPTS") {
		limits.FormRegister.Max = 10
	}
}

// checkCombinations refuses settings that are each good but do not go together.
func (d *draft) checkCombinations() {
	sendsMail := d.has("SMTP_URL") || d.has("SENDGRID_API_KEY")

	d.need("TLS_CERT_FILE", d.has("TLS_KEY_FILE"), "with TLS_KEY_FILE")
	d.need("TLS_KEY_FILE", d.has("TLS_CERT_FILE"), "with TLS_CERT_FILE")
	d.need("MASTER_KEY", d.DatabaseURL != "" && !d.has("VAULT_ADDR"), "with PostgreSQL, unless VAULT_ADDR is set, so that every node decrypts with the same key")
	d.need("SECRET_KEY", strings.HasPrefix(d.JWTAlgorithm, "HS"), "to sign with "+d.JWTAlgorithm)
	d.need("MAIL_FROM", sendsMail && !IsLoopback(d.PublicURL.Hostname()),
		"to send mail, and must be an address that your mail service lets you use")

	if d.has("SMTP_URL") && d.has("SENDGRID_API_KEY") {
		d.refuse("SMTP_URL", errors.New("is set together with SENDGRID_API_KEY; keep one of them"))
	}
	if d.TLSCertFile != "" && d.PublicURL.Scheme != "https" {
		d.refuse("PUBLIC_URL", errors.New("must be https when TLS_CERT_FILE is set"))
	}
	d.checkProviders()
	d.checkSocial()
	d.checkRPID()
}

func (d *draft) need(name string, needed bool, why string) {
	if needed && !d.has(name) {
		d.refuse(name, errors.New("is needed "+why))
	}
}
