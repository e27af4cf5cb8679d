package push_test

import (
	"bytes"
	"context"
	"crypto/ecdh"
	"crypto/rand"
	"encoding/base64"
	"errors"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/doorward-auth/doorward/internal/infra/config"
	"github.com/doorward-auth/doorward/internal/infra/outbound"
	"github.com/doorward-auth/doorward/internal/infra/push"
	"github.com/doorward-auth/doorward/internal/infra/push/pushtest"
	"github.com/doorward-auth/doorward/internal/infra/webhook/webhooktest"
)

func newSender(t *testing.T, settings map[string]string) *push.Sender {
	t.Helper()
	cfg, err := config.Parse(settings)
	must(t, err)
	return push.NewSender(cfg)
}

// start returns a service, a sender that may call it, and a message for a browser behind it.
func start(t *testing.T) (*pushtest.Service, *push.Sender, push.Message) {
	t.Helper()
	service := pushtest.Start(t)
	key, err := ecdh.P256().GenerateKey(rand.Reader)
	must(t, err)
	return service, newSender(t, service.Settings()), push.Message{
		ID: "id-1", To: push.Target{Subscription: new(service.Subscribe())}, Payload: []byte(`{"place":"Linköping"}`),
		TTL: 2 * time.Minute, Key: key, Contact: "https://auth.example.com",
	}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestBrowserGetsAnUrgentMessageSignedWithTheTenantsKey(t *testing.T) {
	service, sender, m := start(t)
	must(t, sender.Send(t.Context(), m))
	got := service.WaitMessage(t, *m.To.Subscription)
	if !bytes.Equal(got.Payload, m.Payload) || got.TTL != m.TTL || got.Urgency != "high" ||
		got.Key != base64.RawURLEncoding.EncodeToString(m.Key.PublicKey().Bytes()) {
		t.Errorf("got %+v", got)
	}
}

func TestContactIsAlwaysAnHTTPSURLWithAPublicName(t *testing.T) {
	const project = "https://github.com/doorward-auth/doorward"
	service, sender, m := start(t)
	for contact, want := range map[string]string{
		"https://auth.example.com:8443/t/acme": "https://auth.example.com", "https://acme.github.io": "https://acme.github.io",
		"https://auth.example.co.za": "https://auth.example.co.za",
		"http://localhost:8000":      project, "https://auth.local": project, "https://192.0.2.1": project, "https://[::1]": project, "": project,
	} {
		m.Contact = contact
		must(t, sender.Send(t.Context(), m))
		if got := service.WaitMessage(t, *m.To.Subscription).Subject; got != want {
			t.Errorf("%q: got %q", contact, got)
		}
	}
}

func TestSendingLeavesTheCallersBufferAlone(t *testing.T) {
	_, sender, m := start(t)
	buffer := bytes.Repeat([]byte("1"), 8192)
	m.Payload = buffer[:4]
	must(t, sender.Send(t.Context(), m))
	if len(bytes.Trim(buffer, "1")) != 0 {
		t.Error("the buffer was written to")
	}
}

func TestPayloadPastTheLimitIsRejected(t *testing.T) {
	_, sender, m := start(t)
	for size, want := range map[int]error{1945: nil, 1946: push.ErrRejected} {
		m.Payload = bytes.Repeat([]byte("1"), size)
		if err := sender.Send(t.Context(), m); !errors.Is(err, want) {
			t.Errorf("%d bytes: got %v", size, err)
		}
	}
}

func TestOnlyPassingFailuresAreWorthRetrying(t *testing.T) {
	service, sender, m := start(t)
	for status, final := range map[int]bool{307: true, 403: true, 404: true, 413: true, 408: false, 429: false, 500: false} {
		service.AnswerNext(status)
		if err := sender.Send(t.Context(), m); err == nil || errors.Is(err, push.ErrRejected) != final {
			t.Errorf("%d: got %v", status, err)
		}
	}
}

func TestErrorsDoNotHoldTheEndpointsPath(t *testing.T) {
	service, sender, m := start(t)
	cancelled, cancel := context.WithCancel(t.Context())
	cancel()
	service.Unsubscribe(*m.To.Subscription)
	for want, err := range map[error]error{context.Canceled: sender.Send(cancelled, m), push.ErrRejected: sender.Send(t.Context(), m)} {
		if !errors.Is(err, want) || strings.Contains(err.Error(), "/push/") {
			t.Errorf("got %v, want %v", err, want)
		}
	}
}

func TestLoopbackServiceIsNotCalledUnlessAllowed(t *testing.T) {
	service, _, m := start(t)
	err := newSender(t, nil).Send(t.Context(), m)
	if !errors.Is(err, push.ErrRejected) || !errors.Is(err, outbound.ErrForbidden) || service.Count() != 0 {
		t.Errorf("got %v, with %d accepted", err, service.Count())
	}
}

func TestCheckRefusesEndpointsThatCannotOrMayNotBeCalled(t *testing.T) {
	_, _, m := start(t)
	for _, c := range []struct{ endpoint, allow, refusal string }{
		{"https://push.example.net/a?b=c", "", ""},
		{"https://10.1.2.3/a", "10.1.0.0/16", ""},
		{"http://localhost:9/a", "127.0.0.1", ""},
		{"http://10.1.2.3/a", "10.1.0.0/16", "https"},
		{"http://push.example.net/a", "127.0.0.1", "https"},
		{"", "", "https"},
		{"https:///a", "", "https"},
		{"ftp://localhost/a", "127.0.0.1", "https"},
		{"https://push.example.net:65536/a", "", "port"},
		{"https://u:p@push.example.net/a", "", "user name"},
		{"https://push.example.net/" + strings.Repeat("a", 2048), "", "at most"},
		{"http://localhost:9/a", "", "public internet"},
		{"https://10.1.2.3/a", "127.0.0.1", "public internet"},
		{"https://[::ffff:10.1.2.3]/a", "", "public internet"},
	} {
		err := newSender(t, map[string]string{"OUTBOUND_ALLOW": c.allow}).Check(push.Subscription{Endpoint: c.endpoint, Keys: m.To.Subscription.Keys})
		if (err == nil) != (c.refusal == "") || err != nil && !strings.Contains(err.Error(), c.refusal) {
			t.Errorf("%.40s: got %v", c.endpoint, err)
		}
	}
}

func TestCheckRefusesKeysThatCannotBeEncryptedTo(t *testing.T) {
	_, sender, m := start(t)
	sub, good := *m.To.Subscription, m.To.Subscription.Keys
	for _, sub.Keys = range []push.Keys{
		{Auth: good.Auth}, {P256dh: "BA" + strings.Repeat("A", 85), Auth: good.Auth},
		{P256dh: good.P256dh}, {P256dh: good.P256dh, Auth: good.Auth + "AA"}, {P256dh: good.P256dh, Auth: good.Auth + "!"},
	} {
		if sender.Check(sub) == nil {
			t.Errorf("%v is accepted", sub.Keys)
		}
	}
}

func TestKeysInPlainBase64Work(t *testing.T) {
	service, sender, m := start(t)
	keys, plain := &m.To.Subscription.Keys, strings.NewReplacer("-", "+", "_", "/")
	keys.P256dh, keys.Auth = plain.Replace(keys.P256dh)+"=", plain.Replace(keys.Auth)+"=="
	must(t, sender.Send(t.Context(), m))
	service.Wait(t, *m.To.Subscription)
}

func TestNativeAppIsWokenThroughTheWebhook(t *testing.T) {
	receiver := webhooktest.Start(t)
	sender := newSender(t, receiver.Settings("PUSH_WEBHOOK"))
	m := push.Message{ID: "id-1", To: push.Target{DeviceToken: "token"}, Payload: []byte(`{"id":"p"}`)}
	must(t, sender.Send(t.Context(), m))
	if e := receiver.Wait(t, "push.wake"); e.ID != m.ID || string(e.Data) != `{"deviceToken":"token","prompt":{"id":"p"}}` {
		t.Errorf("got %s: %s", e.ID, e.Data)
	}

	receiver.AnswerNext(http.StatusGone)
	for name, err := range map[string]error{
		"refused": sender.Send(t.Context(), m), "no webhook": newSender(t, nil).Send(t.Context(), m), "no target": sender.Send(t.Context(), push.Message{}),
	} {
		if !errors.Is(err, push.ErrRejected) {
			t.Errorf("%s: got %v", name, err)
		}
	}
}
