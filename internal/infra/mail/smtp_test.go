package mail

import (
	"context"
	"encoding/base64"
	"errors"
	"net"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/doorward-auth/doorward/internal/infra/mail/mailtest"
)

const (
	relayUser     = "ann@example.com"
	relayPassword = "p#ss/w0rd $ü"
)

// senderAt returns a sender for smtpURL that trusts relay, and reaches it
// whatever host the URL names.
func senderAt(t *testing.T, relay *mailtest.Relay, smtpURL string) *smtpSender {
	t.Helper()
	s := newSender(t, env{
		"SMTP_URL": smtpURL, "PUBLIC_URL": "https://auth.example.com:8443/id", "MAIL_FROM": "Café <no-reply@bücher.example>",
	}, nil).(*smtpSender)
	s.tls.RootCAs = relay.RootCAs()
	s.dial = func(ctx context.Context, network, _ string) (net.Conn, error) {
		return new(net.Dialer).DialContext(ctx, network, relay.Addr())
	}
	return s
}

// remoteURL is the URL of relay under a name that is not loopback.
func remoteURL(relay *mailtest.Relay) string {
	return strings.Replace(relay.URL(), "127.0.0.1", mailtest.Hostname, 1)
}

func TestMailArrivesWholeWithTheHeadersThatRelaysExpect(t *testing.T) {
	relay := mailtest.Start(t, mailtest.Options{})
	m := resetMail()
	send(t, senderAt(t, relay, relay.URL()), m)

	got := relay.Wait(t, m.To, "")
	equal(t, got.Subject, m.Subject)
	equal(t, got.Text, m.Text)
	equal(t, got.HTML, m.HTML)
	equal(t, got.Transport, mailtest.Transport{Greeting: "auth.example.com"})
	equal(t, got.Header.Get("Message-ID"), "<"+m.ID+"@auth.example.com>")
	equal(t, got.Header.Get("Auto-Submitted"), "auto-generated")
	equal(t, got.Header.Get("From"), "=?utf-8?q?Caf=C3=A9?= <no-reply@xn--bcher-kva.example>")
	equal(t, strings.HasPrefix(got.Header.Get("Content-Type"), "multipart/alternative"), true)
	if _, err := got.Header.Date(); err != nil {
		t.Error(err)
	}
}

func TestAnIPAddressGreetsAndSendsAsALiteral(t *testing.T) {
	relay := mailtest.Start(t, mailtest.Options{})
	for public, want := range (env{"http://127.0.0.1:8000": "[127.0.0.1]", "http://[::1]:8000": "[IPv6:::1]"}) {
		send(t, newSender(t, env{"SMTP_URL": relay.URL(), "PUBLIC_URL": public}, nil), resetMail())
		got := relay.Wait(t, resetMail().To, "")
		equal(t, got.Transport.Greeting, want)
		equal(t, got.Header.Get("From"), `"Doorward" <no-reply@`+want+">")
	}
}

func TestSignsInOverTLSWithAMechanismOnOffer(t *testing.T) {
	for _, mode := range []mailtest.TLSMode{mailtest.StartTLS, mailtest.ImplicitTLS} {
		for _, mechanism := range []string{"PLAIN", "LOGIN"} {
			relay := mailtest.Start(t, mailtest.Options{
				TLS: mode, Username: relayUser, Password: relayPassword, LoginOnly: mechanism == "LOGIN",
			})
			send(t, senderAt(t, relay, remoteURL(relay)), resetMail())
			want := mailtest.Transport{Greeting: "auth.example.com", TLS: true, Auth: mechanism}
			equal(t, relay.Wait(t, resetMail().To, "").Transport, want)
		}
	}
}

func TestOnlyLoopbackGetsCredentialsInTheClear(t *testing.T) {
	relay := mailtest.Start(t, mailtest.Options{Username: relayUser, Password: relayPassword})
	remote := senderAt(t, relay, remoteURL(relay))
	failure(t, remote.Send(t.Context(), resetMail()), "STARTTLS: the relay does not offer it", false)
	// The settings refuse this pair, and the sender does not rely on that.
	remote.relay.RawQuery = "tls=off"
	failure(t, remote.Send(t.Context(), resetMail()), "unencrypted", false)

	send(t, senderAt(t, relay, strings.Replace(relay.URL(), "127.0.0.1", "mail.localhost", 1)), resetMail())
	equal(t, relay.Wait(t, resetMail().To, "").Transport.Auth, "PLAIN")
}

func TestOfferedSTARTTLSIsUsedUnlessTurnedOff(t *testing.T) {
	relay := mailtest.Start(t, mailtest.Options{TLS: mailtest.StartTLS})
	for smtpURL, want := range map[string]bool{relay.URL(): true, remoteURL(relay) + "?tls=off": false} {
		send(t, senderAt(t, relay, smtpURL), resetMail())
		equal(t, relay.Wait(t, resetMail().To, "").Transport.TLS, want)
	}
}

func TestCertificatesAreVerified(t *testing.T) {
	for _, mode := range []mailtest.TLSMode{mailtest.StartTLS, mailtest.ImplicitTLS} {
		relay := mailtest.Start(t, mailtest.Options{TLS: mode})
		untrusting := newSender(t, env{"SMTP_URL": relay.URL()}, nil)
		failure(t, untrusting.Send(t.Context(), resetMail()), "failed to verify certificate", false)
		misnamed := senderAt(t, relay, strings.Replace(relay.URL(), "127.0.0.1", "other.invalid", 1))
		failure(t, misnamed.Send(t.Context(), resetMail()), "not other.invalid", false)
	}
}

func TestUnicodeAddressesUseSMTPUTF8OnlyWhenTheyMust(t *testing.T) {
	modern, old := mailtest.Start(t, mailtest.Options{}), mailtest.Start(t, mailtest.Options{ASCIIOnly: true})
	m := resetMail()

	m.To = "ann@Bücher.example"
	send(t, senderAt(t, modern, modern.URL()), m)
	equal(t, modern.Wait(t, "ann@xn--bcher-kva.example", "").Transport.SMTPUTF8, false)

	m.To = "jörg@bücher.example"
	send(t, senderAt(t, modern, modern.URL()), m)
	equal(t, modern.Wait(t, "jörg@xn--bcher-kva.example", "").Transport.SMTPUTF8, true)
	failure(t, senderAt(t, old, old.URL()).Send(t.Context(), m), "SMTPUTF8", true)
}

func TestOnlyPermanentRefusalsOfRecipientOrMessageAreRejections(t *testing.T) {
	for _, tc := range []struct {
		step     string
		code     int
		text     string
		rejected bool
	}{
		{"RCPT TO", 550, "5.1.1 No such user", true},
		{"DATA", 554, "5.7.1 Spam", true},
		{"RCPT TO", 450, "4.2.0 Greylisted", false},
		{"DATA", 451, "4.3.0 Try later", false},
		{"MAIL FROM", 553, "5.7.1 Not your address", false},
		{"RCPT TO", 530, "5.7.0 Authentication required", false},
		{"RCPT TO", 553, "5.7.1 Sender address rejected: not owned by user", false},
		{"RCPT TO", 554, "5.7.1 Relay access denied", false},
	} {
		refusal := map[string]mailtest.Reply{tc.step: {Code: tc.code, Text: tc.text}}
		relay := mailtest.Start(t, mailtest.Options{
			RefuseSender: refusal["MAIL FROM"], RefuseRecipient: refusal["RCPT TO"], RefuseMessage: refusal["DATA"],
		})
		err := senderAt(t, relay, relay.URL()).Send(t.Context(), resetMail())
		failure(t, err, tc.text, tc.rejected)
		failure(t, err, tc.step, tc.rejected)
	}
}

func TestTroubleWithCredentialsCanBeRetried(t *testing.T) {
	guarded := mailtest.Start(t, mailtest.Options{Username: relayUser, Password: relayPassword})
	wrong := senderAt(t, guarded, "smtp://ann:wrong@"+guarded.Addr())
	failure(t, wrong.Send(t.Context(), resetMail()), "Authentication failed", false)

	open := mailtest.Start(t, mailtest.Options{})
	unwanted := senderAt(t, open, "smtp://ann:unwanted@"+open.Addr())
	failure(t, unwanted.Send(t.Context(), resetMail()), "neither PLAIN nor LOGIN", false)
}

func TestSecretsThatARelayEchoesAreHidden(t *testing.T) {
	const password = `hunter"2`
	echo := link + " " + base64.StdEncoding.EncodeToString([]byte("\x00ann\x00"+password)) + " " + password
	relay := mailtest.Start(t, mailtest.Options{
		Username: "ann", Password: password, RefuseMessage: mailtest.Reply{Code: 554, Text: "Blocked: " + echo},
	})
	err := senderAt(t, relay, relay.URL()).Send(t.Context(), resetMail())
	failure(t, err, "Blocked: [hidden] [hidden] [hidden]", true)
}

func TestStalledRelayIsGivenUpOn(t *testing.T) {
	for patience, want := range map[time.Duration]time.Duration{time.Second: time.Second, time.Hour: 30 * time.Second} {
		synctest.Test(t, func(t *testing.T) {
			ours, theirs := net.Pipe()
			defer theirs.Close()
			go func() { _, _ = theirs.Write([]byte("220 ready\r\n")) }()
			s := newSender(t, env{"SMTP_URL": "smtp://localhost"}, nil).(*smtpSender)
			s.dial = func(context.Context, string, string) (net.Conn, error) { return ours, nil }

			ctx, cancel := context.WithTimeout(t.Context(), patience)
			defer cancel()
			start := time.Now()
			err := s.Send(ctx, resetMail())
			if !errors.Is(err, context.DeadlineExceeded) || errors.Is(err, ErrRejected) || time.Since(start) != want {
				t.Errorf("got %v after %v on the fake clock", err, time.Since(start))
			}
		})
	}
}
