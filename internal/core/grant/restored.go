package grant

import (
	"context"

	"github.com/doorward-auth/doorward/internal/core/tenant"
)

// VoidAll withdraws a tenant's pushed requests, authorization codes and device codes.
func (s *Service) VoidAll(ctx context.Context, t *tenant.Tenant) error {
	return s.db.Sweep(ctx, "authorizations", `tenant_id = $1`, t.ID)
}
