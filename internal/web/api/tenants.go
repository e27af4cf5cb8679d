package api

import (
	"encoding/base64"
	"net/http"
	"strings"
	"time"

	"github.com/doorward-auth/doorward/internal/core/admin"
	"github.com/doorward-auth/doorward/internal/core/authority"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/infra/config"
	"github.com/doorward-auth/doorward/internal/web/wire"
)

func (a *api) mountTenants() {
	missing := []*refusal.Error{refusal.NotFound}
	handle(a, route{
		method: http.MethodGet, path: "/admin/settings", id: "getSettings",
		summary: "Get this tenant's name, branding and policy.",
	}, admins(authority.SettingsRead), getSettings)
	handle(a, route{
		method: http.MethodPatch, path: "/admin/settings", id: "updateSettings", refusals: []*refusal.Error{refusal.HostTaken},
		summary: "Change this tenant's name, branding or policy. Fields that are left out stay as they are.",
	}, admins(authority.SettingsWrite), updateSettings)

	handle(a, route{
		method: http.MethodPost, path: "/admin/tenants", id: "createTenant", status: http.StatusCreated,
		summary:  "Make a tenant. It has no users yet, and its first is no administrator.",
		refusals: []*refusal.Error{refusal.SlugTaken, refusal.HostTaken},
	}, installation(authority.TenantsWrite), createTenant)
	handle(a, route{
		method: http.MethodGet, path: "/admin/tenants", id: "listTenants",
		summary:    "List tenants, newest first.",
		parameters: pageParameters(parameter{name: "search", doc: "A part of a slug, a name or a host."}),
	}, installation(authority.TenantsRead), listTenants)
	handle(a, route{
		method: http.MethodGet, path: "/admin/tenants/{slug}", id: "getTenant", refusals: missing,
		summary: "Get a tenant, by its slug or its id.",
	}, installation(authority.TenantsRead), getTenant)
	handle(a, route{
		method: http.MethodPatch, path: "/admin/tenants/{slug}", id: "updateTenant", refusals: []*refusal.Error{refusal.NotFound, refusal.HostTaken},
		summary: "Change, suspend or resume a tenant. Fields that are left out stay as they are.",
	}, installation(authority.TenantsWrite), updateTenant)
	handle(a, route{
		method: http.MethodDelete, path: "/admin/tenants/{slug}", id: "deleteTenant", status: http.StatusNoContent, refusals: missing,
		summary: "Delete a tenant with its users, keys and audit trail.",
	}, installation(authority.TenantsWrite), deleteTenant)
}

type tenantView struct {
	ID              string    `json:"id" format:"uuid"`
	Slug            string    `json:"slug"`
	Name            string    `json:"name"`
	URL             string    `json:"url" doc:"The tenant's base, and the issuer of its tokens."`
	Host            string    `json:"host"`
	Suspended       bool      `json:"suspended"`
	Color           string    `json:"color"`
	LogoURL         *string   `json:"logoUrl"`
	MailFrom        string    `json:"mailFrom"`
	CreatedAt       time.Time `json:"createdAt"`
	Policy          policy    `json:"policy" doc:"The rules that the tenant sets itself."`
	EffectivePolicy policy    `json:"effectivePolicy,omitempty" doc:"Every rule as it holds. Lists leave it out."`
}

func viewTenant(t *tenant.Tenant, rules []config.Rule) tenantView {
	view := tenantView{
		ID: t.ID, Slug: t.Slug, Name: t.Name, URL: t.Issuer(), Host: t.Host, Suspended: t.Suspended, Color: t.Color, MailFrom: t.MailFrom,
		CreatedAt: wire.Time(t.CreatedAt), Policy: policy{}, EffectivePolicy: policy{},
	}
	if t.LogoRoute() != "" {
		view.LogoURL = new(t.URL(t.LogoRoute()))
	}
	for _, r := range rules {
		if view.EffectivePolicy[r.Field] = (&ruleValue{r.Value, r.Shape}); r.Source == config.FromTenant {
			view.Policy[r.Field] = view.EffectivePolicy[r.Field]
		}
	}
	return view
}

// TenantChange is what can be set of a tenant. An empty text removes a field.
type TenantChange struct {
	Name      *string `json:"name,omitempty" maxLength:"100"`
	Color     *string `json:"color,omitempty" doc:"Such as #0b5fff."`
	Logo      *string `json:"logo,omitempty" doc:"A PNG or JPEG file of up to 256 KiB, in base64 or as a data URL."`
	Policy    policy  `json:"policy,omitempty" doc:"Rules to set. One that is null is inherited again."`
	Host      *string `json:"host,omitempty" doc:"A host name of its own. Like suspended and mailFrom, it is reserved to the installation's administrators."`
	Suspended *bool   `json:"suspended,omitempty"`
	MailFrom  *string `json:"mailFrom,omitempty" doc:"An address, or Name <address>."`
}

func (in TenantChange) parse() (c tenant.Change, err error) {
	c = tenant.Change{Name: in.Name, Color: in.Color, Host: in.Host, Suspended: in.Suspended, MailFrom: in.MailFrom, Policy: in.Policy.texts()}
	if in.Logo == nil {
		return c, nil
	}
	encoded := *in.Logo
	if kind, content, isURL := strings.Cut(encoded, ";base64,"); isURL && strings.HasPrefix(kind, "data:") {
		encoded = content
	}
	file, err := base64.StdEncoding.DecodeString(encoded)
	if err != nil {
		return c, refusal.Invalid("logo", "must be a PNG or JPEG file in base64")
	}
	c.Logo, err = tenant.ParseLogo(file)
	return c, err
}

// changing answers with the tenant that a change leaves.
func changing(in TenantChange, rules func(*tenant.Tenant) []config.Rule, do func(tenant.Change) (*tenant.Tenant, error)) (tenantView, error) {
	change, err := in.parse()
	if err != nil {
		return tenantView{}, err
	}
	t, err := do(change)
	if err != nil {
		return tenantView{}, err
	}
	return viewTenant(t, rules(t)), nil
}

func getSettings(_ *wire.Call, by *admin.Admin, _ none) (tenantView, error) {
	return viewTenant(by.Tenant(), by.Rules(by.Tenant())), nil
}

func updateSettings(c *wire.Call, by *admin.Admin, in TenantChange) (tenantView, error) {
	return changing(in, by.Rules, func(change tenant.Change) (*tenant.Tenant, error) { return by.Configure(c.Context(), change) })
}

type newTenant struct {
	Slug string `json:"slug" maxLength:"40" doc:"Small letters, digits and hyphens. It never changes."`
	TenantChange
}

func createTenant(c *wire.Call, by *admin.Installation, in newTenant) (tenantView, error) {
	return changing(in.TenantChange, by.Rules, func(change tenant.Change) (*tenant.Tenant, error) { return by.Create(c.Context(), in.Slug, change) })
}

func listTenants(c *wire.Call, by *admin.Installation, _ none) (list[tenantView], error) {
	req, query, err := pageRequest(c)
	if err != nil {
		return list[tenantView]{}, err
	}
	page, err := by.List(c.Context(), tenant.Query{Search: query.Get("search"), Request: req})
	return viewPage(page, func(t *tenant.Tenant) tenantView {
		view := viewTenant(t, by.Rules(t))
		view.EffectivePolicy = nil
		return view
	}), err
}

func getTenant(c *wire.Call, by *admin.Installation, _ none) (tenantView, error) {
	t, err := by.Get(c.Context(), c.R.PathValue("slug"))
	if err != nil {
		return tenantView{}, err
	}
	return viewTenant(t, by.Rules(t)), nil
}

func updateTenant(c *wire.Call, by *admin.Installation, in TenantChange) (tenantView, error) {
	return changing(in, by.Rules, func(change tenant.Change) (*tenant.Tenant, error) {
		return by.Update(c.Context(), c.R.PathValue("slug"), change)
	})
}

func deleteTenant(c *wire.Call, by *admin.Installation, _ none) (none, error) {
	return none{}, by.Delete(c.Context(), c.R.PathValue("slug"))
}
