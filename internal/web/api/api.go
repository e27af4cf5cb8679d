// Package api is the JSON API under /api/v1, with the health checks and the JWKS.
//
// Each route is declared once, with the types of its body and its answer, and both
// the handler and the OpenAPI document are built from that declaration.
package api

import (
	"io"
	"net/http"
	"reflect"
	"time"

	"github.com/doorward-auth/doorward/internal/core/account"
	"github.com/doorward-auth/doorward/internal/core/admin"
	"github.com/doorward-auth/doorward/internal/core/caller"
	"github.com/doorward-auth/doorward/internal/core/grant"
	"github.com/doorward-auth/doorward/internal/core/login"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/session"
	"github.com/doorward-auth/doorward/internal/web/wire"
)

const prefix = "/api/v1"

type api struct {
	door     *wire.Door
	accounts *account.Service
	logins   *login.Service
	sessions *session.Service
	grants   *grant.Service
	admins   *admin.Service

	operations []operation
}

// Mount adds the routes to front. ready reports why the node cannot serve.
func Mount(front *wire.Front, accounts *account.Service, logins *login.Service, sessions *session.Service, grants *grant.Service, admins *admin.Service,
	ready Readiness, now func() time.Time) {
	a := &api{accounts: accounts, logins: logins, sessions: sessions, grants: grants, admins: admins}
	a.door = front.Open(wire.Door{Name: caller.API, Prefix: "/api/", CORS: true, Refuse: writeProblem})
	a.mountSignUp()
	a.mountSignIn()
	a.mountPasswordless()
	a.mountSteps()
	a.mountMe()
	a.mountFactors()
	a.mountIdentities()
	a.mountApps()
	a.mountUsers()
	a.mountUserDevices()
	a.mountInvitations()
	a.mountRoles()
	a.mountTenants()
	a.mountKeys()
	a.mountConnections()
	a.mountClients()
	a.mountWebhooks()
	a.mountAudit()
	a.mountStatus(ready, now)
	a.mountAppLinks()
}

// route is what there is to say about an operation besides its types.
type route struct {
	method, path string
	// id names the operation in generated clients, and so never changes.
	id, summary string
	// status is that of a success, if not 200.
	status     int
	parameters []parameter
	// refusals are those beyond what the guard, or any route, can answer.
	refusals []*refusal.Error
}

// none stands for a body, an answer or a caller that is not there.
type none struct{}

// file is an answer that is streamed, for the client to save.
type file struct {
	name, contentType string
	write             func(io.Writer) error
}

// handle adds a route. The guard comes before the body is read, so a stranger
// learns nothing about a route that is not theirs.
func handle[Who, In, Out any](a *api, r route, g guard[Who], fn func(*wire.Call, Who, In) (Out, error)) {
	if r.status == 0 {
		r.status = http.StatusOK
	}
	a.operations = append(a.operations, operation{route: r, access: g.access, scope: g.scope, in: reflect.TypeFor[In](), out: reflect.TypeFor[Out]()})
	hasBody := reflect.TypeFor[In]() != reflect.TypeFor[none]()

	add := a.door.Handle
	if g.access == forAdmins {
		add = a.door.HandleAlways
	}
	add(r.method, prefix+r.path, func(c *wire.Call) error {
		who, err := g.check(a, c)
		if err != nil {
			return err
		}
		var in In
		if hasBody {
			if err := c.ReadJSON(&in); err != nil {
				return err
			}
		}
		out, err := fn(c, who, in)
		if err != nil {
			return err
		}
		if f, ok := any(out).(file); ok {
			return c.Download(f.name, f.contentType, f.write)
		}
		if r.status == http.StatusNoContent {
			c.W.WriteHeader(r.status)
			return nil
		}
		return c.WriteJSON(r.status, out)
	})
}
