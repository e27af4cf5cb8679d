package sms

import (
	"errors"
	"maps"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/doorward-auth/doorward/internal/infra/config"
	"github.com/doorward-auth/doorward/internal/infra/sms/smstest"
	"github.com/doorward-auth/doorward/internal/infra/webhook/webhooktest"
)

type env = map[string]string

func message() Message {
	return Message{ID: "id-1", To: "+447700900123", Text: "481516 is your code & more", Code: "481516", Expires: time.Date(2020, 1, 2, 3, 4, 5, 0, time.UTC)}
}

func configure(t *testing.T, settings ...env) *config.Config {
	t.Helper()
	all := env{}
	for _, some := range settings {
		maps.Copy(all, some)
	}
	cfg, err := config.Parse(all)
	if err != nil {
		t.Fatal(err)
	}
	return cfg
}

func send(t *testing.T, m Message, settings ...env) error {
	t.Helper()
	return NewSender(configure(t, settings...), nil).Send(t.Context(), m)
}

func TestTwilioTakesEachKindOfCredentialAndSender(t *testing.T) {
	twilio, m := smstest.Start(t), message()
	for _, settings := range []env{
		nil,
		{"TWILIO_API_KEY_SID": smstest.APIKeySID, "TWILIO_AUTH_TOKEN": smstest.APIKeySecret},
		{"TWILIO_FROM": smstest.ServiceSID},
	} {
		if err := send(t, m, twilio.Settings(), settings); err != nil {
			t.Fatalf("%v: %v", settings, err)
		}
		if got := twilio.Wait(t, m.To); got != m.Text {
			t.Errorf("got %q", got)
		}
	}
}

func TestValidityFollowsTheCodeWithinTwiliosRange(t *testing.T) {
	twilio, m := smstest.Start(t), message()
	for left, want := range map[time.Duration]time.Duration{2 * time.Hour: 2 * time.Hour, -time.Hour: 0, 99 * time.Hour: maxValidity} {
		m.Expires = time.Now().Add(left)
		if err := send(t, m, twilio.Settings()); err != nil {
			t.Fatalf("%v: %v", left, err)
		}
		if got := twilio.Take(t, func(smstest.Message) bool { return true }).Validity; got.Round(time.Hour) != want {
			t.Errorf("%v: got %v", left, got)
		}
	}
}

func TestTwiliosRefusalsAreFinalOnlyIfTheyLieInTheMessage(t *testing.T) {
	twilio := smstest.Start(t)
	for reason, c := range map[string]struct {
		to       string
		settings env
		final    bool
	}{
		"number is invalid": {"+15005550001", nil, true},
		"opted out":         {"+15005550004", nil, true},
		"not enabled":       {"+15005550003", nil, true},
		"TWILIO_AUTH_TOKEN": {"+15005550006", env{"TWILIO_AUTH_TOKEN": "hunter2"}, false},
		"TWILIO_FROM":       {"+15005550006", env{"TWILIO_FROM": "+15005550007"}, false},
		"queue is full":     {"+15005550006", env{"TWILIO_FROM": "+15005550008"}, false},
	} {
		m := message()
		m.To = c.to
		err := send(t, m, twilio.Settings(), c.settings)
		if err == nil || errors.Is(err, ErrRejected) != c.final || !strings.Contains(err.Error(), reason) {
			t.Fatalf("%s: got %v", reason, err)
		}
		for _, secret := range []string{"500555", m.Code, "hunter2", smstest.AuthToken} {
			if strings.Contains(err.Error(), secret) {
				t.Errorf("%q holds %q", err, secret)
			}
		}
	}
}

func TestTwiliosOutageIsWorthRetrying(t *testing.T) {
	twilio := smstest.Start(t)
	twilio.FailNext(2)
	for range 2 {
		if err := send(t, message(), twilio.Settings()); err == nil || errors.Is(err, ErrRejected) {
			t.Errorf("got %v", err)
		}
	}
	if err := send(t, message(), twilio.Settings()); err != nil || twilio.Count() != 1 {
		t.Errorf("got %v, with %d accepted", err, twilio.Count())
	}
}

func TestWebhookGetsTheMessageAndMayRefuseIt(t *testing.T) {
	receiver := webhooktest.Start(t)
	if err := send(t, message(), receiver.Settings("SMS_WEBHOOK")); err != nil {
		t.Fatal(err)
	}
	const want = `{"to":"+447700900123","text":"481516 is your code \u0026 more","code":"481516","expiresAt":"2020-01-02T03:04:05Z"}`
	if e := receiver.Wait(t, "sms.send"); e.ID != "id-1" || string(e.Data) != want {
		t.Errorf("got %s: %s", e.ID, e.Data)
	}

	receiver.AnswerNext(http.StatusUnprocessableEntity)
	if err := send(t, message(), receiver.Settings("SMS_WEBHOOK")); !errors.Is(err, ErrRejected) {
		t.Errorf("got %v", err)
	}
}

func TestOutboxIsPrivateAndPrintedOnlyOnLoopback(t *testing.T) {
	for publicURL, printed := range map[string]bool{"http://localhost:8000": true, "https://auth.example.com": false} {
		dir, m := t.TempDir(), message()
		var console strings.Builder
		if err := NewSender(configure(t, env{"DATA_DIR": dir, "PUBLIC_URL": publicURL}), &console).Send(t.Context(), m); err != nil {
			t.Fatal(err)
		}
		files, _ := filepath.Glob(filepath.Join(dir, "outbox", "*.sms"))
		if len(files) != 1 {
			t.Fatalf("the outbox holds %v", files)
		}
		if text, err := os.ReadFile(files[0]); err != nil || string(text) != "To: "+m.To+"\n\n"+m.Text+"\n" {
			t.Errorf("got %q, %v", text, err)
		}
		if info, err := os.Stat(files[0]); err != nil || info.Mode().Perm() != 0o600 {
			t.Errorf("got %v, %v", info, err)
		}
		if strings.Contains(console.String(), m.Code) != printed {
			t.Errorf("%s: the console has %q", publicURL, console.String())
		}
	}
}

func TestDescribeShowsNoSecret(t *testing.T) {
	cfg := configure(t, env{"SMS_WEBHOOK_URL": "https://u:hunter2@hooks.example.com/hunter2", "SMS_WEBHOOK_SECRET": strings.Repeat("k", 32)})
	if got := Describe(cfg); got != "through the webhook at hooks.example.com" {
		t.Errorf("got %q", got)
	}
}
