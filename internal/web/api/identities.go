package api

import (
	"cmp"
	"net/http"
	"time"

	"github.com/doorward-auth/doorward/internal/core/admin"
	"github.com/doorward-auth/doorward/internal/core/authority"
	"github.com/doorward-auth/doorward/internal/core/identity"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/session"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/core/user"
	"github.com/doorward-auth/doorward/internal/infra/config"
	"github.com/doorward-auth/doorward/internal/web/wire"
)

// The way to a provider and back, /auth/oauth/{slug}, is for browsers and in package pages.
func (a *api) mountIdentities() {
	missing := []*refusal.Error{refusal.NotFound}
	handle(a, route{
		method: http.MethodGet, path: "/auth/connections", id: "listSignInConnections",
		summary:    "List the providers to offer buttons for. Send the browser to one's url, with returnTo.",
		parameters: []parameter{{name: "domain", doc: "List instead the connection that this mail domain is led to, if any. Up to 253 characters."}},
	}, anyone, listOffered)
	handle(a, route{
		method: http.MethodGet, path: "/me/identities", id: "listIdentities",
		summary: "List the accounts at other providers that sign in as the user.",
	}, reader, a.listIdentities)
	handle(a, route{
		method: http.MethodDelete, path: "/me/identities/{id}", id: "unlinkIdentity", status: http.StatusNoContent,
		summary:  "Unlink one, and end the other sessions that came by its connection.",
		refusals: []*refusal.Error{refusal.NotFound, refusal.LastWayIn, refusal.Reauthenticate, refusal.WrongPassword, refusal.AccountLocked, refusal.RateLimited},
	}, owner, a.unlinkIdentity)
	handle(a, route{
		method: http.MethodGet, path: "/admin/users/{id}/identities", id: "listUserIdentities", refusals: missing,
		summary: "List a user's linked accounts.",
	}, admins(authority.UsersRead), listUserIdentities)
	handle(a, route{
		method: http.MethodDelete, path: "/admin/users/{id}/identities/{identityId}", id: "unlinkUserIdentity", status: http.StatusNoContent, refusals: missing,
		summary: "Unlink one of them, and end the user's sessions that came by its connection.",
	}, admins(authority.UsersWrite), unlinkUserIdentity)
}

type offerView struct {
	Slug     string `json:"slug"`
	Name     string `json:"name"`
	Type     string `json:"type"`
	URL      string `json:"url"`
	Enforced bool   `json:"enforced,omitempty" doc:"With domain: it has no other way in."`
}

func listOffered(c *wire.Call, _, _ none) (list[offerView], error) {
	t := c.Tenant()
	query, err := c.Query()
	offered, domain := t.Buttons(), query.Get("domain")
	if err = cmp.Or(err, refusal.CheckLine("domain", domain, config.MaxHost)); err != nil {
		return list[offerView]{}, err
	}
	if domain != "" {
		offered = nil
		if route, routed := t.Route(user.Normalize("@" + domain)); routed {
			offered = append(offered, route)
		}
	}
	return viewAll(offered, func(o tenant.Connection) offerView {
		return offerView{o.Slug, o.Name, o.Type, t.URL(prefix + "/auth/oauth/" + o.Slug), o.Enforced && domain != ""}
	}), nil
}

type identityView struct {
	ID         string     `json:"id" format:"uuid"`
	Connection string     `json:"connection" doc:"Its slug."`
	Subject    string     `json:"subject" doc:"The provider's name for the user."`
	Email      string     `json:"email" doc:"The address that the provider last gave."`
	CreatedAt  time.Time  `json:"createdAt"`
	LastUsedAt *time.Time `json:"lastUsedAt"`
}

func viewIdentity(i *identity.Identity) identityView {
	return identityView{i.ID, i.Connection, i.Subject, i.Email, i.CreatedAt, orNull(i.LastUsedAt)}
}

func (a *api) listIdentities(c *wire.Call, id session.Identity, _ none) (list[identityView], error) {
	all, err := a.accounts.Identities(c.Context(), c.Tenant(), id.UserID)
	return viewAll(all, viewIdentity), err
}

func (a *api) unlinkIdentity(c *wire.Call, p session.Principal, in Presence) (none, error) {
	return none{}, a.accounts.Unlink(c.Context(), c.Caller, p, c.R.PathValue("id"), in.CurrentPassword)
}

func listUserIdentities(c *wire.Call, by *admin.Admin, _ none) (list[identityView], error) {
	all, err := by.Users.Identities(c.Context(), c.R.PathValue("id"))
	return viewAll(all, viewIdentity), err
}

func unlinkUserIdentity(c *wire.Call, by *admin.Admin, _ none) (none, error) {
	return none{}, by.Users.Unlink(c.Context(), c.R.PathValue("id"), c.R.PathValue("identityId"))
}
