package account

import (
	"context"
	"time"

	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/infra/db"
)

// ExpireInvitations ends a tenant's open invitations. They stay in the list, so that
// administrators see whom to invite again.
func ExpireInvitations(ctx context.Context, tx *db.Tx, t *tenant.Tenant, now time.Time) error {
	return tx.Exec(ctx, `UPDATE invitations SET expires_at = $2 WHERE tenant_id = $1 AND expires_at > $2`, t.ID, now)
}
