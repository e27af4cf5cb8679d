package api

import (
	"net/http"

	"github.com/doorward-auth/doorward/internal/core/admin"
	"github.com/doorward-auth/doorward/internal/core/authority"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/user"
	"github.com/doorward-auth/doorward/internal/web/wire"
)

func (a *api) mountRoles() {
	handle(a, route{
		method: http.MethodGet, path: "/admin/roles", id: "listRoles",
		summary: "List the roles.",
	}, admins(authority.UsersRead), listRoles)
	handle(a, route{
		method: http.MethodPut, path: "/admin/roles/{name}", id: "saveRole",
		summary:  "Add a role, or change its description.",
		refusals: []*refusal.Error{refusal.TooManyItems},
	}, admins(authority.UsersWrite), saveRole)
	handle(a, route{
		method: http.MethodDelete, path: "/admin/roles/{name}", id: "deleteRole", status: http.StatusNoContent,
		summary:  "Delete a role that no user has.",
		refusals: []*refusal.Error{refusal.NotFound, refusal.RoleInUse},
	}, admins(authority.UsersWrite), deleteRole)
}

type roleView struct {
	Name        string `json:"name"`
	Description string `json:"description"`
	BuiltIn     bool   `json:"builtIn"`
}

func viewRole(r user.Role) roleView { return roleView{r.Name, r.Description, r.BuiltIn()} }

func listRoles(c *wire.Call, by *admin.Admin, _ none) (list[roleView], error) {
	roles, err := by.Users.Roles(c.Context())
	return viewAll(roles, viewRole), err
}

type roleChange struct {
	Description string `json:"description,omitempty" maxLength:"200"`
}

func saveRole(c *wire.Call, by *admin.Admin, in roleChange) (roleView, error) {
	r := user.Role{Name: c.R.PathValue("name"), Description: in.Description}
	return viewRole(r), by.Users.SaveRole(c.Context(), r)
}

func deleteRole(c *wire.Call, by *admin.Admin, _ none) (none, error) {
	return none{}, by.Users.DeleteRole(c.Context(), c.R.PathValue("name"))
}
