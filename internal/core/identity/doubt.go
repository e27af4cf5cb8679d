package identity

import (
	"context"
	"slices"

	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/infra/db"
)

// Doubts are the reasons not to link a user's account by its address alone.
type Doubts struct {
	// Address says that only a provider which is not trusted has vouched for it.
	Address bool
	// Unlinked says that the connection's link was removed, perhaps as a thief's.
	Unlinked bool
}

// ofAddress stands in the place of a connection.
const ofAddress = ""

// FindDoubts returns those about linking a user by a connection.
func FindDoubts(ctx context.Context, r db.Reader, t *tenant.Tenant, userID, connection string) (Doubts, error) {
	all, err := db.All(ctx, r, db.Text, `SELECT connection FROM link_doubts WHERE user_id = $2 AND tenant_id = $1`, t.ID, userID)
	return Doubts{Address: slices.Contains(all, ofAddress), Unlinked: slices.Contains(all, connection)}, err
}

// DoubtAddress sets Doubts.Address.
func DoubtAddress(ctx context.Context, tx *db.Tx, t *tenant.Tenant, userID string) error {
	return doubt(ctx, tx, t, userID, ofAddress)
}

// BelieveAddress clears Doubts.Address.
func BelieveAddress(ctx context.Context, tx *db.Tx, t *tenant.Tenant, userID string) error {
	return believe(ctx, tx, t, userID, ofAddress)
}

func doubt(ctx context.Context, tx *db.Tx, t *tenant.Tenant, userID, connection string) error {
	return tx.Exec(ctx, `INSERT INTO link_doubts (tenant_id, user_id, connection) VALUES ($1, $2, $3) ON CONFLICT DO NOTHING`, t.ID, userID, connection)
}

func believe(ctx context.Context, tx *db.Tx, t *tenant.Tenant, userID, connection string) error {
	return tx.Exec(ctx, `DELETE FROM link_doubts WHERE user_id = $2 AND connection = $3 AND tenant_id = $1`, t.ID, userID, connection)
}
