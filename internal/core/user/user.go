// Package user owns the record of each account: its identifiers, roles and
// password hashes. It keeps identifiers unique within a tenant and hashes
// encrypted. What may change them, and what follows, is the account package's.
package user

import (
	"context"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/google/uuid"

	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/infra/db"
)

// The roles that mean something to Doorward itself.
const (
	RoleUser  = "user"
	RoleAdmin = "admin"
)

// ErrNotFound reports that the tenant has no such user.
var ErrNotFound = refusal.NotFound.Saying("There is no such user.")

// User is one account.
type User struct {
	ID string
	// ExternalID is what the system that the user was imported from knew them by.
	ExternalID    string
	Email         string
	EmailVerified bool
	// VerificationWaived lets an imported user sign in with the address that they came with, unverified.
	VerificationWaived bool
	Username           string
	Name               string
	// Phone is a number to reach the user at, and no second factor.
	Phone         string
	PhoneVerified bool
	Roles         []string
	Disabled      bool
	// MFAEnabled says that the user has a second factor.
	MFAEnabled bool
	// SelfRegistered says that nobody vouched for the user, who may be a squatter
	// until the address is verified.
	SelfRegistered bool
	// PasswordVersion rises with each new password, but not with a rehash.
	PasswordVersion       int64
	CreatedAt, ImportedAt time.Time
	// UsedAt is when the account was last enabled or, roughly, used through a session.
	UsedAt      time.Time
	LastLoginAt time.Time
	LastLoginIP string

	sealedPassword []byte
}

// New returns a user with nothing but a parsed address, who is yet to be inserted.
func New(email string, now time.Time) *User {
	// Ids that rise with time keep users made in one millisecond in order.
	return &User{ID: uuid.Must(uuid.NewV7()).String(), Email: email, Username: email, Roles: []string{RoleUser}, CreatedAt: now}
}

// IsAdmin reports whether the user administers their tenant.
func (u *User) IsAdmin() bool { return slices.Contains(u.Roles, RoleAdmin) }

// CanSignIn returns the refusal, if any, that the account's state calls for.
func (u *User) CanSignIn(t *tenant.Tenant) error {
	switch {
	case u.Disabled:
		return refusal.AccountDisabled
	case u.MustVerify(t):
		return refusal.EmailNotVerified
	}
	return nil
}

// MustVerify reports whether the user has to verify their address before they can sign in.
func (u *User) MustVerify(t *tenant.Tenant) bool {
	return !u.EmailVerified && !u.VerificationWaived && t.Policy.RequireEmailVerification
}

// SignedInHere reports whether the user has signed in since they were made or imported.
func (u *User) SignedInHere() bool {
	return !u.LastLoginAt.IsZero() && !u.LastLoginAt.Before(u.ImportedAt)
}

const (
	columns = `id, email, email_verified, username, name, disabled, mfa_enabled, self_registered, password_sealed, password_version,
		created_at, used_at, last_login_at, last_login_ip, external_id, imported_at, verification_waived, phone, phone_verified,
		COALESCE((SELECT string_agg(role, ' ') FROM user_roles WHERE user_id = users.id), '')`
	selectUsers = `SELECT ` + columns + ` FROM users`
)

func scan(row db.Row) (*User, error) {
	var u User
	var roles string
	err := row.Scan(&u.ID, &u.Email, &u.EmailVerified, &u.Username, &u.Name, &u.Disabled, &u.MFAEnabled, &u.SelfRegistered,
		&u.sealedPassword, &u.PasswordVersion, &u.CreatedAt, &u.UsedAt, &u.LastLoginAt, &u.LastLoginIP,
		&u.ExternalID, &u.ImportedAt, &u.VerificationWaived, &u.Phone, &u.PhoneVerified, &roles)
	if errors.Is(err, db.ErrNoRows) {
		return nil, ErrNotFound
	}
	if err != nil {
		return nil, err
	}
	u.Roles = withUserRole(strings.Fields(roles))
	return &u, nil
}

// ByID returns a user, or ErrNotFound.
func ByID(ctx context.Context, r db.Reader, t *tenant.Tenant, id string) (*User, error) {
	return Ask(ctx, r, t, id)()
}

// Ask is ByID for a transaction that has more to read in the same round trip.
func Ask(ctx context.Context, r db.Reader, t *tenant.Tenant, id string) (answer func() (*User, error)) {
	row := r.Get(ctx, selectUsers+` WHERE tenant_id = $1 AND id = $2`, t.ID, id)
	return func() (*User, error) { return scan(row) }
}

// ByLogin returns the user with that address or username, or ErrNotFound.
func ByLogin(ctx context.Context, r db.Reader, t *tenant.Tenant, login string) (*User, error) {
	key, column := Normalize(login), "username_key"
	if strings.Contains(key, "@") {
		column = "email"
	}
	return scan(r.Get(ctx, selectUsers+` WHERE tenant_id = $1 AND `+column+` = $2`, t.ID, key))
}

// ByExternalID returns the imported user with that id of their old system's, or ErrNotFound.
func ByExternalID(ctx context.Context, r db.Reader, t *tenant.Tenant, id string) (*User, error) {
	return scan(r.Get(ctx, selectUsers+` WHERE tenant_id = $1 AND external_id = $2 AND external_id <> ''`, t.ID, id))
}

// Lock is ByID for a transaction that changes the user, or anything that must
// not cross with a change of the user. It comes before any lock on their sessions.
func Lock(ctx context.Context, tx *db.Tx, t *tenant.Tenant, id string) (*User, error) {
	return AskLocked(ctx, tx, t, id)()
}

// AskLocked is Lock on the terms of Ask.
func AskLocked(ctx context.Context, tx *db.Tx, t *tenant.Tenant, id string) (answer func() (*User, error)) {
	// A query that waited for the lock would still see the roles from before.
	if err := tx.LockRowAlong(ctx, "users", t.ID, id); err != nil {
		return func() (*User, error) { return nil, err }
	}
	return Ask(ctx, tx, t, id)
}
