package notice

import (
	"context"
	"crypto/ecdh"
	"encoding/json"
	"errors"
	"time"

	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/infra/db"
	"github.com/doorward-auth/doorward/internal/infra/push"
	"github.com/doorward-auth/doorward/internal/infra/sms"
)

// Text is a code to be sent by SMS.
type Text struct {
	To      string    `json:"to"`
	Code    string    `json:"code"`
	Expires time.Time `json:"expires"`
}

// Text queues a text message, if tx commits.
func (p *Post) Text(ctx context.Context, tx *db.Tx, t *tenant.Tenant, m Text) error {
	return enqueue(ctx, tx, p, t, m)
}

func (Text) jobKind() string       { return "sms" }
func (m Text) deadline() time.Time { return m.Expires }

func (m Text) deliver(ctx context.Context, p *Post, t *tenant.Tenant, id string) error {
	words, err := p.writer.catalogue.Get("sms.code", "Code", m.Code, "Tenant", t.Name)
	if err != nil {
		return err
	}
	// The last line has phones offer the code on this host and no other.
	words += "\n\n@" + t.Base.Hostname() + " #" + m.Code
	return p.senders.SMS.Send(ctx, sms.Message{ID: id, To: m.To, Text: words, Code: m.Code, Expires: m.Expires})
}

// Wake is a prompt to be pushed to one device.
type Wake struct {
	UserID  string          `json:"userId"`
	To      push.Target     `json:"to"`
	Prompt  json.RawMessage `json:"prompt"`
	Expires time.Time       `json:"expires"`
}

// Wake queues a push message, if tx commits.
func (p *Post) Wake(ctx context.Context, tx *db.Tx, t *tenant.Tenant, m Wake) error {
	j, err := seal(t, m)
	if err != nil {
		return err
	}
	return p.queue.AddAside(ctx, tx, j)
}

// CheckSubscription says why Wake could never reach a browser's subscription.
func (p *Post) CheckSubscription(s push.Subscription) error { return p.senders.Push.Check(s) }

func (Wake) jobKind() string       { return "push" }
func (m Wake) deadline() time.Time { return m.Expires }

func (m Wake) deliver(ctx context.Context, p *Post, t *tenant.Tenant, id string) error {
	// An endpoint is its user's choice, and may never answer. So no user gets many
	// workers, nor any for long.
	const workersPerUser, patience = 5, 5 * time.Second
	leave, ok := p.waking.TryEnter(m.UserID, workersPerUser)
	if !ok {
		return errors.New("its user's other devices are slow to answer")
	}
	defer leave()
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	return p.senders.Push.Send(ctx, push.Message{ID: id, To: m.To, Payload: m.Prompt, TTL: m.Expires.Sub(p.now()), Key: PushKey(t), Contact: t.Issuer()})
}

// PushKey returns the key that push services know the tenant by (RFC 8292).
func PushKey(t *tenant.Tenant) *ecdh.PrivateKey {
	// One value in four billion is no key on the curve.
	for seed := t.Keys.MAC("web push key"); ; seed = t.Keys.MAC("web push key", string(seed)) {
		if key, err := ecdh.P256().NewPrivateKey(seed); err == nil {
			return key
		}
	}
}
