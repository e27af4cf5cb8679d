package lockout

import (
	"context"
	"errors"
	"time"

	"github.com/doorward-auth/doorward/internal/core/audit"
	"github.com/doorward-auth/doorward/internal/core/caller"
	"github.com/doorward-auth/doorward/internal/core/notice"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/core/user"
	"github.com/doorward-auth/doorward/internal/infra/db"
)

const longestCodeLock = 24 * time.Hour

// CheckCodes refuses while a locked user's codes are locked.
func (g *Guard) CheckCodes(ctx context.Context, tx *db.Tx, t *tenant.Tenant, u *user.User) error {
	var until time.Time
	err := tx.Get(ctx, `SELECT locked_until FROM code_failures WHERE tenant_id = $1 AND user_id = $2 AND locked_until > $3`, t.ID, u.ID, g.now()).Scan(&until)
	if errors.Is(err, db.ErrNoRows) {
		return nil
	}
	if err != nil {
		return err
	}
	locked := *refusal.CodesLocked
	locked.LockedUntil, locked.RetryAfter = until, until.Sub(g.now())
	return &locked
}

// WrongCode counts a locked user's wrong code. Neither time, nor the password, nor
// a reset takes that back, and each lock is twice as long as the one before: at a
// steady rate, six digits would be guessed within months.
func (g *Guard) WrongCode(ctx context.Context, tx *db.Tx, c caller.Caller, u *user.User) error {
	t := c.Tenant
	var failures int
	err := tx.Get(ctx, `
		INSERT INTO code_failures (user_id, tenant_id, failures, locked_until) VALUES ($1, $2, 1, 0)
		ON CONFLICT (user_id) DO UPDATE SET failures = code_failures.failures + 1 RETURNING failures`, u.ID, t.ID).Scan(&failures)
	if err != nil || failures%t.Policy.MFA.Attempts != 0 {
		return err
	}
	span := t.Policy.Lockout.Duration
	for locks := failures / t.Policy.MFA.Attempts; locks > 1 && span < longestCodeLock; locks-- {
		span = min(2*span, longestCodeLock)
	}
	if err := tx.Exec(ctx, `UPDATE code_failures SET locked_until = $3 WHERE tenant_id = $1 AND user_id = $2`, t.ID, u.ID, g.now().Add(span)); err != nil {
		return err
	}
	if err := g.audit.Record(ctx, tx, c, audit.Event{Type: audit.AccountLocked, UserID: u.ID, Reason: "codes", Alert: true}); err != nil {
		return err
	}
	return g.post.Send(ctx, tx, c, notice.Notice{Kind: notice.CodesLocked, To: u.Email, Span: span})
}

// WrongCodes returns how many wrong codes a user has had since their last right one.
func WrongCodes(ctx context.Context, r db.Reader, t *tenant.Tenant, userID string) (n int, err error) {
	err = r.Get(ctx, `SELECT COALESCE(MAX(failures), 0) FROM code_failures WHERE tenant_id = $1 AND user_id = $2`, t.ID, userID).Scan(&n)
	return n, err
}

// ClearCodes sets a locked user's count of wrong codes to zero, and lifts that lock.
func ClearCodes(ctx context.Context, tx *db.Tx, t *tenant.Tenant, userID string) error {
	return tx.Along(ctx, `DELETE FROM code_failures WHERE tenant_id = $1 AND user_id = $2`, t.ID, userID)
}
