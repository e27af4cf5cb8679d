package mail

import (
	"errors"
	"io"
	"path/filepath"
	"strings"
	"testing"

	"github.com/doorward-auth/doorward/internal/infra/config"
	"github.com/doorward-auth/doorward/internal/infra/mail/mailtest"
)

type env = map[string]string

// link is longer than a line of quoted-printable.
const link = "https://auth.example.com/reset-password?token=3f1c9a7e5b2d4c6f8a0e1d3b5c7a9f2e4d6b8c0a"

func resetMail() Message {
	return Message{
		ID:      "0b6e1c1e-7d0a-4f6e-9d55-0f4f6f3f2a10",
		To:      "ann@example.com",
		Subject: "Passwort zurücksetzen",
		Text:    "Grüße,\n.\n" + link + "\n",
		HTML:    `<p>Grüße, <a href="` + link + `">reset</a></p>`,
		Link:    link,
	}
}

func settings(t *testing.T, values env) *config.Config {
	t.Helper()
	cfg, err := config.Parse(values)
	if err != nil {
		t.Fatal(err)
	}
	return cfg
}

func newSender(t *testing.T, values env, console io.Writer) Sender {
	t.Helper()
	sender, err := NewSender(settings(t, values), console)
	if err != nil {
		t.Fatal(err)
	}
	return sender
}

func send(t *testing.T, sender Sender, m Message) {
	t.Helper()
	if err := sender.Send(t.Context(), m); err != nil {
		t.Fatal(err)
	}
}

func equal[T comparable](t *testing.T, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("\n got %#v\nwant %#v", got, want)
	}
}

// failure checks that err gives the reason, and whether it rules out a retry.
func failure(t *testing.T, err error, reason string, wantRejected bool) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), reason) || errors.Is(err, ErrRejected) != wantRejected {
		t.Errorf("got %v; want an error with %q, rejected: %t", err, reason, wantRejected)
	}
}

func TestDescribeSaysWhereMailGoesWithoutSecrets(t *testing.T) {
	dir := t.TempDir()
	t.Chdir(dir)
	equal(t, Describe(settings(t, nil)), "written to "+filepath.Join(dir, "data", "outbox"))
	equal(t, Describe(settings(t, env{"SMTP_URL": "smtp://u:p@smtp.example.com"})), "through smtp.example.com:587")
	equal(t, Describe(settings(t, env{"SENDGRID_API_KEY": "SG.x"})), "through SendGrid at https://api.sendgrid.com")
}

func TestLineBreaksInFieldsAddNoHeaders(t *testing.T) {
	relay := mailtest.Start(t, mailtest.Options{})
	m := resetMail()
	m.Subject = "Hello\r\nBcc: eve@example.com"
	m.ID = "1\r\nBcc: eve@example.com"
	send(t, newSender(t, env{"SMTP_URL": relay.URL()}, nil), m)

	got := relay.Wait(t, m.To, "")
	equal(t, got.Subject, "Hello  Bcc: eve@example.com")
	equal(t, got.Header.Get("Bcc"), "")
	equal(t, len(relay.Pending()), 0)
}

func TestAnythingButOneAddressIsRejected(t *testing.T) {
	sender := newSender(t, env{"DATA_DIR": t.TempDir()}, nil)
	for _, to := range []string{
		"", "ann", "ann@", "Ann <ann@example.com>", "ann@example.com, eve@example.com", "ann@example.com>,<eve@example.com",
		"ann@example.com\r\nBcc: eve@example.com", "\"a\r\nb\"@example.com", "a\u0085b@example.com", "ann@bü cher.example",
		"ann@example.com> (<eve@example.com)", "a\xffb@example.com",
	} {
		m := resetMail()
		m.To = to
		failure(t, sender.Send(t.Context(), m), "not a mail address", true)
	}
}
