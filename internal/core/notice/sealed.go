package notice

import (
	"context"
	"encoding/json"
	"errors"
	"log/slog"
	"time"

	"github.com/doorward-auth/doorward/internal/core/delivery"

	"github.com/google/uuid"

	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/infra/db"
	"github.com/doorward-auth/doorward/internal/infra/jobs"
	"github.com/doorward-auth/doorward/internal/infra/mail"
	"github.com/doorward-auth/doorward/internal/infra/push"
	"github.com/doorward-auth/doorward/internal/infra/sms"
)

// content is what one kind of job carries. Queued jobs are stored data, so its
// JSON names are fixed.
type content interface {
	jobKind() string
	// deadline is when delivering it stops being of use, or zero for never.
	deadline() time.Time
	deliver(ctx context.Context, p *Post, t *tenant.Tenant, id string) error
}

// job is content, encrypted.
type job[C content] struct {
	ID       string `json:"id"`
	TenantID string `json:"tenantId"`
	Sealed   []byte `json:"sealed"`
}

func (job[C]) Kind() string {
	var c C
	return c.jobKind()
}

func (j job[C]) place() string { return j.Kind() + " " + j.ID }

func seal[C content](t *tenant.Tenant, c C) (job[C], error) {
	j := job[C]{ID: uuid.NewString(), TenantID: t.ID}
	plain, err := json.Marshal(c)
	j.Sealed = t.Keys.Seal(plain, j.place())
	return j, err
}

func enqueue[C content](ctx context.Context, tx *db.Tx, p *Post, t *tenant.Tenant, c C) error {
	j, err := seal(t, c)
	if err != nil {
		return err
	}
	return p.queue.Add(ctx, tx, j)
}

var errTooLate = errors.New("its code or prompt has expired")

func handle[C content](p *Post) {
	jobs.Handle(p.queue, func(ctx context.Context, j job[C], attempt jobs.Attempt) error {
		log := p.log.With("kind", j.Kind(), "messageId", j.ID)
		t, c, err := j.open(ctx, p)
		if errors.Is(err, tenant.ErrNotFound) {
			return nil
		}
		if deadline := c.deadline(); !deadline.IsZero() && !p.now().Before(deadline) {
			err = errTooLate
		} else if err == nil {
			err = c.deliver(ctx, p, t, j.ID)
		}
		givenUp := report(ctx, log, err)
		// A text or a prompt is of no use by the time that anyone could retry it.
		if n, isMail := any(c).(Notice); isMail && n.To != "" {
			d := delivery.Delivery{ID: j.ID, Kind: delivery.Mail, What: string(n.Kind), To: n.To}
			if err := p.deliveries.Note(ctx, t, d, attempt, err, givenUp); err != nil {
				log.WarnContext(ctx, "the outcome of a message could not be recorded", "error", err)
			}
		}
		if givenUp {
			return jobs.GiveUp(err)
		}
		return err
	})
}

// report logs the outcome of an attempt, and reports whether it is to be the last.
func report(ctx context.Context, log *slog.Logger, err error) (givenUp bool) {
	switch {
	case errors.Is(err, mail.ErrRejected), errors.Is(err, sms.ErrRejected):
		log.ErrorContext(ctx, "a message was rejected and will not be sent", "error", err)
		return true
	case errors.Is(err, push.ErrRejected), errors.Is(err, errTooLate):
		log.WarnContext(ctx, "a message will not be sent", "error", err)
		return true
	case err != nil:
		log.WarnContext(ctx, "a message could not be sent and will be tried again", "error", err)
	default:
		log.DebugContext(ctx, "message sent")
	}
	return false
}

func (j job[C]) open(ctx context.Context, p *Post) (t *tenant.Tenant, c C, err error) {
	if t, err = p.tenants.ByID(ctx, j.TenantID); err != nil {
		return nil, c, err
	}
	plain, err := t.Keys.Open(j.Sealed, j.place())
	if err == nil {
		err = json.Unmarshal(plain, &c)
	}
	return t, c, err
}
