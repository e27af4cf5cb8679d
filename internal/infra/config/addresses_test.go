package config

import (
	"fmt"
	"strings"
	"testing"
)

func TestOnlyNamesOfThisMachineAreLoopback(t *testing.T) {
	for host, want := range map[string]bool{
		"localhost": true, "App.LOCALHOST.": true, "127.8.9.1": true, "::1": true, "[::1]": true, "::ffff:127.0.0.1": true,
		"": false, "0.0.0.0": false, "notlocalhost": false, "localhost.example.com": false, "127.0.0.1.example.com": false,
	} {
		if IsLoopback(host) != want {
			t.Errorf("IsLoopback(%q) is not %t", host, want)
		}
	}
}

func TestPublicURLHasOneSpelling(t *testing.T) {
	for text, want := range (env{
		"HTTPS://Auth.Example.COM:443/":  "https://auth.example.com",
		"https://example.com:8443/Auth/": "https://example.com:8443/Auth",
		"https://bücher.example":         "https://xn--bcher-kva.example",
		"http://[0:0::1]:80":             "http://[::1]",
	}) {
		equal(t, mustParse(t, env{"PUBLIC_URL": text}).PublicURL.String(), want)
	}
}

func TestOriginsAreSpelledAsBrowsersSendThem(t *testing.T) {
	want := []string{"https://app.example.com", "http://localhost:3000", "capacitor://localhost"}
	for _, text := range []string{
		"HTTPS://App.Example.com:443/, http://localhost:3000 ,capacitor://localhost,",
		`["https://app.example.com", "http://localhost:3000", "capacitor://localhost"]`,
	} {
		equal(t, mustParse(t, env{"CORS_ORIGINS": text}).Policy.CORSOrigins, want)
	}
}

func TestNetworksAreCIDRsOrBareAddresses(t *testing.T) {
	c := mustParse(t, env{"TRUSTED_PROXIES": "10.1.2.3/8, 192.0.2.7,::1,::ffff:192.0.2.8", "OUTBOUND_ALLOW": "fd00::/8"})
	equal(t, fmt.Sprint(c.TrustedProxies, c.OutboundAllow), "[10.0.0.0/8 192.0.2.7/32 ::1/128 192.0.2.8/32] [fd00::/8]")
}

func TestSMTPURLGetsItsPortAndKeepsItsCredentials(t *testing.T) {
	for text, want := range (env{
		"smtp://Relay.example.com":             "smtp://relay.example.com:587",
		"smtps://ann@example.com:p%23w@relay/": "smtps://ann%40example.com:p%23w@relay:465",
		"smtp://mail_relay:25?TLS=off":         "smtp://mail_relay:25?tls=off",
		"smtp://user:pass@[::1]:1025?tls=off":  "smtp://user:pass@[::1]:1025?tls=off",
	}) {
		equal(t, mustParse(t, env{"SMTP_URL": text}).SMTPURL.String(), want)
	}
}

func TestDatabaseURLReachesTheDriverUnchanged(t *testing.T) {
	for _, text := range []string{
		"postgresql://u:p%40ss@db:5432/doorward?sslmode=require",
		"postgres:///doorward?host=/var/run/postgresql",
		"postgres://u@one:5432,two:5432/doorward",
	} {
		equal(t, mustParse(t, env{"DATABASE_URL": text, "MASTER_KEY": longKey}).DatabaseURL, text)
	}
}

func TestDefaultSenderIsAnAddressAtThePublicHost(t *testing.T) {
	for public, want := range (env{
		"https://example.com:8443/auth": "no-reply@example.com",
		"http://127.0.0.1:8000":         "no-reply@[127.0.0.1]",
		"http://[::1]:8000":             "no-reply@[IPv6:::1]",
	}) {
		equal(t, mustParse(t, env{"PUBLIC_URL": public}).MailFrom.Address, want)
	}
}

func TestBadAddressesAreRefusedWithTheCause(t *testing.T) {
	for _, tc := range []struct{ name, text, cause string }{
		{"LISTEN_ADDR", "8000", "host:port"},
		{"LISTEN_ADDR", ":65536", "port from 0"},
		{"PUBLIC_URL", "auth.example.com", "must begin with https://"},
		{"PUBLIC_URL", "http://auth.example.com", "https unless"},
		{"PUBLIC_URL", "https://", "host name"},
		{"PUBLIC_URL", "https://a;b.example", "host name"},
		{"PUBLIC_URL", "https://example.com:70000", "port from 1"},
		{"PUBLIC_URL", "https://ann:hunter2@example.com", "no user name"},
		{"PUBLIC_URL", "https://example.com/?", "query"},
		{"PUBLIC_URL", "https://example.com/a/../b", "path"},
		{"PUBLIC_URL", "https://example.com//a", "path"},
		{"PUBLIC_URL", "https://example.com/a%2Fb", "path"},
		{"PUBLIC_URL", "https://example.com/{a}", "path"},
		{"SENDGRID_URL", "http://api.example.com", "https unless"},
		{"CORS_ORIGINS", "*", "wildcard"},
		{"CORS_ORIGINS", "https://a.example,https://*.example", "entry 2 has a wildcard"},
		{"CORS_ORIGINS", "null", "sandboxed"},
		{"CORS_ORIGINS", "localhost:3000", "scheme://host"},
		{"CORS_ORIGINS", "https://a.example/app", "path"},
		{"TRUSTED_PROXIES", "nginx,10.0.0.0/33", "CIDR; entry 2"},
		{"DATABASE_URL", "sqlite:///./app.db", "leave it unset"},
		{"DATABASE_URL", "mysql://u:hunter2@db", "must begin with postgres://"},
		{"DATABASE_URL", "postgres://u:hunter2/x@db", "%2F"},
		{"DATABASE_URL", "postgres://u:123/hunter2@db", "%2F"},
		{"DATABASE_URL", "postgres://u:123#hunter2@db", "%23"},
		{"REDIS_URL", "redis://", "host name"},
		{"SMTP_URL", "smtp://u:hunter2%@relay", "%25"},
		{"SMTP_URL", "smtp://u:hunter2@relay?tls=off", "in the clear"},
		{"SMTP_URL", "smtps://relay?tls=off", "only with smtp://"},
		{"SMTP_URL", "smtp://relay?verify=no", "no option"},
		{"SMTP_URL", "smtp://hunter2@relay", "both a user name and a password"},
		{"SMTP_URL", "smtp://relay:465", "smtps://"},
		{"MAIL_FROM", "Acme", "one mail address"},
		{"MAIL_FROM", "a@example.com\r\nBcc: b@example.com", "one mail address"},
	} {
		message := refusal(t, env{tc.name: tc.text})
		cause, _, _ := strings.Cut(message, ". Example: ")
		contains(t, cause, tc.name+" ", tc.cause)
		if strings.Contains(message, "hunter2") {
			t.Errorf("the password is quoted in %q", message)
		}
	}
}
