// Package mail delivers one message at a time: to an SMTP relay, to SendGrid,
// or into a folder. What a message says, and when to try again, is decided
// elsewhere.
//
// No field of a message can add a header or a recipient. Credentials travel
// only over verified TLS or to loopback. Errors carry the service's own reply,
// less the credentials and the message's link.
package mail

import (
	"context"
	"errors"
	"fmt"
	"io"
	netmail "net/mail"
	"net/url"
	"strings"

	"github.com/doorward-auth/doorward/internal/infra/config"
	"github.com/doorward-auth/doorward/internal/infra/outbox"
)

// A Message is one mail to one recipient.
type Message struct {
	// ID is a UUID that stays the same across retries, so that a mailbox can
	// drop a duplicate. The Message-ID is <ID@host>.
	ID string
	// From has what is to differ from MAIL_FROM. With an address, its name holds even if empty.
	From netmail.Address
	// To is a bare address. Either half of it may be Unicode.
	To      string
	Subject string
	Text    string
	HTML    string
	// Link is the link that the mail is about, if it has one.
	Link string
}

// A Sender delivers messages. It is safe for concurrent use.
type Sender interface {
	// Send returns nil once the message is in the service's hands. It gives up
	// when ctx ends, or after 30 seconds.
	Send(ctx context.Context, m Message) error
	// Probe goes as far towards sending m as it can without doing so or, if m has a
	// recipient, all the way. It returns what the service said, also with an error.
	Probe(ctx context.Context, m Message) (replies []string, err error)
}

// ErrRejected marks a failure that lies in the message or its recipient, so
// that trying again cannot help. Wrong credentials and a refused sender are
// not among them: the mail should go out once the operator has put that right.
var ErrRejected = errors.New("mail rejected")

// NewSender returns the Sender that the settings ask for, without calling on
// its service. With no service set, mail goes to the outbox folder; if the
// public URL is loopback too, each link is printed to console.
func NewSender(cfg *config.Config, console io.Writer) (Sender, error) {
	from, err := newOrigin(cfg)
	if err != nil {
		return nil, err
	}
	switch {
	case cfg.SMTPURL != nil:
		return newSMTPSender(from, cfg.SMTPURL), nil
	case cfg.SendGridAPIKey != "":
		return newSendGridSender(from, cfg.SendGridURL, cfg.SendGridAPIKey), nil
	}
	return &outboxSender{origin: from, dir: outbox.Dir(cfg), folder: outbox.New(cfg, console)}, nil
}

// Describe says where mail goes, for the start-up banner. It shows no secret.
func Describe(cfg *config.Config) string {
	switch {
	case cfg.SMTPURL != nil:
		return "through " + cfg.SMTPURL.Host
	case cfg.SendGridAPIKey != "":
		return "through SendGrid at " + cfg.SendGridURL
	default:
		return "written to " + outbox.Dir(cfg)
	}
}

func rejected(cause error) error {
	return fmt.Errorf("%w: %w", ErrRejected, cause)
}

// quoteReply makes a service's reply fit for a log. Spam filters quote the link
// they object to, and some servers the command they did not understand.
func quoteReply(reply string, m Message, credentials ...string) string {
	secrets := append([]string{m.Link}, credentials...)
	if link, err := url.Parse(m.Link); err == nil {
		secrets = append(secrets, link.RawQuery)
	}
	for _, secret := range secrets {
		if secret != "" {
			reply = strings.ReplaceAll(reply, secret, "[hidden]")
		}
	}
	const maxChars = 500
	return fmt.Sprintf("%.*s", maxChars, oneLine(reply))
}
