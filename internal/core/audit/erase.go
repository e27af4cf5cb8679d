package audit

import (
	"context"

	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/infra/db"
)

// Erase removes the IP addresses and user agents from up to a batch of a user's own
// events, and reports whether more may be left. What an administrator did, to this user or
// as this user, keeps its origin: deleting an account must not cover their tracks.
func (l *Log) Erase(ctx context.Context, tx *db.Tx, t *tenant.Tenant, userID string) (more bool, err error) {
	// Sealing updates many of the same rows, in another order.
	if err := lockChain(ctx, tx, t); err != nil {
		return false, err
	}
	tx.AfterCommit(func() { l.flood.erase(t.ID, userID) })
	rows, err := db.All(ctx, tx, scanRow, selectRows+` WHERE tenant_id = $1 AND user_id = $2 AND actor_id = '' AND NOT erased LIMIT $3`, t.ID, userID, batch)
	for _, r := range rows {
		genuine := r.genuine(t)
		r.salt, r.IP, r.UserAgent, r.Erased = r.personalHash(), "", "", true
		// A new tag would vouch for whatever had been done to the row.
		if r.tag = nil; genuine {
			r.tag = r.rightTag(t)
		}
		if err := r.rewrite(ctx, tx); err != nil {
			return false, err
		}
	}
	return len(rows) == batch, err
}

// Mentions reports whether the trail has an event about a user.
func Mentions(ctx context.Context, r db.Reader, t *tenant.Tenant, userID string) (mentions bool, err error) {
	err = r.Get(ctx, `SELECT EXISTS (SELECT 1 FROM audit_events WHERE tenant_id = $1 AND user_id = $2)`, t.ID, userID).Scan(&mentions)
	return mentions, err
}
