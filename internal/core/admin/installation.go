package admin

import (
	"cmp"
	"context"
	"errors"

	"github.com/google/uuid"

	"github.com/doorward-auth/doorward/internal/core/audit"
	"github.com/doorward-auth/doorward/internal/core/authority"
	"github.com/doorward-auth/doorward/internal/core/paging"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/infra/config"
	"github.com/doorward-auth/doorward/internal/infra/db"
	"github.com/doorward-auth/doorward/internal/infra/keys"
)

// Installation manages the tenants.
type Installation struct{ a *Admin }

// Installation returns the right to manage tenants, as far as the scope goes, if the Admin has it.
func (a *Admin) Installation(scope authority.Scope) (*Installation, error) {
	if !a.Tenant().IsDefault() {
		return nil, refusal.Forbidden.Saying("Tenants are managed at the default tenant's address, by its administrators.")
	}
	if err := a.Covers(scope); err != nil {
		return nil, err
	}
	return &Installation{a}, nil
}

// Rules describes a tenant's policy, rule by rule.
func (i *Installation) Rules(t *tenant.Tenant) []config.Rule { return i.a.Rules(t) }

// List returns a page of tenants, newest first.
func (i *Installation) List(ctx context.Context, q tenant.Query) (paging.Page[*tenant.Tenant], error) {
	return i.a.s.tenants.List(ctx, q)
}

// Get returns the tenant with that slug or, failing that, id.
func (i *Installation) Get(ctx context.Context, name string) (*tenant.Tenant, error) {
	t, err := i.a.s.tenants.BySlug(ctx, name)
	if errors.Is(err, tenant.ErrNotFound) && uuid.Validate(name) == nil {
		return i.a.s.tenants.ByID(ctx, name)
	}
	return t, err
}

// Create adds a tenant, which has no users yet.
func (i *Installation) Create(ctx context.Context, slug string, c tenant.Change) (t *tenant.Tenant, err error) {
	key, err := i.a.s.tenants.FirstKey()
	if err != nil {
		return nil, err
	}
	err = i.a.Write(ctx, audit.TenantCreated, "", func(ctx context.Context, tx *db.Tx) error {
		t, _, err = i.create(ctx, tx, slug, key, c)
		return err
	})
	return t, err
}

func (i *Installation) create(ctx context.Context, tx *db.Tx, slug string, key keys.NewKey, c tenant.Change) (*tenant.Tenant, []tenant.Difference, error) {
	t, set, err := i.a.s.tenants.Create(ctx, tx, slug, key, c)
	if err != nil {
		return nil, nil, err
	}
	return t, set, cmp.Or(audit.Begin(ctx, tx, t), i.a.Record(ctx, tx, audit.Event{Type: audit.TenantCreated, Detail: describe(t, set) + "; id: " + t.ID}))
}

// Update changes, suspends or resumes a tenant: wholly, or not at all.
func (i *Installation) Update(ctx context.Context, name string, c tenant.Change) (after *tenant.Tenant, err error) {
	err = i.change(ctx, audit.TenantChanged, name, func(ctx context.Context, tx *db.Tx, t *tenant.Tenant) error {
		after, _, err = i.a.update(ctx, tx, t, c)
		return err
	})
	return after, err
}

// Delete deletes a tenant with all that it has, its audit trail too.
func (i *Installation) Delete(ctx context.Context, name string) error {
	return i.change(ctx, audit.TenantDeleted, name, func(ctx context.Context, tx *db.Tx, t *tenant.Tenant) error {
		if err := i.a.s.tenants.Delete(ctx, tx, t); err != nil {
			return err
		}
		return i.a.Record(ctx, tx, audit.Event{Type: audit.TenantDeleted, Detail: describe(t, nil) + "; id: " + t.ID})
	})
}

func (i *Installation) change(ctx context.Context, action audit.Type, name string, fn func(context.Context, *db.Tx, *tenant.Tenant) error) error {
	t, err := i.Get(ctx, name)
	if err != nil {
		return i.a.Refused(ctx, action, "", err)
	}
	return i.a.Write(ctx, action, "", func(ctx context.Context, tx *db.Tx) error {
		if t, err = i.a.s.tenants.Relock(ctx, tx, t); err != nil {
			return err
		}
		return fn(ctx, tx, t)
	})
}
