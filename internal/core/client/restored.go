package client

import (
	"context"

	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/infra/db"
)

// Renumber gives every client of a locked tenant the tenant's version, which ends their grants.
// Without it, applications would go on refusing the new tokens of a client that was revoked
// after the database was copied.
func Renumber(ctx context.Context, tx *db.Tx, t *tenant.Tenant) error {
	return tx.Exec(ctx, `UPDATE clients SET version = $2 WHERE tenant_id = $1`, t.ID, t.Version())
}
