// Package push wakes one device at a time: a browser by Web Push, a native app
// through the operator's webhook. What a message says, and when to try again,
// is decided elsewhere.
//
// A subscription comes from a user, so it is called only through the guarded
// client. No error holds an endpoint's path or a device token, with which
// others could reach the device.
package push

import (
	"context"
	"crypto/ecdh"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/netip"
	"time"

	"github.com/doorward-auth/doorward/internal/infra/config"
	"github.com/doorward-auth/doorward/internal/infra/outbound"
	"github.com/doorward-auth/doorward/internal/infra/webhook"
)

// A Target is how a device is reached: one of its fields is set. It is stored
// as JSON.
type Target struct {
	Subscription *Subscription `json:"subscription,omitempty"`
	// DeviceToken means something only to the operator's webhook.
	DeviceToken string `json:"deviceToken,omitempty"`
}

// A Message is one push to one device.
type Message struct {
	// ID stays the same across retries, so that a webhook can drop a duplicate.
	ID string
	To Target
	// Payload fits Web Push if it has at most 1,945 bytes.
	Payload json.RawMessage
	// TTL is how long a push service keeps the message for a device that is offline.
	TTL time.Duration
	// Key is the P-256 VAPID key that the browser subscribed with.
	Key *ecdh.PrivateKey
	// Contact is the tenant's public URL, by which a push service can find its operator.
	Contact string
}

// ErrRejected marks a failure that trying again cannot help, such as a
// subscription that has ended or an endpoint that is forbidden.
var ErrRejected = errors.New("push rejected")

// A Sender delivers messages. It is safe for concurrent use.
type Sender struct {
	allow  []netip.Prefix
	client *http.Client
	// native is nil when no webhook is set.
	native *webhook.Endpoint[wake]
}

// wake is the data of push.wake.
type wake struct {
	DeviceToken string          `json:"deviceToken"`
	Prompt      json.RawMessage `json:"prompt"`
}

// NewSender returns the Sender for the settings, without calling anyone.
func NewSender(cfg *config.Config) *Sender {
	s := &Sender{allow: cfg.OutboundAllow, client: outbound.NewGuardedClient(cfg.OutboundAllow)}
	if cfg.PushWebhook.URL != "" {
		s.native = webhook.New[wake](cfg.PushWebhook, "push.wake")
	}
	return s
}

// Send returns nil once the message is in the service's hands. It gives up
// when ctx ends, or after 30 seconds.
func (s *Sender) Send(ctx context.Context, m Message) error {
	switch {
	case m.To.Subscription != nil:
		return s.sendWebPush(ctx, m)
	case m.To.DeviceToken == "":
		return rejected(errors.New("the device has neither a subscription nor a token"))
	case s.native == nil:
		return rejected(errors.New("PUSH_WEBHOOK_URL is not set"))
	}
	err := s.native.Post(ctx, m.ID, wake{DeviceToken: m.To.DeviceToken, Prompt: m.Payload})
	if errors.Is(err, webhook.ErrRejected) {
		return rejected(err)
	}
	return err
}

func rejected(cause error) error {
	return fmt.Errorf("%w: %w", ErrRejected, cause)
}
