// Package identity owns the links between accounts and people at other providers. One
// identity belongs to one account. Who may make or remove a link is decided in packages
// federation and account.
package identity

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/google/uuid"

	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/core/user"
	"github.com/doorward-auth/doorward/internal/infra/db"
)

// Limits. Those of a key's parts are in characters.
const (
	MaxPerUser = 20
	MaxSubject = 255
	MaxIssuer  = 1024
)

// ErrNotFound reports that there is no such identity.
var ErrNotFound = refusal.NotFound.Saying("There is no such linked account.")

// Key names someone at a provider. With the issuer in it, a connection that is pointed at
// another provider does not hand that one's user 42 the account of the first one's.
type Key struct{ Connection, Issuer, Subject string }

// Identity is one link.
type Identity struct {
	Key
	ID, UserID string
	// Email is the address that the provider last gave, for people to know the link by.
	Email string
	// Roles are those that the connection's rules gave at the last sign-in.
	Roles                 []string
	CreatedAt, LastUsedAt time.Time
}

const (
	columns          = `id, user_id, connection, issuer, subject, email, roles, created_at, last_used_at`
	selectIdentities = `SELECT ` + columns + ` FROM identities`
)

func scan(row db.Row) (*Identity, error) {
	var i Identity
	var roles string
	err := row.Scan(&i.ID, &i.UserID, &i.Connection, &i.Issuer, &i.Subject, &i.Email, &roles, &i.CreatedAt, &i.LastUsedAt)
	if errors.Is(err, db.ErrNoRows) {
		return nil, ErrNotFound
	}
	i.Roles = strings.Fields(roles)
	return &i, err
}

// Find returns the identity with that key, or ErrNotFound.
func Find(ctx context.Context, r db.Reader, t *tenant.Tenant, k Key) (*Identity, error) {
	return scan(r.Get(ctx, selectIdentities+` WHERE tenant_id = $1 AND connection = $2 AND issuer = $3 AND subject = $4`, t.ID, k.Connection, k.Issuer, k.Subject))
}

// Lock keeps others from linking the key until tx ends. It comes before any lock on a user.
func (k Key) Lock(ctx context.Context, tx *db.Tx, t *tenant.Tenant) error {
	return tx.Lock(ctx, "identity "+t.ID+" "+k.Connection+" "+k.Subject)
}

// List returns a user's identities, oldest first.
func List(ctx context.Context, r db.Reader, t *tenant.Tenant, userID string) ([]*Identity, error) {
	return db.All(ctx, r, scan, selectIdentities+` WHERE user_id = $2 AND tenant_id || '' = $1 ORDER BY created_at, id`, t.ID, userID)
}

// SignsIn reports whether any of the identities is of a connection that is in use.
func SignsIn(t *tenant.Tenant, all []*Identity) bool {
	return slices.ContainsFunc(all, func(i *Identity) bool { return t.Connection(i.Connection).InUse })
}

// Insert links a locked key to a locked user.
func (i *Identity) Insert(ctx context.Context, tx *db.Tx, t *tenant.Tenant) error {
	if all, err := List(ctx, tx, t, i.UserID); err != nil || len(all) >= MaxPerUser {
		return cmp.Or(err, error(refusal.TooManyIdentities))
	}
	if err := believe(ctx, tx, t, i.UserID, i.Connection); err != nil {
		return err
	}
	i.ID = uuid.NewString()
	return tx.Exec(ctx, `
		INSERT INTO identities (id, tenant_id, user_id, connection, issuer, subject, email, roles, created_at, last_used_at)
		VALUES ($1, $2, $3, $4, $5, $6, $7, '', $8, 0)`, i.ID, t.ID, i.UserID, i.Connection, i.Issuer, i.Subject, i.Email, i.CreatedAt)
}

// Save stores what a sign-in changes, which for an imported identity includes its issuer.
func (i *Identity) Save(ctx context.Context, tx *db.Tx, t *tenant.Tenant) error {
	return tx.Exec(ctx, `UPDATE identities SET email = $3, roles = $4, last_used_at = $5, issuer = $6 WHERE tenant_id = $1 AND id = $2`,
		t.ID, i.ID, i.Email, strings.Join(i.Roles, " "), i.LastUsedAt, i.Issuer)
}

// Delete removes the link, so that it does not come back by itself.
func (i *Identity) Delete(ctx context.Context, tx *db.Tx, t *tenant.Tenant) error {
	return cmp.Or(tx.Exec(ctx, `DELETE FROM identities WHERE tenant_id = $1 AND id = $2`, t.ID, i.ID), doubt(ctx, tx, t, i.UserID, i.Connection))
}

// RemoveAll leaves a locked user with no links, and without the roles that those gave, which
// nothing would take away once their providers are not asked any more.
func RemoveAll(ctx context.Context, tx *db.Tx, t *tenant.Tenant, u *user.User) error {
	all, err := List(ctx, tx, t, u.ID)
	kept := slices.Clone(u.Roles)
	for _, i := range all {
		kept = slices.DeleteFunc(kept, func(role string) bool { return slices.Contains(i.Roles, role) })
		err = cmp.Or(err, i.Delete(ctx, tx, t))
	}
	if err == nil && u.IsAdmin() && !slices.Contains(kept, user.RoleAdmin) {
		if err = u.RequireOtherAdmin(ctx, tx, t); errors.Is(err, refusal.LastAdmin) {
			kept, err = append([]string{user.RoleAdmin}, kept...), nil
		}
	}
	if err != nil || len(kept) == len(u.Roles) {
		return err
	}
	slices.Sort(kept)
	return u.SetRoles(ctx, tx, t, kept)
}

// Any reports whether anyone has a link by a connection with that slug.
func Any(ctx context.Context, r db.Reader, t *tenant.Tenant, slug string) (found bool, err error) {
	err = r.Get(ctx, `SELECT EXISTS (SELECT 1 FROM identities WHERE tenant_id = $1 AND connection = $2)`, t.ID, slug).Scan(&found)
	return found, err
}

// RemoveConnection removes all that came by a connection.
func RemoveConnection(ctx context.Context, tx *db.Tx, t *tenant.Tenant, slug string) error {
	return tx.Exec(ctx, `DELETE FROM identities WHERE tenant_id = $1 AND connection = $2`, t.ID, slug)
}
