package session

import (
	"context"

	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/infra/db"
)

// beyondAnyVersion is above every version that a session reaches, and still exact in JavaScript.
const beyondAnyVersion = int64(1) << 52

// EndRestored ends all of a tenant's sessions, in a database that is an older copy, and returns
// how many. Such a database does not know what tokens were issued later. Replacing the tenant's
// signing keys stops those, and is the caller's job.
func (s *Service) EndRestored(ctx context.Context, t *tenant.Tenant) (ended int, err error) {
	// No new key stops what the shared secret has signed, so each session's entry must last as
	// long as a token could. Elsewhere that would only fill every node's memory.
	var latestToken int64
	if t.Shared != nil {
		latestToken = db.Millis(s.now().Add(max(t.Policy.Session.AccessLifetime, t.Policy.Session.FormAccessLifetime)))
	}
	if err := s.db.Get(ctx, `SELECT COUNT(*) FROM sessions WHERE tenant_id = $1`, t.ID).Scan(&ended); err != nil {
		return 0, err
	}
	for found := true; found && err == nil; {
		err = s.db.Write(ctx, func(ctx context.Context, tx *db.Tx) (err error) {
			found, err = s.revoke(ctx, tx, t, `
				DELETE FROM sessions WHERE id IN (SELECT id FROM sessions WHERE tenant_id = $1 LIMIT 500)
				RETURNING id, CAST($2 AS BIGINT), CASE WHEN access_until > $3 THEN access_until ELSE $3 END, user_id, logout_clients`,
				beyondAnyVersion, latestToken)
			return err
		})
	}
	return ended, err
}
