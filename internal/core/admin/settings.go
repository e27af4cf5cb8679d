package admin

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/doorward-auth/doorward/internal/core/audit"
	"github.com/doorward-auth/doorward/internal/core/authority"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/infra/config"
	"github.com/doorward-auth/doorward/internal/infra/db"
	"github.com/doorward-auth/doorward/internal/infra/keys"
)

// Rules describes a tenant's policy, rule by rule.
func (a *Admin) Rules(t *tenant.Tenant) []config.Rule { return a.s.tenants.Rules(t.Overrides) }

// SetsReserved reports whether the Admin can change what is reserved to the
// installation's administrators.
func (a *Admin) SetsReserved() bool { return a.Covers(authority.TenantsWrite) == nil }

// Configure changes the tenant's own name, branding or policy: wholly, or not at all.
func (a *Admin) Configure(ctx context.Context, c tenant.Change) (t *tenant.Tenant, err error) {
	err = a.Write(ctx, audit.TenantChanged, "", func(ctx context.Context, tx *db.Tx) error {
		if t, err = a.s.tenants.Relock(ctx, tx, a.Tenant()); err == nil {
			t, _, err = a.update(ctx, tx, t, c)
		}
		return err
	})
	return t, err
}

// Preview returns what Configure would do, or its refusal, and changes nothing.
func (a *Admin) Preview(ctx context.Context, c tenant.Change) (t *tenant.Tenant, changed []tenant.Difference, err error) {
	err = a.rehearse(ctx, func(ctx context.Context, tx *db.Tx) error {
		if t, err = a.s.tenants.Relock(ctx, tx, a.Tenant()); err == nil {
			t, changed, err = a.update(ctx, tx, t, c)
		}
		return err
	})
	return t, changed, err
}

// rehearse runs a change and rolls it back, so it refuses whatever the real one would.
func (a *Admin) rehearse(ctx context.Context, change func(context.Context, *db.Tx) error) error {
	rehearsed := errors.New("a rehearsal is rolled back")
	err := a.s.db.Write(ctx, func(ctx context.Context, tx *db.Tx) error { return cmp.Or(change(ctx, tx), rehearsed) })
	if errors.Is(err, rehearsed) {
		return nil
	}
	return err
}

func (a *Admin) update(ctx context.Context, tx *db.Tx, t *tenant.Tenant, c tenant.Change) (*tenant.Tenant, []tenant.Difference, error) {
	if t.IsDefault() {
		if err := a.GuardInstallation(ctx, tx); err != nil {
			return nil, nil, err
		}
	}
	after, changed, err := a.s.tenants.Update(ctx, tx, t, c)
	if err != nil || len(changed) == 0 {
		return after, nil, err
	}
	i := slices.IndexFunc(changed, func(d tenant.Difference) bool { return d.Reserved })
	if r := refusal.From(a.Covers(authority.TenantsWrite)); i >= 0 && r != nil {
		why := "is"
		if changed[i].Field == "policy.preset" {
			why = "would keep the audit trail for less long, which is"
		}
		r = r.Saying("%s %s reserved to the installation's administrators. %s", changed[i].Field, why, r.Detail)
		r.Field = changed[i].Field
		return nil, nil, r
	}
	e := audit.Event{Type: audit.TenantChanged, Detail: describe(t, changed)}
	if err := a.RecordIn(ctx, tx, after, e); err != nil || i < 0 || t.IsDefault() {
		return after, changed, err
	}
	// The installation's own trail has what its administrators did to a tenant, and outlasts it.
	main, err := a.s.tenants.Lock(ctx, tx, tenant.DefaultSlug)
	if err != nil {
		return nil, nil, err
	}
	return after, changed, a.RecordIn(ctx, tx, main, e)
}

func describe(t *tenant.Tenant, changed []tenant.Difference) string {
	parts := []string{"tenant: " + t.Slug}
	for _, d := range changed {
		parts = append(parts, fmt.Sprintf("%.500s", d))
	}
	return strings.Join(parts, "; ")
}

// SigningKeys returns the keys that the tenant publishes, oldest first, and which of them signs.
func (a *Admin) SigningKeys() (published []keys.SigningKey, signing keys.SigningKey) {
	t, now := a.Tenant(), a.s.now()
	return t.Keys.Published(now), t.Keys.Signer(now)
}

// RotateSigningKey gives the tenant a new key, which signs once verifiers have had time
// to fetch it. With atOnce it signs now, and the access tokens of the others stop: each
// client then refreshes. Neither way signs anyone out.
func (a *Admin) RotateSigningKey(ctx context.Context, atOnce bool) (added keys.SigningKey, err error) {
	next, err := a.Tenant().Keys.Successors()
	if err != nil {
		return added, err
	}
	err = a.Write(ctx, audit.SigningKeyRotated, "", func(ctx context.Context, tx *db.Tx) error {
		t, err := a.s.tenants.Relock(ctx, tx, a.Tenant())
		if err = cmp.Or(err, a.GuardInstallation(ctx, tx)); err == nil {
			t, err = a.s.tenants.AddSigningKeys(ctx, tx, t, atOnce, next...)
		}
		if err != nil {
			return err
		}
		added = t.Keys.Newest()
		return a.Record(ctx, tx, audit.Event{Type: audit.SigningKeyRotated, Detail: fmt.Sprintf("kid: %s; immediately: %t", added.ID, atOnce)})
	})
	return added, err
}
