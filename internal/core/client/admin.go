package client

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/doorward-auth/doorward/internal/core/audit"
	"github.com/doorward-auth/doorward/internal/core/authority"
	"github.com/doorward-auth/doorward/internal/core/paging"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/infra/db"
	"github.com/doorward-auth/doorward/internal/infra/keys"
)

// Admin manages a tenant's clients.
type Admin struct {
	s  *Store
	by *authority.Authority
}

// For returns the clients that an authority manages.
func (s *Store) For(a *authority.Authority) *Admin { return &Admin{s, a} }

// List returns a page of the clients that administrators made, or of those that registered
// themselves, newest first.
func (a *Admin) List(ctx context.Context, selfRegistered bool, req paging.Request) (paging.Page[*Client], error) {
	var filter db.Filter
	filter.And("tenant_id = %s AND self_registered = %s", a.by.Tenant().ID, selfRegistered)
	return paging.List[*Client, string]{
		Select: selectClients, TimeColumn: "created_at", KeyColumn: "id", Scan: scanner(a.by.Tenant()),
		Position: func(c *Client) (time.Time, string) { return c.CreatedAt, c.Row },
	}.Page(ctx, a.s.db, filter, req)
}

// Get returns the one with that id.
func (a *Admin) Get(ctx context.Context, id string) (*Client, error) {
	return Find(ctx, a.s.db, a.by.Tenant(), id)
}

// Create adds a client.
func (a *Admin) Create(ctx context.Context, c Change) (Result, error) {
	return a.put(ctx, audit.ClientCreated, c, func(found error) error {
		if errors.Is(found, ErrNotFound) {
			return nil
		}
		return cmp.Or(found, error(refusal.ClientIDTaken))
	})
}

// Update changes a client: wholly, or not at all. Disabling it ends all that it was given.
func (a *Admin) Update(ctx context.Context, c Change) (Result, error) {
	return a.put(ctx, audit.ClientChanged, c, func(found error) error { return found })
}

func (a *Admin) put(ctx context.Context, action audit.Type, c Change, expect func(found error) error) (r Result, err error) {
	t := a.by.Tenant()
	if err := a.s.Prepare(ctx, t, &c); err != nil {
		return r, err
	}
	err = a.by.Write(ctx, action, "", func(ctx context.Context, tx *db.Tx) error {
		_, err := Find(ctx, tx, t, c.ID)
		if err = expect(err); err == nil {
			r, err = a.s.Put(ctx, tx, t, c)
		}
		if err != nil || len(r.Differences) == 0 {
			return err
		}
		return a.by.Record(ctx, tx, r.Event())
	})
	return r, err
}

// RotateSecret gives a client a new secret. The old one works for FormerSecretLasts, unless atOnce.
func (a *Admin) RotateSecret(ctx context.Context, id string, atOnce bool) (r Result, err error) {
	err = a.change(ctx, audit.ClientChanged, id, func(ctx context.Context, tx *db.Tx, t *tenant.Tenant, c *Client) error {
		if !c.HasSecret() {
			return refusal.InvalidInput.Saying("This client is public, or has keys, and so has no secret.")
		}
		r = Result{Client: c, Secret: keys.NewToken(), Differences: []tenant.Difference{{Field: "clientSecret", To: "(new secret)"}}}
		former := c.secrets.Current
		if c.secrets = (secrets{Current: c.hash(t, r.Secret)}); !atOnce {
			c.secrets.Former, c.secrets.FormerUntil = former, a.s.now().Add(FormerSecretLasts)
		}
		_, err := a.s.tenants.Touch(ctx, tx, t)
		return cmp.Or(err, c.save(ctx, tx, t), a.by.Record(ctx, tx, r.Event()))
	})
	return r, err
}

// Delete removes a client and the consents to it, and ends all that it was given.
func (a *Admin) Delete(ctx context.Context, id string) error {
	return a.change(ctx, audit.ClientDeleted, id, func(ctx context.Context, tx *db.Tx, t *tenant.Tenant, c *Client) error {
		return cmp.Or(
			a.s.void(ctx, tx, t, c, true),
			tx.Exec(ctx, `DELETE FROM clients WHERE tenant_id = $1 AND id = $2`, t.ID, c.Row),
			a.by.Record(ctx, tx, audit.Event{Type: audit.ClientDeleted, Detail: "client: " + c.ID}),
		)
	})
}

func (a *Admin) change(ctx context.Context, action audit.Type, id string, fn func(context.Context, *db.Tx, *tenant.Tenant, *Client) error) error {
	return a.by.Write(ctx, action, "", func(ctx context.Context, tx *db.Tx) error {
		t, err := a.s.tenants.Relock(ctx, tx, a.by.Tenant())
		if err != nil {
			return err
		}
		c, err := Find(ctx, tx, t, id)
		if err != nil {
			return err
		}
		return fn(ctx, tx, t, c)
	})
}
