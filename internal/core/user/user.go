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

	"github.com/doorward-auth/doorward/internal/core/paging"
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
	ID            string
	Email         string
	EmailVerified bool
	Username      string
	Name          string
	Roles         []string
	Disabled      bool
	// MFAEnabled says that the user has a second factor.
	MFAEnabled bool
	// SelfRegistered says that nobody vouched for the user, who may be a squatter
	// until the address is verified.
	SelfRegistered bool
	// PasswordVersion rises with each new password, but not with a rehash.
	PasswordVersion int64
	CreatedAt       time.Time
	LastLoginAt     time.Time
	LastLoginIP     string

	sealedPassword []byte
}

// IsAdmin reports whether the user administers their tenant.
func (u *User) IsAdmin() bool { return slices.Contains(u.Roles, RoleAdmin) }

// CanSignIn returns the refusal, if any, that the account's state calls for.
func (u *User) CanSignIn(t *tenant.Tenant) error {
	switch {
	case u.Disabled:
		return refusal.AccountDisabled
	case !u.EmailVerified && t.Policy.RequireEmailVerification:
		return refusal.EmailNotVerified
	}
	return nil
}

const selectUsers = `
	SELECT id, email, email_verified, username, name, disabled, mfa_enabled, self_registered, password_sealed, password_version,
		created_at, last_login_at, last_login_ip,
		COALESCE((SELECT string_agg(role, ' ') FROM user_roles WHERE user_id = users.id), '')
	FROM users`

func scan(row db.Row) (*User, error) {
	var u User
	var roles string
	err := row.Scan(&u.ID, &u.Email, &u.EmailVerified, &u.Username, &u.Name, &u.Disabled, &u.MFAEnabled, &u.SelfRegistered,
		&u.sealedPassword, &u.PasswordVersion, &u.CreatedAt, &u.LastLoginAt, &u.LastLoginIP, &roles)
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
	return scan(r.Get(ctx, selectUsers+` WHERE tenant_id = $1 AND id = $2`, t.ID, id))
}

// ByLogin returns the user with that address or username, or ErrNotFound.
func ByLogin(ctx context.Context, r db.Reader, t *tenant.Tenant, login string) (*User, error) {
	key, column := Normalize(login), "username_key"
	if strings.Contains(key, "@") {
		column = "email"
	}
	return scan(r.Get(ctx, selectUsers+` WHERE tenant_id = $1 AND `+column+` = $2`, t.ID, key))
}

// Lock is ByID for a transaction that changes the user, or anything that must
// not cross with a change of the user. It comes before any lock on their sessions.
func Lock(ctx context.Context, tx *db.Tx, t *tenant.Tenant, id string) (*User, error) {
	// A query that waited for the lock would still see the roles from before.
	if err := tx.LockRow(ctx, "users", t.ID, id); err != nil {
		return nil, err
	}
	return ByID(ctx, tx, t, id)
}

// Query selects users. Search matches the start of an address, username or name.
type Query struct {
	Search string
	paging.Request
}

// List returns a page of a tenant's users, newest first.
func List(ctx context.Context, r db.Reader, t *tenant.Tenant, q Query) (paging.Page[*User], error) {
	if err := refusal.CheckText("search", q.Search, MaxEmail); err != nil {
		return paging.Page[*User]{}, err
	}
	var filter db.Filter
	filter.And("tenant_id = %s", t.ID)
	if from := Normalize(q.Search); from != "" {
		// Ranges use the indexes on both databases, and give % and _ no meaning.
		filter.And("email BETWEEN %[1]s AND %[2]s OR username_key BETWEEN %[1]s AND %[2]s OR name_key BETWEEN %[1]s AND %[2]s",
			from, from+"\U0010FFFF")
	}
	return paging.List[*User, string]{
		Select: selectUsers, TimeColumn: "created_at", KeyColumn: "id", Scan: scan,
		Position: func(u *User) (time.Time, string) { return u.CreatedAt, u.ID },
	}.Page(ctx, r, filter, q.Request)
}

// Walk visits up to limit users, oldest first, after skipping some. It reads in
// batches, so a slow visit holds no connection.
func Walk(ctx context.Context, r db.Reader, t *tenant.Tenant, skip, limit int, visit func(*User) error) error {
	for last := new(User); limit > 0; skip = 0 {
		batch, err := db.All(ctx, r, scan,
			selectUsers+` WHERE tenant_id = $1 AND (created_at, id) > ($2, $3) ORDER BY created_at, id LIMIT $4 OFFSET $5`,
			t.ID, last.CreatedAt, last.ID, min(limit, paging.MaxLimit), skip)
		if err != nil || len(batch) == 0 {
			return err
		}
		for _, last = range batch {
			if err := visit(last); err != nil {
				return err
			}
		}
		limit -= len(batch)
	}
	return nil
}
