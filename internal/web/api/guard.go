package api

import (
	"github.com/doorward-auth/doorward/internal/core/account"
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
}

var (
	anyone = guard[none]{public, func(*api, *wire.Call) (none, error) { return none{}, nil }}
	// reader checks an access token without the database.
	reader = guard[session.Identity]{forUsers, func(a *api, c *wire.Call) (session.Identity, error) {
		return a.sessions.Check(c.Context(), c.Tenant(), credential(c))
	}}
	owner = guard[session.Principal]{forUsers, (*api).principal}
	admin = guard[*account.Admin]{forAdmins, func(a *api, c *wire.Call) (*account.Admin, error) {
		p, err := a.principal(c)
		if err != nil {
			return nil, err
		}
		return a.accounts.AsAdmin(c.Context(), c.Caller, p)
	}}
)

func (a *api) principal(c *wire.Call) (session.Principal, error) {
	return a.sessions.Confirm(c.Context(), c.Tenant(), credential(c))
}

func credential(c *wire.Call) session.Credential {
	if token := c.Bearer(); token != "" {
		return session.Credential{AccessToken: token}
	}
	return session.Credential{Cookie: c.Cookie(wire.SessionCookie)}
}
