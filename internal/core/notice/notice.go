// Package notice writes the mails, text messages and push messages that Doorward
// sends, and gets them out through the durable queue. No request waits for a
// provider, and what is queued is encrypted, as its link is as good as a password.
package notice

import (
	"context"
	"log/slog"
	"strings"
	"time"

	"github.com/doorward-auth/doorward/internal/core/caller"
	"github.com/doorward-auth/doorward/internal/core/delivery"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/core/user"
	"github.com/doorward-auth/doorward/internal/infra/config"
	"github.com/doorward-auth/doorward/internal/infra/db"
	"github.com/doorward-auth/doorward/internal/infra/jobs"
	"github.com/doorward-auth/doorward/internal/infra/limit"
	"github.com/doorward-auth/doorward/internal/infra/mail"
	"github.com/doorward-auth/doorward/internal/infra/push"
	"github.com/doorward-auth/doorward/internal/infra/sms"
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

	SignInLink           Kind = "sign_in_link"
	SignInCode           Kind = "sign_in_code"
	NewDevice            Kind = "new_device"
	UnusualSignIn        Kind = "unusual_sign_in"
	FactorAdded          Kind = "factor_added"
	FactorRemoved        Kind = "factor_removed"
	RecoveryCodesRenewed Kind = "recovery_codes_renewed"
	RecoveryCodeUsed     Kind = "recovery_code_used"
	WrongCodes           Kind = "wrong_codes"
	CodesLocked          Kind = "codes_locked"
	PushDenied           Kind = "push_denied"
	MFAReset             Kind = "mfa_reset"

	LinkCode         Kind = "link_code"
	IdentityLinked   Kind = "identity_linked"
	IdentityUnlinked Kind = "identity_unlinked"

	Invitation    Kind = "invitation"
	SecurityAlert Kind = "security_alert"
)

// Notice is a mail to be written. It holds no name or user agent: whoever
// registers someone else's address must not get to put words in their inbox.
type Notice struct {
	Kind Kind   `json:"kind"`
	To   string `json:"to"`
	// Token and Code answer the challenge that the mail carries, if any.
	Token string `json:"token,omitempty"`
	Code  string `json:"code,omitempty"`
	// Span is how long the link or the lock lasts.
	Span time.Duration `json:"span,omitempty"`
	// Email is the other address in a change of address, or that of the user in an alert.
	Email string `json:"email,omitempty"`
	// Alert is the type of the audit event that a SecurityAlert is about.
	Alert string `json:"alert,omitempty"`
	// Expires is when a code stops being worth sending.
	Expires time.Time `json:"expires,omitzero"`
	// Method is that of a factor.
	Method string `json:"method,omitempty"`
	// Provider is the name of a connection.
	Provider string `json:"provider,omitempty"`
	// Device, Place and Signals describe an unusual sign-in, in Doorward's own words.
	Device  string   `json:"device,omitempty"`
	Place   string   `json:"place,omitempty"`
	Signals []string `json:"signals,omitempty"`

	// Send fills these in.
	IP   string    `json:"ip,omitempty"`
	Time time.Time `json:"time"`
}

// Senders are the ways out.
type Senders struct {
	Mail mail.Sender
	SMS  sms.Sender
	Push *push.Sender
}

// Post queues notices and delivers them.
type Post struct {
	queue      *jobs.Queue
	tenants    *tenant.Directory
	deliveries *delivery.Log
	writer     *Writer
	senders    Senders
	log        *slog.Logger
	now        func() time.Time
	sent       *limit.Counter
	waking     limit.Seats
}

// NewPost returns a Post that delivers once the queue is started.
func NewPost(queue *jobs.Queue, tenants *tenant.Directory, deliveries *delivery.Log, writer *Writer, senders Senders, log *slog.Logger, limits *limit.Set, now func() time.Time) *Post {
	p := &Post{queue: queue, tenants: tenants, deliveries: deliveries, writer: writer, senders: senders, log: log, now: now, sent: limits.Counter("notice.sent")}
	handle[Notice](p)
	handle[Text](p)
	handle[Wake](p)
	return p
}

// Send queues a notice, if tx commits. Past ten an hour of one kind to one address,
// news is dropped: it tells nothing new, and could be made to flood an inbox.
// Whoever sends a challenge limits those, and can say so.
func (p *Post) Send(ctx context.Context, tx *db.Tx, c caller.Caller, n Notice) error {
	if strings.HasSuffix(n.To, user.NoMailbox) {
		return nil
	}
	if n.Code == "" && n.Kind != Invitation && p.sent.Spend(config.Rate{Max: 10, Window: time.Hour}, c.Tenant.ID+" "+string(n.Kind)+n.Alert+" "+n.To) > 0 {
		return nil
	}
	n.IP, n.Time = c.Address(), p.now()
	return enqueue(ctx, tx, p, c.Tenant, n)
}

func (Notice) jobKind() string       { return "mail" }
func (n Notice) deadline() time.Time { return n.Expires }

func (n Notice) deliver(ctx context.Context, p *Post, t *tenant.Tenant, id string) error {
	message, err := p.writer.Write(t, n)
	if err != nil {
		return err
	}
	message.ID = id
	return p.senders.Mail.Send(ctx, message)
}
