package api

import (
	"net/http"
	"time"

	"github.com/doorward-auth/doorward/internal/core/grant"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/session"
	"github.com/doorward-auth/doorward/internal/web/wire"
)

func (a *api) mountApps() {
	handle(a, route{
		method: http.MethodGet, path: "/me/apps", id: "listApps",
		summary: "List the OAuth clients that one has signed in to, newest first.",
	}, reader, a.listApps)
	handle(a, route{
		method: http.MethodDelete, path: "/me/apps/{clientId}", id: "removeApp", status: http.StatusNoContent, refusals: []*refusal.Error{refusal.NotFound},
		summary: "Withdraw one's consent to a client, and end all its tokens.",
	}, owner, a.removeApp)
}

type appView struct {
	ClientID  string    `json:"clientId"`
	Name      string    `json:"name"`
	Scopes    []string  `json:"scopes"`
	Resources []string  `json:"resources"`
	CreatedAt time.Time `json:"createdAt"`
}

func (a *api) listApps(c *wire.Call, id session.Identity, _ none) (list[appView], error) {
	all, err := a.grants.Apps(c.Context(), c.Tenant(), id)
	return viewAll(all, func(app grant.App) appView {
		return appView{app.ClientID, app.Name, app.Scopes, app.Resources, wire.Time(app.CreatedAt)}
	}), err
}

func (a *api) removeApp(c *wire.Call, p session.Principal, _ none) (none, error) {
	return none{}, a.grants.Withdraw(c.Context(), c.Caller, p, c.R.PathValue("clientId"))
}
