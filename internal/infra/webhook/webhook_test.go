package webhook

import (
	"context"
	"encoding/base64"
	"errors"
	"strings"
	"testing"

	"github.com/doorward-auth/doorward/internal/infra/config"
	"github.com/doorward-auth/doorward/internal/infra/webhook/webhooktest"
)

type greeting struct {
	Text string `json:"text"`
}

func start(t *testing.T) (*webhooktest.Receiver, config.Webhook) {
	t.Helper()
	receiver := webhooktest.Start(t)
	settings := receiver.Settings("SMS_WEBHOOK")
	settings["SMS_WEBHOOK_URL"] += "?token=hunter2"
	cfg, err := config.Parse(settings)
	if err != nil {
		t.Fatal(err)
	}
	return receiver, cfg.SMSWebhook
}

func TestSignatureMatchesTheStandardsExample(t *testing.T) {
	key, _ := base64.StdEncoding.DecodeString("MfKQ9r8GKYqrTwjUPD8ILPZIo2LaLaSw")
	got := sign(key, "msg_p5jXN8AQM9LWM0D4loKWxJek", "1614265330", []byte(`{"test": 2432232314}`))
	if got != "v1,g0hM9SsE+OTPJTGt/tmIKtSyZlE3uFJELVlNIOLJ1OE=" {
		t.Errorf("got %s", got)
	}
}

func TestEventArrivesSigned(t *testing.T) {
	receiver, hook := start(t)
	if err := New[greeting](hook, "test.greet").Post(t.Context(), "id-1", greeting{"héllo"}); err != nil {
		t.Fatal(err)
	}
	if e := receiver.Wait(t, "test.greet"); e.ID != "id-1" || string(e.Data) != `{"text":"héllo"}` || e.Timestamp.IsZero() {
		t.Errorf("got %+v", e)
	}
}

func TestWrongKeyIsRefusedButWorthRetrying(t *testing.T) {
	receiver, hook := start(t)
	hook.Key = []byte("another key")
	err := New[greeting](hook, "test.greet").Post(t.Context(), "id-1", greeting{})
	if err == nil || errors.Is(err, ErrRejected) || receiver.Count() != 0 {
		t.Errorf("got %v, with %d accepted", err, receiver.Count())
	}
}

func TestOnlyARefusalOfTheEventIsFinal(t *testing.T) {
	receiver, hook := start(t)
	for status, final := range map[int]bool{400: true, 410: true, 413: true, 422: true, 307: false, 403: false, 404: false, 429: false, 503: false} {
		receiver.AnswerNext(status)
		err := New[greeting](hook, "test.greet").Post(t.Context(), "id-1", greeting{})
		if err == nil || errors.Is(err, ErrRejected) != final {
			t.Errorf("%d: got %v", status, err)
		}
	}
}

func TestFailedCallDoesNotQuoteTheURL(t *testing.T) {
	_, hook := start(t)
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	err := New[greeting](hook, "test.greet").Post(ctx, "id-1", greeting{})
	if !errors.Is(err, context.Canceled) || strings.Contains(err.Error(), "hunter2") {
		t.Errorf("got %v", err)
	}
}
