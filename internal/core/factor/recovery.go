package factor

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"
	"strings"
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
	err = askRecoveryCodes(ctx, r, t, userID).Scan(&left)
	return left, err
}

func askRecoveryCodes(ctx context.Context, r db.Reader, t *tenant.Tenant, userID string) db.Row {
	return r.Get(ctx, `SELECT COUNT(*) FROM recovery_codes WHERE tenant_id = $1 AND user_id = $2 AND used_at = 0`, t.ID, userID)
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
	codes, digests := make([]string, recoveryCodes), make([]Digest, recoveryCodes)
	for i := range codes {
		codes[i] = challenge.NewCode(3)
		digests[i] = digestOf(codes[i])
	}
	if err := tx.Exec(ctx, `DELETE FROM recovery_codes WHERE tenant_id = $1 AND user_id = $2`, t.ID, u.ID); err != nil {
		return nil, err
	}
	return codes, InsertRecoveryCodes(ctx, tx, t, map[string][]Digest{u.ID: digests})
}

// A Digest is a recovery code's SHA-256, in hex. Unlike the keyed hash by which a code is
// found, it means the same in every tenant, and so can be exported.
type Digest string

func digestOf(code string) Digest {
	return Digest(fmt.Sprintf("%x", sha256.Sum256([]byte(challenge.Fold(code)))))
}

// ParseDigests returns a set of a user's digests.
func ParseDigests(given []Digest) ([]Digest, error) {
	if len(given) > recoveryCodes || slices.ContainsFunc(given, func(d Digest) bool {
		return len(d) != 2*sha256.Size || strings.Trim(string(d), "0123456789abcdef") != ""
	}) {
		return nil, refusal.Invalid("recoveryCodes", "must be at most %d SHA-256 digests, in lower-case hex", recoveryCodes)
	}
	return slices.Compact(slices.Sorted(slices.Values(given))), nil
}

func (d Digest) keyed(t *tenant.Tenant, userID string) []byte {
	return t.Keys.MAC("recovery code digest", userID, string(d))
}

func digestPlace(userID string) string { return "recovery code of " + userID }

// InsertRecoveryCodes gives codes to users who have none, by their ids.
func InsertRecoveryCodes(ctx context.Context, tx *db.Tx, t *tenant.Tenant, all map[string][]Digest) error {
	rows := db.NewRows(`recovery_codes (tenant_id, user_id, code_hash, sealed)`)
	for userID, digests := range all {
		for _, d := range digests {
			rows.Add(t.ID, userID, d.keyed(t, userID), t.Keys.Seal([]byte(d), digestPlace(userID)))
		}
	}
	return tx.Insert(ctx, rows)
}

// RecoveryDigests returns those of some users' unused codes, by their ids. A code that was
// stored as a keyed hash alone has an empty one.
func RecoveryDigests(ctx context.Context, d *db.DB, t *tenant.Tenant, userIDs []string) (map[string][]Digest, error) {
	all := map[string][]Digest{}
	return all, d.EachOf(ctx, userIDs, func(row db.Row) (err error) {
		var userID string
		var digest []byte
		if err = row.Scan(&userID, &digest); err == nil && len(digest) > 0 {
			digest, err = t.Keys.Open(digest, digestPlace(userID))
		}
		all[userID] = append(all[userID], Digest(digest))
		return err
	}, `user_id, sealed`, "recovery_codes", `user_id = {each} AND tenant_id = $1 AND used_at = 0`, t.ID)
}

func (s *Service) spendRecoveryCode(ctx context.Context, tx *db.Tx, c caller.Caller, u *user.User, typed string) (bool, error) {
	const match = ` WHERE tenant_id = $1 AND user_id = $2 AND code_hash IN ($3, $4)`
	t := c.Tenant
	// A row without a digest has the keyed hash of the code itself.
	hash, direct := digestOf(typed).keyed(t, u.ID), t.Keys.MAC("recovery code", u.ID, challenge.Fold(typed))
	var usedAt time.Time
	switch err := tx.Get(ctx, `SELECT used_at FROM recovery_codes`+match, t.ID, u.ID, hash, direct).Scan(&usedAt); {
	case errors.Is(err, db.ErrNoRows):
		return false, nil
	case err != nil:
		return false, err
	case !usedAt.IsZero():
		return false, errSpent
	}
	if err := tx.Exec(ctx, `UPDATE recovery_codes SET used_at = $5`+match, t.ID, u.ID, hash, direct, s.now()); err != nil {
		return false, err
	}
	return true, s.post.Send(ctx, tx, c, notice.Notice{Kind: notice.RecoveryCodeUsed, To: u.Email})
}
