package hook

import (
	"context"
	"errors"
	"net/netip"

	"github.com/doorward-auth/doorward/internal/core/audit"
	"github.com/doorward-auth/doorward/internal/core/caller"
	"github.com/doorward-auth/doorward/internal/core/notice"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/core/user"
	"github.com/doorward-auth/doorward/internal/infra/db"
)

// mailAlert tells the tenant's security address, if it has one, of an alert about a user.
func (s *Service) mailAlert(ctx context.Context, tx *db.Tx, t *tenant.Tenant, e audit.Entry) error {
	if !e.Alert || t.Policy.SecurityEmail == "" {
		return nil
	}
	u, err := user.ByID(ctx, tx, t, e.UserID)
	if errors.Is(err, user.ErrNotFound) {
		return nil
	}
	if err != nil {
		return err
	}
	from := caller.Caller{Tenant: t}
	from.IP, _ = netip.ParseAddr(e.IP)
	return s.post.Send(ctx, tx, from, notice.Notice{Kind: notice.SecurityAlert, To: t.Policy.SecurityEmail, Email: u.Email, Alert: string(e.Type)})
}
