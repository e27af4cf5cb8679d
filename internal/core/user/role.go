package user

import (
	"cmp"
	"context"

	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/infra/db"
)

const (
	// MaxTenantRoles is how many roles a tenant can have, besides the built-in two.
	MaxTenantRoles = 500
	// MaxDescription is the limit of a role's description, in characters.
	MaxDescription = 200
)

// ErrNoRole reports that the tenant has no such role.
var ErrNoRole = refusal.NotFound.Saying("There is no such role.")

// Role is one that a tenant's users can have. Giving a user an unknown role adds it.
type Role struct {
	Name, Description string
}

// BuiltIn reports whether every tenant has the role.
func (r Role) BuiltIn() bool { return r.Name == RoleAdmin || r.Name == RoleUser }

// Roles returns a tenant's roles: the built-in ones, and then the others by name.
func Roles(ctx context.Context, r db.Reader, t *tenant.Tenant) ([]Role, error) {
	own, err := db.All(ctx, r, func(row db.Row) (role Role, err error) {
		err = row.Scan(&role.Name, &role.Description)
		return role, err
	}, `SELECT name, description FROM roles WHERE tenant_id = $1 ORDER BY name`, t.ID)
	return append([]Role{{RoleAdmin, "Manages the tenant."}, {RoleUser, "Everyone has it."}}, own...), err
}

// Save adds the role or changes its description, and returns it as it was, if it was.
func (r Role) Save(ctx context.Context, tx *db.Tx, t *tenant.Tenant) (before *Role, err error) {
	if err := cmp.Or(r.checkOwn(), refusal.CheckLine("description", r.Description, MaxDescription)); err != nil {
		return nil, err
	}
	added, err := define(ctx, tx, t, r.Name)
	if err == nil && !added {
		before = &Role{Name: r.Name}
		err = tx.Get(ctx, `SELECT description FROM roles WHERE tenant_id = $1 AND name = $2`, t.ID, r.Name).Scan(&before.Description)
	}
	if err != nil {
		return nil, err
	}
	return before, tx.Exec(ctx, `UPDATE roles SET description = $3 WHERE tenant_id = $1 AND name = $2`, t.ID, r.Name, r.Description)
}

// Delete removes a role that nobody has. Taking it from its users would be a change to
// each of them, and to their tokens.
func (r Role) Delete(ctx context.Context, tx *db.Tx, t *tenant.Tenant) error {
	if err := r.checkOwn(); err != nil {
		return err
	}
	var held bool
	if err := tx.Get(ctx, `SELECT EXISTS (SELECT 1 FROM user_roles WHERE tenant_id = $1 AND role = $2)`, t.ID, r.Name).Scan(&held); err != nil || held {
		return cmp.Or(err, error(refusal.RoleInUse))
	}
	deleted, err := tx.Change(ctx, `DELETE FROM roles WHERE tenant_id = $1 AND name = $2`, t.ID, r.Name)
	if err == nil && deleted == 0 {
		return ErrNoRole
	}
	return err
}

func (r Role) checkOwn() error {
	if _, err := ParseRoles([]string{r.Name}); err != nil {
		return refusal.Invalid("name", "must be 1 to %d ASCII letters, digits or . _ - :, and no other spelling of admin or user", maxRole)
	}
	if r.BuiltIn() {
		return refusal.Invalid("name", "is that of a built-in role, which cannot be changed")
	}
	return nil
}

func define(ctx context.Context, tx *db.Tx, t *tenant.Tenant, name string) (added bool, err error) {
	n, err := tx.Change(ctx, `INSERT INTO roles (tenant_id, name, description) VALUES ($1, $2, '') ON CONFLICT DO NOTHING`, t.ID, name)
	if err != nil || n == 0 {
		return false, err
	}
	var count int
	if err = tx.Get(ctx, `SELECT COUNT(*) FROM roles WHERE tenant_id = $1`, t.ID).Scan(&count); count > MaxTenantRoles {
		err = refusal.TooManyItems.Saying("A tenant can have %d roles. Delete one first.", MaxTenantRoles)
	}
	return true, err
}
