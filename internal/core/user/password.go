package user

import (
	"context"

	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/infra/db"
)

// HasPassword reports whether the user has one.
func (u *User) HasPassword() bool { return len(u.sealedPassword) > 0 }

// PasswordHash returns the hash of the user's password, or "" if they have none.
func (u *User) PasswordHash(t *tenant.Tenant) (string, error) {
	if !u.HasPassword() {
		return "", nil
	}
	return u.open(t, u.sealedPassword)
}

// RecentPasswordHashes returns the hashes of the passwords that the tenant's
// policy does not allow again.
func (u *User) RecentPasswordHashes(ctx context.Context, r db.Reader, t *tenant.Tenant) ([]string, error) {
	if t.Policy.Password.History == 0 {
		return nil, nil
	}
	current, err := u.PasswordHash(t)
	if err != nil {
		return nil, err
	}
	earlier, err := db.All(ctx, r, func(row db.Row) (string, error) {
		var sealed []byte
		if err := row.Scan(&sealed); err != nil {
			return "", err
		}
		return u.open(t, sealed)
	}, `SELECT sealed FROM password_history WHERE tenant_id = $1 AND user_id = $2 AND version > $3`, t.ID, u.ID, u.forgottenVersion(t))
	if current == "" {
		return earlier, err
	}
	return append(earlier, current), err
}

// SetPassword gives a locked user a new password, and keeps as many old ones as
// the policy needs.
func (u *User) SetPassword(ctx context.Context, tx *db.Tx, t *tenant.Tenant, hash string) error {
	if u.HasPassword() {
		err := tx.Exec(ctx, `INSERT INTO password_history (tenant_id, user_id, version, sealed) VALUES ($1, $2, $3, $4)`,
			t.ID, u.ID, u.PasswordVersion, u.sealedPassword)
		if err != nil {
			return err
		}
	}
	u.PasswordVersion++
	err := tx.Exec(ctx, `DELETE FROM password_history WHERE tenant_id = $1 AND user_id = $2 AND version <= $3`, t.ID, u.ID, u.forgottenVersion(t))
	if err != nil {
		return err
	}
	return u.Rehash(ctx, tx, t, hash)
}

// DropPassword leaves a locked user with none. What a new password voids is void.
func (u *User) DropPassword(ctx context.Context, tx *db.Tx, t *tenant.Tenant) error {
	return u.SetPassword(ctx, tx, t, "")
}

// Rehash replaces a locked user's hash with another of the same password.
func (u *User) Rehash(ctx context.Context, tx *db.Tx, t *tenant.Tenant, hash string) error {
	tx.ChangingHere(u.ID)
	u.sealedPassword = u.seal(t, hash)
	return tx.Exec(ctx, `UPDATE users SET password_sealed = $3, password_version = $4 WHERE tenant_id = $1 AND id = $2`,
		t.ID, u.ID, u.sealedPassword, u.PasswordVersion)
}

// forgottenVersion is the newest password that history no longer covers.
func (u *User) forgottenVersion(t *tenant.Tenant) int64 {
	return u.PasswordVersion - int64(t.Policy.Password.History)
}

func (u *User) seal(t *tenant.Tenant, hash string) []byte {
	if hash == "" {
		return nil
	}
	return t.Keys.Seal([]byte(hash), "password of "+u.ID)
}

func (u *User) open(t *tenant.Tenant, sealed []byte) (string, error) {
	hash, err := t.Keys.Open(sealed, "password of "+u.ID)
	return string(hash), err
}
