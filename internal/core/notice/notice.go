// Package notice writes the mails that Doorward sends, and gets them out through
// the durable queue. No request waits for a relay, and a queued mail is encrypted,
// as its link is as good as a password.
package notice

import (
	"context"
	"encoding/json"
	"errors"
	"log/slog"
	"time"

	"github.com/google/uuid"

	"github.com/doorward-auth/doorward/internal/core/caller"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/infra/config"
	"github.com/doorward-auth/doorward/internal/infra/db"
	"github.com/doorward-auth/doorward/internal/infra/jobs"
	"github.com/doorward-auth/doorward/internal/infra/limit"
	"github.com/doorward-auth/doorward/internal/infra/mail"
)

// Kind names a mail, and its messages in the catalogue.
type Kind string

// The kinds of mail.
const (
	VerifyEmail          Kind = "verify_email"
	ResetPassword        Kind = "reset_password"
	ConfirmNewEmail      Kind = "confirm_new_email"
	EmailChangeRequested Kind = "email_change_requested"
	EmailChanged         Kind = "email_changed"
	PasswordChanged      Kind = "password_changed"
	AlreadyRegistered    Kind = "already_registered"
	AccountLocked        Kind = "account_locked"
	TokenReplayed        Kind = "token_replayed"
	AccountDeleted       Kind = "account_deleted"
)

// Notice is a mail to be written. It holds no name or user agent: whoever
// registers someone else's address must not get to put words in their inbox.
// Queued notices are stored data, so the JSON names are fixed.
type Notice struct {
	Kind Kind   `json:"kind"`
	To   string `json:"to"`
	// Token and Code answer the challenge that the mail carries, if any.
	Token string `json:"token,omitempty"`
	Code  string `json:"code,omitempty"`
	// Span is how long the link or the lock lasts.
	Span time.Duration `json:"span,omitempty"`
	// Email is the other address in a change of address.
	Email string `json:"email,omitempty"`

	// Send fills these in.
	IP   string    `json:"ip,omitempty"`
	Time time.Time `json:"time"`
}

type job struct {
	ID       string `json:"id"`
	TenantID string `json:"tenantId"`
	Sealed   []byte `json:"sealed"`
}

func (job) Kind() string { return "mail" }

func (j job) place() string { return "mail " + j.ID }

// Post queues notices and delivers them.
type Post struct {
	queue   *jobs.Queue
	tenants *tenant.Directory
	writer  *Writer
	sender  mail.Sender
	log     *slog.Logger
	now     func() time.Time
	sent    *limit.Counter
}

// NewPost returns a Post that delivers once the queue is started.
func NewPost(queue *jobs.Queue, tenants *tenant.Directory, writer *Writer, sender mail.Sender, log *slog.Logger, now func() time.Time) *Post {
	p := &Post{queue: queue, tenants: tenants, writer: writer, sender: sender, log: log, now: now, sent: limit.NewCounter(now)}
	jobs.Handle(queue, p.deliver)
	return p
}

// Send queues a notice, if tx commits. Past ten an hour of one kind to one address,
// news is dropped: it tells nothing new, and could be made to flood an inbox.
// Whoever sends a challenge limits those, and can say so.
func (p *Post) Send(ctx context.Context, tx *db.Tx, c caller.Caller, n Notice) error {
	if n.Code == "" && p.sent.Spend(config.Rate{Max: 10, Window: time.Hour}, c.Tenant.ID+" "+string(n.Kind)+" "+n.To) > 0 {
		return nil
	}
	n.IP, n.Time = c.Address(), p.now()
	plain, err := json.Marshal(n)
	if err != nil {
		return err
	}
	j := job{ID: uuid.NewString(), TenantID: c.Tenant.ID}
	j.Sealed = c.Tenant.Keys.Seal(plain, j.place())
	return p.queue.Add(ctx, tx, j)
}

func (p *Post) deliver(ctx context.Context, j job) error {
	message, err := p.open(j)
	if err == nil {
		err = p.sender.Send(ctx, message)
	}
	switch {
	case errors.Is(err, mail.ErrRejected):
		p.log.ErrorContext(ctx, "a mail was rejected and will not be sent", "mailId", j.ID, "error", err)
		return jobs.GiveUp(err)
	case err != nil:
		p.log.WarnContext(ctx, "a mail could not be sent and will be tried again", "mailId", j.ID, "error", err)
	default:
		p.log.DebugContext(ctx, "mail sent", "mailId", j.ID, "subject", message.Subject)
	}
	return err
}

func (p *Post) open(j job) (mail.Message, error) {
	t, err := p.tenants.ByID(j.TenantID)
	if err != nil {
		return mail.Message{}, err
	}
	plain, err := t.Keys.Open(j.Sealed, j.place())
	if err != nil {
		return mail.Message{}, err
	}
	var n Notice
	if err := json.Unmarshal(plain, &n); err != nil {
		return mail.Message{}, err
	}
	message, err := p.writer.Write(t, n)
	message.ID = j.ID
	return message, err
}
