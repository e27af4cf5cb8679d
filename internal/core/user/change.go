package user

import (
	"context"
	"time"

	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/infra/db"
)

// Insert stores a new user, with the hash of their password.
func (u *User) Insert(ctx context.Context, tx *db.Tx, t *tenant.Tenant, hash string) error {
	if err := u.CheckFree(ctx, tx, t); err != nil {
		return err
	}
	u.sealedPassword = u.seal(t, hash)
	err := tx.Exec(ctx, `
		INSERT INTO users (id, tenant_id, email, email_verified, username, username_key, name, name_key, password_sealed, self_registered, created_at)
		VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11)`,
		u.ID, t.ID, u.Email, u.EmailVerified, u.Username, Normalize(u.Username), u.Name, Normalize(u.Name), u.sealedPassword, u.SelfRegistered, u.CreatedAt)
	if err != nil {
		return err
	}
	return u.addRoles(ctx, tx, t, u.Roles)
}

// Save stores a locked user's identifiers, name and state.
func (u *User) Save(ctx context.Context, tx *db.Tx, t *tenant.Tenant) error {
	tx.Changing(ctx, t.ID, u.ID)
	if err := u.CheckFree(ctx, tx, t); err != nil {
		return err
	}
	u.VerificationWaived = u.VerificationWaived && !u.EmailVerified
	return tx.Exec(ctx, `
		UPDATE users SET email = $3, email_verified = $4, username = $5, username_key = $6, name = $7, name_key = $8, disabled = $9,
			self_registered = $10, used_at = $11, verification_waived = $12, phone = $13, phone_verified = $14
		WHERE tenant_id = $1 AND id = $2`,
		t.ID, u.ID, u.Email, u.EmailVerified, u.Username, Normalize(u.Username), u.Name, Normalize(u.Name), u.Disabled, u.SelfRegistered, u.UsedAt,
		u.VerificationWaived, u.Phone, u.PhoneVerified)
}

// CheckFree refuses an address or a username that another user has, and keeps
// both from being taken until tx ends. The unique indexes would catch a clash
// too, but could not say which it was without ending the transaction.
func (u *User) CheckFree(ctx context.Context, tx *db.Tx, t *tenant.Tenant) error {
	for _, id := range []struct {
		column, key string
		taken       error
	}{{"email", u.Email, refusal.EmailTaken}, {"username_key", Normalize(u.Username), refusal.UsernameTaken}} {
		if err := tx.Lock(ctx, "identifier "+t.ID+" "+id.key); err != nil {
			return err
		}
		var taken bool
		err := tx.Get(ctx, `SELECT EXISTS (SELECT 1 FROM users WHERE tenant_id = $1 AND `+id.column+` = $2 AND id <> $3)`, t.ID, id.key, u.ID).Scan(&taken)
		if err != nil {
			return err
		}
		if taken {
			return id.taken
		}
	}
	return nil
}

// SetEmail changes the address, and with it a username that was the address.
func (u *User) SetEmail(email string) {
	if u.Username == u.Email {
		u.Username = email
	}
	u.Email, u.VerificationWaived = email, false
}

// SetRoles replaces a locked user's roles with a set from ParseRoles.
func (u *User) SetRoles(ctx context.Context, tx *db.Tx, t *tenant.Tenant, roles []string) error {
	tx.Changing(ctx, t.ID, u.ID)
	if err := tx.Exec(ctx, `DELETE FROM user_roles WHERE tenant_id = $1 AND user_id = $2`, t.ID, u.ID); err != nil {
		return err
	}
	return u.addRoles(ctx, tx, t, roles)
}

func (u *User) addRoles(ctx context.Context, tx *db.Tx, t *tenant.Tenant, roles []string) error {
	for _, role := range roles {
		if role == RoleUser {
			continue
		}
		if role != RoleAdmin {
			if _, err := define(ctx, tx, t, role); err != nil {
				return err
			}
		}
		if err := tx.Exec(ctx, `INSERT INTO user_roles (tenant_id, user_id, role) VALUES ($1, $2, $3)`, t.ID, u.ID, role); err != nil {
			return err
		}
	}
	u.Roles = roles
	return nil
}

// SetMFA records whether a locked user has a second factor. It is for package factor.
func (u *User) SetMFA(ctx context.Context, tx *db.Tx, t *tenant.Tenant, enabled bool) error {
	tx.Changing(ctx, t.ID, u.ID)
	u.MFAEnabled = enabled
	return tx.Exec(ctx, `UPDATE users SET mfa_enabled = $3 WHERE tenant_id = $1 AND id = $2`, t.ID, u.ID, enabled)
}

// NoteLogin records a sign-in.
func (u *User) NoteLogin(ctx context.Context, tx *db.Tx, t *tenant.Tenant, at time.Time, ip string) error {
	tx.ChangingHere(u.ID)
	u.LastLoginAt, u.LastLoginIP = at, ip
	return tx.Along(ctx, `UPDATE users SET last_login_at = $3, last_login_ip = $4 WHERE tenant_id = $1 AND id = $2`, t.ID, u.ID, at, ip)
}

// Delete removes the user and every row that is theirs.
func (u *User) Delete(ctx context.Context, tx *db.Tx, t *tenant.Tenant) error {
	tx.Changing(ctx, t.ID, u.ID)
	return tx.Exec(ctx, `DELETE FROM users WHERE tenant_id = $1 AND id = $2`, t.ID, u.ID)
}

// RequireOtherAdmin refuses unless an administrator besides u can sign in. Its
// lock keeps two administrators from removing each other at once.
func (u *User) RequireOtherAdmin(ctx context.Context, tx *db.Tx, t *tenant.Tenant) error {
	if err := tx.Lock(ctx, "admins "+t.ID); err != nil {
		return err
	}
	var other bool
	err := tx.Get(ctx, `
		SELECT EXISTS (SELECT 1 FROM user_roles r JOIN users u ON u.id = r.user_id
			WHERE r.tenant_id = $1 AND r.role = $2 AND u.id <> $3 AND NOT u.disabled AND (u.email_verified OR u.verification_waived OR NOT $4))`,
		t.ID, RoleAdmin, u.ID, t.Policy.RequireEmailVerification).Scan(&other)
	if err == nil && !other {
		return refusal.LastAdmin
	}
	return err
}
