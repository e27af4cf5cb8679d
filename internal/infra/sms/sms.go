// Package sms reads phone numbers, and delivers one text message at a time: to
// Twilio, to a webhook, or into a folder. What a message says, who may get
// one, and when to try again, is decided elsewhere.
//
// No error holds a phone number, a code or a credential.
package sms

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/url"
	"strings"
	"time"

	"github.com/doorward-auth/doorward/internal/infra/config"
	"github.com/doorward-auth/doorward/internal/infra/outbox"
	"github.com/doorward-auth/doorward/internal/infra/webhook"
)

// A Message is one text message to one number.
type Message struct {
	// ID stays the same across retries, so that a webhook can drop a duplicate.
	ID string
	// To is in E.164.
	To   string
	Text string
	// Code is the code in Text, for providers that insist on their own template.
	Code string
	// Expires is when the message is no longer worth delivering.
	Expires time.Time
}

// A Sender delivers messages. It is safe for concurrent use.
type Sender interface {
	// Send returns nil once the message is in the service's hands. It gives up
	// when ctx ends, or after 30 seconds.
	Send(ctx context.Context, m Message) error
}

// ErrRejected marks a failure that lies in the message or its recipient, so
// that trying again cannot help. Wrong credentials and a refused sender are
// not among them: the message should go out once the operator has put that right.
var ErrRejected = errors.New("text message rejected")

// NewSender returns the Sender that the settings ask for, without calling on
// its service. With no service set, messages go to the outbox folder; if the
// public URL is loopback too, each is printed to console.
func NewSender(cfg *config.Config, console io.Writer) Sender {
	switch {
	case cfg.Twilio.AccountSID != "":
		return newTwilioSender(cfg.Twilio)
	case cfg.SMSWebhook.URL != "":
		return webhookSender{webhook.New[event](cfg.SMSWebhook, "sms.send")}
	default:
		return outboxSender{outbox.New(cfg, console)}
	}
}

// Describe says where messages go, for the start-up banner. It shows no secret.
func Describe(cfg *config.Config) string {
	switch {
	case cfg.Twilio.AccountSID != "":
		return "through Twilio at " + cfg.Twilio.URL
	case cfg.SMSWebhook.URL != "":
		// The settings have checked the URL, whose path may hold a token.
		hook, _ := url.Parse(cfg.SMSWebhook.URL)
		return "through the webhook at " + hook.Host
	default:
		return "written to " + outbox.Dir(cfg)
	}
}

// event is the data of sms.send.
type event struct {
	To        string    `json:"to"`
	Text      string    `json:"text"`
	Code      string    `json:"code"`
	ExpiresAt time.Time `json:"expiresAt"`
}

type webhookSender struct {
	endpoint *webhook.Endpoint[event]
}

func (s webhookSender) Send(ctx context.Context, m Message) error {
	err := s.endpoint.Post(ctx, m.ID, event{To: m.To, Text: m.Text, Code: m.Code, ExpiresAt: m.Expires.UTC().Truncate(time.Second)})
	if errors.Is(err, webhook.ErrRejected) {
		return rejected(err)
	}
	return err
}

type outboxSender struct {
	folder *outbox.Folder
}

func (s outboxSender) Send(ctx context.Context, m Message) error {
	file := fmt.Appendf(nil, "To: %s\n\n%s\n", m.To, m.Text)
	return s.folder.Put(ctx, ".sms", file, fmt.Sprintf("Text message to %s: %s", m.To, oneLine(m.Text)))
}

func rejected(cause error) error {
	return fmt.Errorf("%w: %w", ErrRejected, cause)
}

func oneLine(text string) string {
	return strings.Join(strings.Fields(text), " ")
}
