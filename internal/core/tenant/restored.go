package tenant

import (
	"context"

	"github.com/doorward-auth/doorward/internal/infra/db"
)

// Leap gives a locked tenant, in a database that is an older copy, a version above any that it
// had since, and returns it afresh. Clients take their versions from it, and applications
// remember the lowest good one. The time serves, as no tenant changes once a millisecond.
func (d *Directory) Leap(ctx context.Context, tx *db.Tx, t *Tenant) (*Tenant, error) {
	if err := tx.Exec(ctx, `UPDATE tenants SET version = $2 WHERE id = $1 AND version < $2`, t.ID, d.now()); err != nil {
		return nil, err
	}
	return d.Touch(ctx, tx, t)
}
