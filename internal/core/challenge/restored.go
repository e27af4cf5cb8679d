package challenge

import (
	"context"

	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/infra/db"
)

// VoidAll withdraws every open challenge of a tenant. What is spent stays known as such.
func VoidAll(ctx context.Context, d *db.DB, t *tenant.Tenant) error {
	return d.Sweep(ctx, "challenges", `tenant_id = $1 AND user_id IS NOT NULL AND used_at = 0`, t.ID)
}
