package api

import (
	"github.com/doorward-auth/doorward/internal/core/admin"
	"github.com/doorward-auth/doorward/internal/core/authority"
	"github.com/doorward-auth/doorward/internal/core/session"
	"github.com/doorward-auth/doorward/internal/web/wire"
)

// access says whom a route is for.
type access int

const (
	public access = iota
	forUsers
	forAdmins
)

// guard lets a caller through, and says who they are. What it returns is what the
// core asks for, so a route with too weak a guard does not compile.
type guard[Who any] struct {
	access access
	check  func(*api, *wire.Call) (Who, error)
	// scope is what an API key needs, where administrators are let through.
	scope authority.Scope
}

var (
	anyone = guard[none]{access: public, check: func(*api, *wire.Call) (none, error) { return none{}, nil }}
	// reader checks an access token without the database.
	reader = guard[session.Identity]{access: forUsers, check: func(a *api, c *wire.Call) (session.Identity, error) {
		return a.sessions.Check(c.Context(), c.Tenant(), c.Credential())
	}}
	// owner reads the session and its user from the database, as every change must.
	owner = guard[session.Principal]{access: forUsers, check: (*api).principal}
)

// admins lets through the tenant's administrators, and keys that have the scope.
func admins(scope authority.Scope) guard[*admin.Admin] {
	return guard[*admin.Admin]{access: forAdmins, scope: scope, check: func(a *api, c *wire.Call) (*admin.Admin, error) {
		return a.admins.Authorize(c.Context(), c.Caller, c.AdminCredentials(), scope)
	}}
}

// installation is admins for the routes that manage tenants.
func installation(scope authority.Scope) guard[*admin.Installation] {
	return guard[*admin.Installation]{access: forAdmins, scope: scope, check: func(a *api, c *wire.Call) (*admin.Installation, error) {
		by, err := admins(scope).check(a, c)
		if err != nil {
			return nil, err
		}
		return by.Installation(scope)
	}}
}

func (a *api) principal(c *wire.Call) (session.Principal, error) {
	return a.sessions.Confirm(c.Context(), c.Tenant(), c.Credential())
}
