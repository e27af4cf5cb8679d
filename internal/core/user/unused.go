package user

import (
	"context"
	"time"

	"github.com/doorward-auth/doorward/internal/core/paging"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/infra/db"
)

// Unused reports whether the account has been neither made, enabled, signed in to nor
// used for as long as the policy allows. It may still have a session in use.
func (u *User) Unused(t *tenant.Tenant, now time.Time) bool {
	cutoff := now.Add(-t.Policy.UnusedLimit)
	return t.Policy.UnusedLimit > 0 && !u.Disabled && u.CreatedAt.Before(cutoff) && u.UsedAt.Before(cutoff) && u.LastLoginAt.Before(cutoff)
}

// NoteUse keeps the use of a session, which would leave no trace when the session ends.
// It writes at most once in a hundredth of the policy's limit.
func (u *User) NoteUse(ctx context.Context, d *db.DB, t *tenant.Tenant, now time.Time) error {
	if lately := now.Add(-t.Policy.UnusedLimit / 100); t.Policy.UnusedLimit == 0 || u.UsedAt.After(lately) || u.LastLoginAt.After(lately) {
		return nil
	}
	return d.Write(ctx, func(ctx context.Context, tx *db.Tx) error {
		return tx.Exec(ctx, `UPDATE users SET used_at = $3 WHERE tenant_id = $1 AND id = $2`, t.ID, u.ID, now)
	})
}

// WalkUnused visits the id of each user for whom Unused holds.
func WalkUnused(ctx context.Context, r db.Reader, t *tenant.Tenant, now time.Time, visit func(id string) error) error {
	for last := (User{}); t.Policy.UnusedLimit > 0; {
		batch, err := db.All(ctx, r, func(row db.Row) (string, error) {
			err := row.Scan(&last.CreatedAt, &last.ID)
			return last.ID, err
		}, `
			SELECT created_at, id FROM users
			WHERE tenant_id = $1 AND (created_at, id) > ($2, $3) AND created_at < $4 AND used_at < $4 AND last_login_at < $4 AND NOT disabled
			ORDER BY created_at, id LIMIT $5`, t.ID, last.CreatedAt, last.ID, now.Add(-t.Policy.UnusedLimit), paging.MaxLimit)
		for i := 0; err == nil && i < len(batch); i++ {
			err = visit(batch[i])
		}
		if err != nil || len(batch) < paging.MaxLimit {
			return err
		}
	}
	return nil
}
