package hook

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/google/uuid"

	"github.com/doorward-auth/doorward/internal/core/audit"
	"github.com/doorward-auth/doorward/internal/core/authority"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/infra/db"
	"github.com/doorward-auth/doorward/internal/infra/keys"
)

const (
	maxWebhooks = 10
	// overlap is how long a replaced secret goes on signing, for the endpoint to catch up.
	overlap = 24 * time.Hour
)

// Admin manages a tenant's webhooks.
type Admin struct {
	s  *Service
	by *authority.Authority
}

// For returns the webhooks that an authority manages.
func (s *Service) For(a *authority.Authority) *Admin { return &Admin{s, a} }

// Change is a change to a webhook. A nil field stays as it is.
type Change struct {
	URL, Description *string
	Events           *[]string
	Disabled         *bool
}

// List returns the webhooks, newest first.
func (a *Admin) List(ctx context.Context) ([]*Webhook, error) {
	return list(ctx, a.s.db, a.by.Tenant())
}

// Get returns one webhook.
func (a *Admin) Get(ctx context.Context, id string) (*Webhook, error) {
	return find(ctx, a.s.db, a.by.Tenant(), id)
}

// Create adds a webhook with a new secret.
func (a *Admin) Create(ctx context.Context, c Change) (*Webhook, error) {
	t := a.by.Tenant()
	w := &Webhook{ID: uuid.NewString(), CreatedAt: a.s.now(), secrets: secrets{Key: keys.Random(32)}}
	c.URL = cmp.Or(c.URL, new(""))
	return w, a.by.Write(ctx, audit.WebhookCreated, "", func(ctx context.Context, tx *db.Tx) error {
		if err := a.apply(w, c); err != nil {
			return err
		}
		if all, err := list(ctx, tx, t); err != nil || len(all) >= maxWebhooks {
			return cmp.Or(err, error(refusal.TooManyItems.Saying("A tenant can have %d webhooks. Delete one first.", maxWebhooks)))
		}
		return cmp.Or(a.record(ctx, tx, audit.WebhookCreated, w, ""), w.save(ctx, tx, t), a.s.tenants.SetWatched(ctx, tx, t, true))
	})
}

// Update changes a webhook.
func (a *Admin) Update(ctx context.Context, id string, c Change) (*Webhook, error) {
	return a.change(ctx, audit.WebhookChanged, id, func(ctx context.Context, tx *db.Tx, w *Webhook) error {
		if err := a.apply(w, c); err != nil {
			return err
		}
		detail := fmt.Sprintf("; events: %s; disabled: %t", cmp.Or(strings.Join(w.Events, ", "), "default"), w.Disabled)
		return cmp.Or(w.save(ctx, tx, a.by.Tenant()), a.record(ctx, tx, audit.WebhookChanged, w, detail))
	})
}

// RotateSecret gives a webhook a new secret. The old one signs beside it for a day.
func (a *Admin) RotateSecret(ctx context.Context, id string) (*Webhook, error) {
	return a.change(ctx, audit.WebhookChanged, id, func(ctx context.Context, tx *db.Tx, w *Webhook) error {
		w.secrets = secrets{Key: keys.Random(32), Former: w.secrets.Key, FormerUntil: a.s.now().Add(overlap)}
		return cmp.Or(w.save(ctx, tx, a.by.Tenant()), a.record(ctx, tx, audit.WebhookChanged, w, "; new secret"))
	})
}

// Test sends one webhook an event, whichever it has selected.
func (a *Admin) Test(ctx context.Context, id string) error {
	_, err := a.change(ctx, audit.WebhookTested, id, func(ctx context.Context, tx *db.Tx, w *Webhook) error {
		if w.Disabled {
			return refusal.Invalid("disabled", "is set, so the webhook is sent nothing")
		}
		// This node may not have heard yet of a webhook that another has just added.
		t := *a.by.Tenant()
		t.Watched = true
		return a.by.RecordIn(ctx, tx, &t, audit.Event{Type: audit.WebhookTested, Detail: w.describe()})
	})
	return err
}

// Delete removes a webhook. What is queued for it is dropped.
func (a *Admin) Delete(ctx context.Context, id string) error {
	t := a.by.Tenant()
	_, err := a.change(ctx, audit.WebhookDeleted, id, func(ctx context.Context, tx *db.Tx, w *Webhook) error {
		if err := tx.Exec(ctx, `DELETE FROM webhooks WHERE tenant_id = $1 AND id = $2`, t.ID, w.ID); err != nil {
			return err
		}
		left, err := list(ctx, tx, t)
		return cmp.Or(err, a.record(ctx, tx, audit.WebhookDeleted, w, ""), a.s.tenants.SetWatched(ctx, tx, t, len(left) > 0))
	})
	return err
}

func (a *Admin) change(ctx context.Context, action audit.Type, id string, fn func(context.Context, *db.Tx, *Webhook) error) (w *Webhook, err error) {
	err = a.by.Write(ctx, action, "", func(ctx context.Context, tx *db.Tx) error {
		if w, err = find(ctx, tx, a.by.Tenant(), id); err != nil {
			return err
		}
		return fn(ctx, tx, w)
	})
	return w, err
}

func (a *Admin) record(ctx context.Context, tx *db.Tx, kind audit.Type, w *Webhook, more string) error {
	return a.by.Record(ctx, tx, audit.Event{Type: kind, Detail: w.describe() + more})
}

func (a *Admin) apply(w *Webhook, c Change) error {
	// A webhook is a way to read the trail.
	if c.URL != nil || c.Events != nil {
		if err := a.by.Covers(authority.AuditRead); err != nil {
			return err
		}
	}
	if c.URL != nil {
		w.URL = strings.TrimSpace(*c.URL)
		if err := refusal.RequireText("url", w.URL, 2048); err != nil {
			return err
		}
		if err := a.s.client.CheckURL(w.URL); err != nil {
			return refusal.Invalid("url", "%s", err)
		}
	}
	if c.Description != nil {
		w.Description = strings.TrimSpace(*c.Description)
	}
	if c.Disabled != nil {
		w.Disabled = *c.Disabled
	}
	if c.Events != nil {
		w.Events = slices.Compact(slices.Sorted(slices.Values(*c.Events)))
	}
	for _, pattern := range w.Events {
		if pattern != Alerts && !slices.ContainsFunc(audit.Types(), func(kind audit.Type) bool { return matches(pattern, kind) }) {
			return refusal.Invalid("events", "has %.40q, which is neither a type of event, a prefix such as login.*, %s nor %s", pattern, Alerts, Everything)
		}
	}
	return refusal.CheckLine("description", w.Description, 200)
}
