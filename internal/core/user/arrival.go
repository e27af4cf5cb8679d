package user

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/infra/db"
)

// Arrival is a user who comes from elsewhere, whole.
type Arrival struct {
	User
	// Hash is that of the password, and Earlier are those before it, oldest first.
	Hash    string
	Earlier []string
}

// InsertAll stores users whose ids and identifiers were found free. If one has been taken
// since, its error is one for db.IsDuplicate.
func InsertAll(ctx context.Context, tx *db.Tx, t *tenant.Tenant, all []*Arrival) error {
	users := db.NewRows(`users (id, tenant_id, external_id, email, email_verified, verification_waived, self_registered, username, username_key,
		name, name_key, phone, phone_verified, disabled, mfa_enabled, password_sealed, password_version, created_at, imported_at, used_at, last_login_at, last_login_ip)`)
	roles, history := db.NewRows(`user_roles (tenant_id, user_id, role)`), db.NewRows(`password_history (tenant_id, user_id, version, sealed)`)
	defined := map[string]bool{RoleAdmin: true}
	for _, a := range all {
		users.Add(a.ID, t.ID, a.ExternalID, a.Email, a.EmailVerified, a.VerificationWaived, a.SelfRegistered, a.Username, a.UsernameKey(),
			a.Name, Normalize(a.Name), a.Phone, a.PhoneVerified, a.Disabled, a.MFAEnabled, a.seal(t, a.Hash), len(a.Earlier), a.CreatedAt, a.ImportedAt, a.UsedAt, a.LastLoginAt, a.LastLoginIP)
		for version, hash := range a.Earlier {
			history.Add(t.ID, a.ID, version, a.seal(t, hash))
		}
		for _, role := range a.Roles {
			if role == RoleUser {
				continue
			}
			roles.Add(t.ID, a.ID, role)
			if !defined[role] {
				if _, err := define(ctx, tx, t, role); err != nil {
					return err
				}
				defined[role] = true
			}
		}
	}
	return tx.Insert(ctx, users, roles, history)
}

// UsernameKey returns the username as it is looked up.
func (u *User) UsernameKey() string {
	if u.Username == u.Email {
		return u.Email
	}
	return Normalize(u.Username)
}

// A Key is something that only one user can have.
type Key string

// The keys. An id is unique among all tenants, and the others within one.
const (
	KeyID         Key = "id"
	KeyExternalID Key = "external_id"
	KeyEmail      Key = "email"
	KeyUsername   Key = "username_key"
)

// Holder is the user who has a key.
type Holder struct {
	ID, Email  string
	ImportedAt time.Time
	// Elsewhere says that they are another tenant's, and comes alone.
	Elsewhere bool
}

// Holders returns who has each of some values of a key, for those that are taken.
func Holders(ctx context.Context, d *db.DB, t *tenant.Tenant, key Key, values []string) (map[string]Holder, error) {
	condition := string(key) + ` = {each}`
	if key != KeyID {
		condition += ` AND tenant_id = $1 AND ` + string(key) + ` <> ''`
	}
	holders := map[string]Holder{}
	return holders, d.EachOf(ctx, values, func(row db.Row) error {
		var value string
		var h Holder
		err := row.Scan(&value, &h.ID, &h.Email, &h.ImportedAt, &h.Elsewhere)
		if h.Elsewhere {
			h = Holder{Elsewhere: true}
		}
		holders[value] = h
		return err
	}, string(key)+` AS held, id, email, imported_at, tenant_id <> $1`, "users", condition, t.ID)
}

// EarlierHashes returns the hashes in the history of some users' passwords, oldest first.
func EarlierHashes(ctx context.Context, d *db.DB, t *tenant.Tenant, ids []string) (map[string][]string, error) {
	type entry struct {
		version int64
		hash    string
	}
	entries := map[string][]entry{}
	err := d.EachOf(ctx, ids, func(row db.Row) (err error) {
		var u User
		var e entry
		if err = row.Scan(&u.ID, &e.version, &u.sealedPassword); err == nil {
			e.hash, err = u.PasswordHash(t)
		}
		entries[u.ID] = append(entries[u.ID], e)
		return err
	}, `user_id, version, sealed`, "password_history", `user_id = {each} AND tenant_id = $1`, t.ID)
	hashes := map[string][]string{}
	for id, all := range entries {
		slices.SortFunc(all, func(a, b entry) int { return cmp.Compare(a.version, b.version) })
		for _, e := range all {
			hashes[id] = append(hashes[id], e.hash)
		}
	}
	return hashes, err
}
