package user

import (
	"context"
	"errors"
	"math"

	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/infra/db"
)

// MaxCounted is how many users are counted on request.
const MaxCounted = 10_000

// Census is how many users a tenant has.
type Census struct {
	Users, WithMFA int
	// Approximate says that there are more than MaxCounted, and the counts are the last Recount's.
	Approximate bool
}

// Count returns a tenant's Census.
func Count(ctx context.Context, r db.Reader, t *tenant.Tenant) (c Census, err error) {
	if c, err = countUpTo(ctx, r, t, MaxCounted+1); err != nil || c.Users <= MaxCounted {
		return c, err
	}
	c.Approximate = true
	err = r.Get(ctx, `SELECT users, with_mfa FROM user_counts WHERE tenant_id = $1 AND users > $2`, t.ID, MaxCounted).Scan(&c.Users, &c.WithMFA)
	if errors.Is(err, db.ErrNoRows) {
		err = nil
	}
	return c, err
}

// Recount counts a large tenant's users, for Count.
func Recount(ctx context.Context, d *db.DB, t *tenant.Tenant) error {
	c, err := countUpTo(ctx, d, t, math.MaxInt32)
	if err != nil || c.Users <= MaxCounted {
		return err
	}
	return d.Write(ctx, func(ctx context.Context, tx *db.Tx) error {
		return tx.Exec(ctx, `
			INSERT INTO user_counts (tenant_id, users, with_mfa) VALUES ($1, $2, $3)
			ON CONFLICT (tenant_id) DO UPDATE SET users = $2, with_mfa = $3`, t.ID, c.Users, c.WithMFA)
	})
}

func countUpTo(ctx context.Context, r db.Reader, t *tenant.Tenant, most int) (c Census, err error) {
	err = r.Get(ctx, `
		SELECT (SELECT COUNT(*) FROM (SELECT 1 FROM users WHERE tenant_id = $1 LIMIT $2) AS everyone),
			(SELECT COUNT(*) FROM (SELECT 1 FROM users WHERE tenant_id = $1 AND mfa_enabled LIMIT $2) AS some_of_them)`, t.ID, most).Scan(&c.Users, &c.WithMFA)
	return c, err
}

// CountAll counts the users of all tenants.
func CountAll(ctx context.Context, r db.Reader) (n int64, err error) {
	err = r.Get(ctx, `SELECT COUNT(*) FROM users`).Scan(&n)
	return n, err
}

// Purge deletes the users of a deleted tenant, with every row that is theirs.
func Purge(ctx context.Context, d *db.DB, t *tenant.Tenant) error {
	return d.Sweep(ctx, "users", `tenant_id = $1`, t.ID)
}
