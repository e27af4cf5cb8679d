package hook

import (
	"cmp"
	"context"
	"errors"
	"math/rand/v2"
	"time"

	"github.com/google/uuid"

	"github.com/doorward-auth/doorward/internal/core/audit"
	"github.com/doorward-auth/doorward/internal/core/caller"
	"github.com/doorward-auth/doorward/internal/core/delivery"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/infra/config"
	"github.com/doorward-auth/doorward/internal/infra/db"
	"github.com/doorward-auth/doorward/internal/infra/jobs"
	"github.com/doorward-auth/doorward/internal/infra/outbound"
	"github.com/doorward-auth/doorward/internal/infra/webhook"
)

const (
	// An endpoint is its tenant's choice, and may never answer. So no tenant gets many
	// workers, nor any for long.
	callsPerTenant = 8
	callTimeout    = 15 * time.Second
	waitForTurn    = 2 * time.Second
	// jamLasts is how long a tenant's calls take no worker to wait, once one has waited in vain.
	jamLasts = 30 * time.Second
)

// call is a job. It names its event, so that erasure and retention hold for the queue too.
type call struct {
	ID        string    `json:"id"`
	TenantID  string    `json:"tenantId"`
	WebhookID string    `json:"webhookId"`
	EventID   string    `json:"eventId"`
	EventTime time.Time `json:"eventTime"`
}

func (call) Kind() string { return "webhook" }

// payload is the data of a call.
type payload struct {
	Tenant string `json:"tenant"`
	audit.Published
}

var errDisabled = errors.New("the webhook is disabled")

func (s *Service) fanOut(ctx context.Context, tx *db.Tx, t *tenant.Tenant, e audit.Entry) error {
	if !t.Watched {
		return nil
	}
	hooks, err := list(ctx, tx, t)
	for _, w := range hooks {
		if err == nil && w.wants(e) {
			err = s.queue.AddBulk(ctx, tx, call{ID: uuid.NewString(), TenantID: t.ID, WebhookID: w.ID, EventID: e.ID, EventTime: e.Time})
		}
	}
	return err
}

func (s *Service) work(ctx context.Context, c call, attempt jobs.Attempt) error {
	t, err := s.tenants.ByID(ctx, c.TenantID)
	if errors.Is(err, tenant.ErrNotFound) {
		return nil
	}
	if err != nil {
		return err
	}
	leave, err := s.takeTurn(ctx, t)
	if err != nil {
		// The older a backlog, the less often it is looked through.
		pause := min(max(s.now().Sub(c.EventTime)/4, 5*time.Second), 15*time.Minute)
		return jobs.Later(pause + rand.N(pause)) //nolint:gosec // only spreads the calls out
	}
	defer leave()

	d := delivery.Delivery{ID: c.ID, Kind: delivery.Webhook}
	w, hookErr := find(ctx, s.db, t, c.WebhookID)
	e, eventErr := s.audit.Get(ctx, t, c.EventID, c.EventTime)
	switch err := cmp.Or(hookErr, eventErr); {
	case errors.Is(err, ErrNotFound), errors.Is(err, db.ErrNoRows):
		return s.deliveries.Note(ctx, t, d, attempt, nil, false)
	case err != nil:
		return err
	}
	d.What, d.To = string(e.Type), w.Host()
	return s.settle(ctx, t, w, d, attempt, s.send(ctx, t, w, e))
}

func (s *Service) takeTurn(ctx context.Context, t *tenant.Tenant) (leave func(), err error) {
	once, patience := config.Rate{Max: 1, Window: jamLasts}, waitForTurn
	if left, _ := s.jams.Left(once, t.ID); left == 0 {
		patience = time.Millisecond
	}
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	if leave, err = s.calls.Enter(ctx, t.ID, func() (int, error) { return callsPerTenant, nil }); err != nil {
		s.jams.Spend(once, t.ID)
	}
	return leave, err
}

func (s *Service) send(ctx context.Context, t *tenant.Tenant, w *Webhook, e audit.Entry) error {
	if w.Disabled {
		return errDisabled
	}
	signers := [][]byte{w.secrets.Key}
	if s.now().Before(w.secrets.FormerUntil) {
		signers = append(signers, w.secrets.Former)
	}
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	data := payload{t.Slug, e.Publish()}
	err := webhook.Send(ctx, s.client.Client, w.URL, signers, e.ID, webhook.Event[payload]{Type: data.Type, Timestamp: data.Time, Data: data})
	return outbound.WithoutAddresses(err)
}

// settle records an attempt's outcome, and returns what the queue is to make of it.
func (s *Service) settle(ctx context.Context, t *tenant.Tenant, w *Webhook, d delivery.Delivery, attempt jobs.Attempt, outcome error) error {
	gone := errors.Is(outcome, webhook.ErrGone)
	givenUp := gone || errors.Is(outcome, errDisabled)
	err := s.deliveries.Note(ctx, t, d, attempt, outcome, givenUp)
	if gone {
		err = errors.Join(err, s.disable(ctx, t, w))
	}
	if err != nil {
		s.log.WarnContext(ctx, "the outcome of a webhook call could not be recorded", "webhookId", w.ID, "error", err)
	}
	if outcome != nil {
		s.log.WarnContext(ctx, "a webhook call failed", "tenantId", t.ID, "webhookId", w.ID, "attempt", attempt.Number, "error", outcome)
	}
	if givenUp {
		return jobs.GiveUp(outcome)
	}
	return outcome
}

// disable does what Standard Webhooks asks for after a 410.
func (s *Service) disable(ctx context.Context, t *tenant.Tenant, w *Webhook) error {
	return s.db.Write(ctx, func(ctx context.Context, tx *db.Tx) error {
		changed, err := tx.Change(ctx, `UPDATE webhooks SET disabled = TRUE WHERE tenant_id = $1 AND id = $2 AND NOT disabled`, t.ID, w.ID)
		if err != nil || changed == 0 {
			return err
		}
		return s.audit.Record(ctx, tx, caller.Caller{Tenant: t, Door: caller.Job}, audit.Event{Type: audit.WebhookChanged, Reason: "gone", Detail: w.describe() + "; disabled: true"})
	})
}
