package account

import (
	"context"

	"github.com/doorward-auth/doorward/internal/core/audit"
	"github.com/doorward-auth/doorward/internal/core/user"
	"github.com/doorward-auth/doorward/internal/infra/db"
)

// Roles returns the tenant's roles.
func (a *Admin) Roles(ctx context.Context) ([]user.Role, error) {
	return user.Roles(ctx, a.s.db, a.by.Tenant())
}

// SaveRole adds a role, or changes its description.
func (a *Admin) SaveRole(ctx context.Context, r user.Role) error {
	return a.by.Write(ctx, audit.RoleSaved, "", func(ctx context.Context, tx *db.Tx) error {
		if _, err := r.Save(ctx, tx, a.by.Tenant()); err != nil {
			return err
		}
		return a.by.Record(ctx, tx, audit.Event{Type: audit.RoleSaved, Detail: r.Name})
	})
}

// DeleteRole removes a role that nobody has.
func (a *Admin) DeleteRole(ctx context.Context, name string) error {
	return a.by.Write(ctx, audit.RoleDeleted, "", func(ctx context.Context, tx *db.Tx) error {
		if err := (user.Role{Name: name}).Delete(ctx, tx, a.by.Tenant()); err != nil {
			return err
		}
		return a.by.Record(ctx, tx, audit.Event{Type: audit.RoleDeleted, Detail: name})
	})
}
