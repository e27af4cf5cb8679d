package config

import (
	"cmp"
	"log/slog"
	"net/mail"
	"net/url"
	"reflect"
	"runtime"
	"strings"
	"testing"
	"time"
)

type env = map[string]string

const (
	day     = 24 * time.Hour
	longKey = "0123456789abcdefghijklmnopqrstuv"
)

func mustParse(t *testing.T, values env) *Config {
	t.Helper()
	c, err := Parse(values)
	if err != nil {
		t.Fatalf("%v: %v", values, err)
	}
	return c
}

// refusal returns the message that values are refused with.
func refusal(t *testing.T, values env) string {
	t.Helper()
	_, err := Parse(values)
	if err == nil {
		t.Fatalf("%v is accepted", values)
	}
	return err.Error()
}

func equal[T any](t *testing.T, got, want T) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Errorf("\n got %+v\nwant %+v", got, want)
	}
}

func contains(t *testing.T, message string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(message, part) {
			t.Errorf("%q lacks %q", message, part)
		}
	}
}

func TestNoSettingsGiveTheDefaults(t *testing.T) {
	equal(t, mustParse(t, nil), &Config{
		environment:        source{},
		ListenAddr:         "127.0.0.1:8000",
		HSTS:               365 * 24 * time.Hour,
		PublicURL:          &url.URL{Scheme: "http", Host: "localhost:8000"},
		publicURLDefaulted: true,
		DataDir:            "./data",
		JWTAlgorithm:       "ES256",
		SendGridURL:        "https://api.sendgrid.com",
		MailFrom:           mail.Address{Name: "Doorward", Address: "no-reply@localhost"},
		Social: Social{
			Google: Provider{Type: "google", Name: "Google"}, GitHub: Provider{Type: "github", Name: "GitHub"}, GitLab: Provider{Type: "gitlab", Name: "GitLab"},
			Apple: Provider{Type: "apple", Name: "Apple"}, Microsoft: Provider{Type: "microsoft", Name: "Microsoft", Directory: "common"},
		},
		PasswordHash:        "argon2id",
		PasswordHashWorkers: min(runtime.GOMAXPROCS(0), 4),
		FormAPIEnabled:      true,
		LogLevel:            slog.LevelInfo,
		Policy: Policy{
			Preset: PresetDefault, AuditEraseOnDelete: true,
			RegistrationOpen:         true,
			RequireEmailVerification: true,
			Risk:                     RiskNotify,
			MFA:                      MFAPolicy{Required: Nobody, TrustLifetime: 30 * day, Attempts: 10, SMSDelivered: true},
			OAuth:                    OAuthPolicy{ReuseGrace: 10 * time.Second},
			Session: SessionPolicy{
				AccessLifetime: 15 * time.Minute, FormAccessLifetime: 30 * time.Minute,
				RefreshLifetime: 7 * day, MaxLifetime: 30 * day, Idle: 30 * time.Minute, Rotate: true, Bind: BindOff,
			},
			Password: PasswordPolicy{
				MinLength: 12, RequireUppercase: true, RequireLowercase: true, RequireNumbers: true, RequireSpecial: true,
			},
			Lockout: LockoutPolicy{CaptchaAfter: 3, Attempts: 5, Duration: 15 * time.Minute},
			Limits: Limits{
				Invitations: Rate{500, time.Hour}, Imports: Rate{50000, 24 * time.Hour},
				Login: Rate{5, 15 * time.Minute}, LoginIP: Rate{100, 15 * time.Minute},
				Register: Rate{3, time.Hour}, FormRegister: Rate{10, time.Hour},
				Refresh: Rate{10, 15 * time.Minute}, RefreshSession: Rate{60, time.Minute},
				Reset: Rate{3, time.Hour}, ResetIP: Rate{100, time.Hour},
				SMSUser: Rate{10, time.Hour}, SMSNumber: Rate{10, time.Hour}, SMSTenant: Rate{500, time.Hour},
				Prompts: Rate{5, 15 * time.Minute}, Changes: Rate{100, time.Hour}, Guesses: Rate{10, 5 * time.Minute},
			},
			AuditRetention:        365 * day,
			AuditRefreshRetention: 7 * day,
		},
	})
}

func TestEmptyValuesAreUnset(t *testing.T) {
	values := env{}
	for _, s := range new(draft).settings() {
		values[s.name], values[s.name+fileSuffix] = " ", ""
	}
	equal(t, mustParse(t, values), mustParse(t, nil))
}

func TestSharedSettingsHoldForBothSidesOnceGiven(t *testing.T) {
	p := mustParse(t, env{
		"ACCESS_TOKEN_EXPIRE_MINUTES": "15", "SESSION_IDLE_MINUTES": "30", "RATE_LIMIT_REGISTER_ATTEMPTS": "3",
		"RATE_LIMIT_REGISTER_WINDOW": "1", "RATE_LIMIT_LOGIN_WINDOW": "2", "RATE_LIMIT_RESET_WINDOW": "3",
	}).Policy
	equal(t, p.Session.FormAccessLifetime, 15*time.Minute)
	equal(t, p.Session.IdleRemembered, 30*time.Minute)
	equal(t, p.Limits.FormRegister, Rate{3, time.Second})
	equal(t, p.Limits.LoginIP, Rate{100, 2 * time.Second})
	equal(t, p.Limits.ResetIP, Rate{100, 3 * time.Second})
}

func TestTurningLimitsOffLeavesLockout(t *testing.T) {
	p := mustParse(t, env{"RATE_LIMIT_ENABLED": "false", "RATE_LIMIT_LOGIN_ATTEMPTS": "9"}).Policy
	equal(t, p.Limits, Limits{})
	equal(t, p.Lockout.Attempts, 5)
}

func TestSomeSettingsChangeOthers(t *testing.T) {
	c := mustParse(t, env{"SECRET_KEY": longKey, "DEBUG": "true", "LOG_LEVEL": "error", "AUDIT_RETENTION_DAYS": "2"})
	equal(t, c.JWTAlgorithm, "HS256")
	equal(t, c.LogLevel, slog.LevelDebug)
	equal(t, c.Policy.AuditRefreshRetention, 2*day)
}

func TestBooleansAndChoicesAreReadAsPeopleWriteThem(t *testing.T) {
	for text, want := range map[string]bool{"True": true, "1": true, "YES": true, "on": true, "FALSE": false, "0": false, "no": false, "Off": false} {
		equal(t, mustParse(t, env{"REGISTRATION_CONCEAL": text}).Policy.RegistrationConceal, want)
	}
	for text, want := range map[string]Binding{"User_Agent": BindUserAgent, "IP": BindIP, "false": BindOff} {
		equal(t, mustParse(t, env{"REFRESH_BIND": text}).Policy.Session.Bind, want)
	}
	c := mustParse(t, env{"JWT_ALGORITHM": "eddsa", "LOG_LEVEL": "WARNING", "REGISTRATION": "Admin", "RATE_LIMIT_COUNT": "ALL"})
	equal(t, c.JWTAlgorithm, "EdDSA")
	equal(t, c.LogLevel, slog.LevelWarn)
	equal(t, c.Policy.RegistrationOpen, false)
	equal(t, c.Policy.Limits.CountAll, true)
}

func TestTimesMayHaveAFraction(t *testing.T) {
	s := mustParse(t, env{
		"ACCESS_TOKEN_EXPIRE_MINUTES": "0.0166667", "REFRESH_TOKEN_EXPIRE_DAYS": ".5",
		"REFRESH_REUSE_GRACE_SECONDS": "0.25", "SESSION_IDLE_MINUTES": "0",
	}).Policy.Session
	equal(t, s.AccessLifetime, time.Second)
	equal(t, s.RefreshLifetime, 12*time.Hour)
	equal(t, s.ReuseGrace, 250*time.Millisecond)
	equal(t, s.Idle, 0)
}

func TestValuesOutOfRangeAreRefused(t *testing.T) {
	for name, values := range map[string][]string{
		"ACCESS_TOKEN_EXPIRE_MINUTES": {"NaN", "Inf", "-1", "0", "0.01", "43201", "15m", "1,5", "1.2.3", "0x1p4", "1e1"},
		"SESSION_IDLE_MINUTES":        {"0.001", "0.00000000001"},
		"REFRESH_REUSE_GRACE_SECONDS": {"-1", "3601"},
		"PASSWORD_MIN_LENGTH":         {"0", "1025", "12.5"},
		"PASSWORD_HISTORY":            {"-1", "25"},
		"LOCKOUT_ATTEMPTS":            {"0", "99999999999999999999"},
		"FORM_API_ENABLED":            {"maybe"},
		"JWT_ALGORITHM":               {"none", "off"},
		"MASTER_KEY":                  {longKey[1:], strings.Repeat("é", 31)},
		"SENDGRID_API_KEY":            {"SG.a\nb"},
	} {
		for _, text := range values {
			contains(t, refusal(t, env{name: text}), name+" must be ")
		}
	}
}

func TestSettingsThatDoNotGoTogetherAreRefused(t *testing.T) {
	const public = "https://auth.example.com"
	for want, values := range map[string]env{
		"MASTER_KEY=<the output of: openssl rand": {"DATABASE_URL": "postgres://db/doorward"},
		"SECRET_KEY is needed to sign with HS512": {"JWT_ALGORITHM": "HS512"},
		"TLS_KEY_FILE is needed":                  {"TLS_CERT_FILE": "cert.pem"},
		"TLS_CERT_FILE is needed":                 {"TLS_KEY_FILE": "key.pem"},
		"PUBLIC_URL must be https when":           {"TLS_CERT_FILE": "c", "TLS_KEY_FILE": "k", "PUBLIC_URL": "http://localhost"},
		"MAIL_FROM is needed":                     {"PUBLIC_URL": public, "SMTP_URL": "smtp://relay"},
		"MAIL_FROM is needed to send":             {"PUBLIC_URL": public, "SENDGRID_API_KEY": "SG.x"},
		"together with SENDGRID_API_KEY":          {"SMTP_URL": "smtp://relay", "SENDGRID_API_KEY": "SG.x"},
	} {
		contains(t, refusal(t, values), want)
	}
}

func TestAllBadValuesAreReportedTogetherAndNoneIsQuoted(t *testing.T) {
	for _, bad := range []string{"hunter2\x01", "smtp://u:hunter2\x01#@h", "postgres://u:hunter2\x01@h"} {
		values := env{}
		for _, s := range new(draft).settings() {
			values[s.name] = bad
		}
		message := refusal(t, values)
		equal(t, strings.Count(message, "\n")+1, len(values))
		if strings.Contains(message, "hunter2") {
			t.Errorf("a value is quoted in:\n%s", message)
		}
	}
}

func TestEverySettingHasAnExampleThatWorks(t *testing.T) {
	for _, s := range new(draft).settings() {
		example := cmp.Or(s.example, s.fallback)
		if strings.HasPrefix(example, "<") {
			continue // Keys are described, not shown.
		}
		if err := s.kind.parse(example); err != nil || example == "" {
			t.Errorf("%s=%s: %v", s.name, example, err)
		}
	}
}

func TestSetPortChangesOnlyADefaultedPublicURL(t *testing.T) {
	for want, values := range map[string]env{
		"http://localhost:4321":  {"LISTEN_ADDR": ":0"},
		"https://localhost:4321": {"LISTEN_ADDR": ":0", "TLS_CERT_FILE": "c", "TLS_KEY_FILE": "k"},
		"http://localhost:8000":  {"LISTEN_ADDR": ":0", "PUBLIC_URL": "http://localhost:8000"},
	} {
		c := mustParse(t, values)
		c.SetPort(4321)
		equal(t, c.PublicURL.String(), want)
	}
	equal(t, mustParse(t, env{"LISTEN_ADDR": "[::]:80"}).PublicURL.String(), "http://localhost")
}
