// Package hook tells others of audit events: a tenant's webhooks, and its security
// address. The job that does so commits with the event, so none is lost, and no request
// waits for an endpoint.
package hook

import (
	"cmp"
	"context"
	"encoding/base64"
	"encoding/json"
	"log/slog"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/doorward-auth/doorward/internal/core/audit"
	"github.com/doorward-auth/doorward/internal/core/delivery"
	"github.com/doorward-auth/doorward/internal/core/notice"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/infra/db"
	"github.com/doorward-auth/doorward/internal/infra/jobs"
	"github.com/doorward-auth/doorward/internal/infra/limit"
	"github.com/doorward-auth/doorward/internal/infra/outbound"
)

// Alerts selects the security alerts, and Everything all events.
const (
	Alerts     = "alerts"
	Everything = "*"
)

// ErrNotFound reports that the tenant has no such webhook.
var ErrNotFound = refusal.NotFound.Saying("There is no such webhook.")

// Service owns the webhooks.
type Service struct {
	db         *db.DB
	tenants    *tenant.Directory
	queue      *jobs.Queue
	audit      *audit.Log
	post       *notice.Post
	deliveries *delivery.Log
	client     *outbound.Guarded
	log        *slog.Logger
	now        func() time.Time

	calls limit.Gate
	jams  *limit.Counter
}

// New returns a Service that hears of every event from now on.
func New(d *db.DB, tenants *tenant.Directory, queue *jobs.Queue, trail *audit.Log, post *notice.Post, deliveries *delivery.Log,
	client *outbound.Guarded, log *slog.Logger, now func() time.Time) *Service {
	s := &Service{db: d, tenants: tenants, queue: queue, audit: trail, post: post, deliveries: deliveries, client: client, log: log, now: now, jams: limit.NewCounter(now)}
	trail.Watch(s.mailAlert)
	trail.Watch(s.fanOut)
	jobs.Handle(queue, s.work)
	return s
}

// Webhook is an endpoint that takes a tenant's events.
type Webhook struct {
	ID, URL, Description string
	// Events are types, prefixes such as "login.*", Alerts or Everything. None means
	// everything but routine refreshes.
	Events    []string
	Disabled  bool
	CreatedAt time.Time

	secrets secrets
}

// secrets are sealed in a webhook's row. A URL is often a credential too.
type secrets struct {
	URL string `json:"url"`
	Key []byte `json:"key"`
	// Former signs beside Key for a while after a rotation.
	Former      []byte    `json:"former,omitempty"`
	FormerUntil time.Time `json:"formerUntil,omitzero"`
}

// Secret returns the key as Standard Webhooks' libraries take it.
func (w *Webhook) Secret() string { return "whsec_" + base64.StdEncoding.EncodeToString(w.secrets.Key) }

// Host returns the part of the URL that can be logged.
func (w *Webhook) Host() string {
	if u, err := url.Parse(w.URL); err == nil {
		return u.Host
	}
	return ""
}

func (w *Webhook) wants(e audit.Entry) bool {
	switch {
	case w.Disabled:
		return false
	case e.Type == audit.WebhookTested:
		return e.Detail == w.describe()
	case len(w.Events) == 0:
		return e.Type != audit.TokenRefreshed
	}
	return slices.ContainsFunc(w.Events, func(pattern string) bool { return pattern == Alerts && e.Alert || matches(pattern, e.Type) })
}

func matches(pattern string, kind audit.Type) bool {
	subject, _, _ := strings.Cut(string(kind), ".")
	return pattern == Everything || pattern == string(kind) || pattern == subject+".*"
}

func (w *Webhook) describe() string { return "id: " + w.ID + "; host: " + w.Host() }

func list(ctx context.Context, r db.Reader, t *tenant.Tenant) ([]*Webhook, error) {
	return db.All(ctx, r, func(row db.Row) (w *Webhook, err error) {
		w = new(Webhook)
		var content []byte
		var events string
		if err = row.Scan(&w.ID, &content, &w.Description, &events, &w.Disabled, &w.CreatedAt); err == nil {
			content, err = t.Keys.Open(content, "webhook "+w.ID)
		}
		if err == nil {
			err = json.Unmarshal(content, &w.secrets)
		}
		w.URL, w.Events = w.secrets.URL, strings.Fields(events)
		return w, err
	}, `SELECT id, sealed, description, events, disabled, created_at FROM webhooks WHERE tenant_id = $1 ORDER BY created_at DESC, id`, t.ID)
}

func find(ctx context.Context, r db.Reader, t *tenant.Tenant, id string) (*Webhook, error) {
	all, err := list(ctx, r, t)
	if i := slices.IndexFunc(all, func(w *Webhook) bool { return w.ID == id }); i >= 0 {
		return all[i], nil
	}
	return nil, cmp.Or(err, error(ErrNotFound))
}

func (w *Webhook) save(ctx context.Context, tx *db.Tx, t *tenant.Tenant) error {
	w.secrets.URL = w.URL
	plain, err := json.Marshal(w.secrets)
	return cmp.Or(err, tx.Exec(ctx, `
		INSERT INTO webhooks (id, tenant_id, sealed, description, events, disabled, created_at) VALUES ($1, $2, $3, $4, $5, $6, $7)
		ON CONFLICT (id) DO UPDATE SET sealed = $3, description = $4, events = $5, disabled = $6`,
		w.ID, t.ID, t.Keys.Seal(plain, "webhook "+w.ID), w.Description, strings.Join(w.Events, " "), w.Disabled, w.CreatedAt))
}
