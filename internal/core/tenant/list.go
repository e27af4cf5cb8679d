package tenant

import (
	"context"
	"errors"
	"strings"
	"time"

	"github.com/doorward-auth/doorward/internal/core/paging"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/infra/db"
)

// Query selects tenants. Search matches any part of a slug, name or host.
type Query struct {
	Search string
	paging.Request
}

// List returns a page of tenants, newest first, without their keys.
func (d *Directory) List(ctx context.Context, q Query) (paging.Page[*Tenant], error) {
	if err := refusal.CheckText("search", q.Search, MaxName); err != nil {
		return paging.Page[*Tenant]{}, err
	}
	var filter db.Filter
	filter.And("deleted_at = 0")
	if search := strings.TrimSpace(q.Search); search != "" {
		literal := strings.NewReplacer("!", "!!", "%", "!%", "_", "!_").Replace(search)
		filter.And("LOWER(slug || ' ' || name || ' ' || host) LIKE LOWER(%s) ESCAPE '!'", "%"+literal+"%")
	}
	return paging.List[*Tenant, string]{
		Select: selectTenants, TimeColumn: "created_at", KeyColumn: "id", Scan: d.scan,
		Position: func(t *Tenant) (time.Time, string) { return t.CreatedAt, t.ID },
	}.Page(ctx, d.db, filter, q.Request)
}

// Several reports whether the installation has any tenant besides the default one.
func Several(ctx context.Context, r db.Reader) (several bool, err error) {
	err = r.Get(ctx, `SELECT EXISTS (SELECT 1 FROM tenants WHERE deleted_at = 0 AND slug <> $1)`, DefaultSlug).Scan(&several)
	return several, err
}

// Sweep calls sweep for the default tenant, and for up to most of the others whose
// turn is longest past. Each has had its turn even if that fails, so none can keep the
// rest waiting.
func (d *Directory) Sweep(ctx context.Context, most int, sweep func(*Tenant) error) error {
	due, err := db.All(ctx, d.db, db.Text, `SELECT id FROM tenants WHERE deleted_at = 0 AND slug <> $1 ORDER BY swept_at LIMIT $2`, DefaultSlug, most)
	err = errors.Join(err, sweep(d.Default(ctx)))
	for _, id := range due {
		turnErr := d.db.Write(ctx, func(ctx context.Context, tx *db.Tx) error {
			return tx.Exec(ctx, `UPDATE tenants SET swept_at = $2 WHERE id = $1`, id, d.now())
		})
		if turnErr != nil {
			return errors.Join(err, turnErr)
		}
		switch t, readErr := d.Read(ctx, id); {
		case readErr == nil:
			err = errors.Join(err, sweep(t))
		case !errors.Is(readErr, ErrNotFound):
			err = errors.Join(err, readErr)
		}
	}
	return err
}

// Purge removes the tenants that were deleted. empty is to delete the rows that are too
// many to go along with a tenant's own, and is given nothing but the tenant's id.
func (d *Directory) Purge(ctx context.Context, empty func(*Tenant) error) error {
	// By then no request that found the tenant is still running, and no node holds events back.
	const settled = 5 * time.Minute
	deleted, err := db.All(ctx, d.db, db.Text, `SELECT id FROM tenants WHERE deleted_at BETWEEN 1 AND $1`, d.now().Add(-settled))
	for _, id := range deleted {
		if err := empty(&Tenant{ID: id}); err != nil {
			return err
		}
		if err := d.db.Sweep(ctx, "tenants", `id = $1`, id); err != nil {
			return err
		}
	}
	return err
}
