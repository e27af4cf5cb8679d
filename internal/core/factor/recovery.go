package factor

import (
	"context"
	"errors"
	"time"

	"github.com/doorward-auth/doorward/internal/core/audit"
	"github.com/doorward-auth/doorward/internal/core/caller"
	"github.com/doorward-auth/doorward/internal/core/challenge"
	"github.com/doorward-auth/doorward/internal/core/notice"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/core/user"
	"github.com/doorward-auth/doorward/internal/infra/db"
)

const recoveryCodes = 10

// RecoveryCodesLeft returns how many of a user's recovery codes are unused.
func RecoveryCodesLeft(ctx context.Context, r db.Reader, t *tenant.Tenant, userID string) (left int, err error) {
	err = r.Get(ctx, `SELECT COUNT(*) FROM recovery_codes WHERE tenant_id = $1 AND user_id = $2 AND used_at = 0`, t.ID, userID).Scan(&left)
	return left, err
}

// RenewRecoveryCodes returns new codes, and voids the old.
func (s *Service) RenewRecoveryCodes(ctx context.Context, tx *db.Tx, c caller.Caller, u *user.User) ([]string, error) {
	if !u.MFAEnabled {
		return nil, refusal.MethodUnavailable.Saying("Recovery codes come with a second factor. Set one up first.")
	}
	codes, err := replaceRecoveryCodes(ctx, tx, c.Tenant, u)
	if err != nil {
		return nil, err
	}
	return codes, s.announce(ctx, tx, c, u, audit.RecoveryCodesRenewed, notice.RecoveryCodesRenewed, "")
}

func replaceRecoveryCodes(ctx context.Context, tx *db.Tx, t *tenant.Tenant, u *user.User) ([]string, error) {
	err := tx.Exec(ctx, `DELETE FROM recovery_codes WHERE tenant_id = $1 AND user_id = $2`, t.ID, u.ID)
	codes := make([]string, recoveryCodes)
	for i := 0; i < len(codes) && err == nil; i++ {
		codes[i] = challenge.NewCode(3)
		err = tx.Exec(ctx, `INSERT INTO recovery_codes (tenant_id, user_id, code_hash) VALUES ($1, $2, $3)`, t.ID, u.ID, recoveryHash(t, u, codes[i]))
	}
	return codes, err
}

func (s *Service) spendRecoveryCode(ctx context.Context, tx *db.Tx, c caller.Caller, u *user.User, typed string) (bool, error) {
	const match = ` WHERE tenant_id = $1 AND user_id = $2 AND code_hash = $3`
	t, hash := c.Tenant, recoveryHash(c.Tenant, u, typed)
	var usedAt time.Time
	switch err := tx.Get(ctx, `SELECT used_at FROM recovery_codes`+match, t.ID, u.ID, hash).Scan(&usedAt); {
	case errors.Is(err, db.ErrNoRows):
		return false, nil
	case err != nil:
		return false, err
	case !usedAt.IsZero():
		return false, errSpent
	}
	if err := tx.Exec(ctx, `UPDATE recovery_codes SET used_at = $4`+match, t.ID, u.ID, hash, s.now()); err != nil {
		return false, err
	}
	return true, s.post.Send(ctx, tx, c, notice.Notice{Kind: notice.RecoveryCodeUsed, To: u.Email})
}

func recoveryHash(t *tenant.Tenant, u *user.User, code string) []byte {
	return t.Keys.MAC("recovery code", u.ID, challenge.Fold(code))
}
