package console

import (
	"strings"

	"github.com/doorward-auth/doorward/internal/core/admin"
	"github.com/doorward-auth/doorward/internal/core/authority"
	"github.com/doorward-auth/doorward/internal/core/tenant"
)

const (
	tenantsRoute = home + "/tenants"
	// "new" is a good slug, so this cannot stand below tenantsRoute.
	newTenantRoute = home + "/new-tenant"
)

func tenantRoute(t *tenant.Tenant) string { return tenantsRoute + "/" + t.Slug }

func mountTenants(r routes) {
	const at = tenantsRoute + "/{slug}"
	r.get(tenantsRoute, inInstallation(listTenants))
	r.page(newTenantRoute, inInstallation(showNewTenant), inInstallation(createTenant))
	r.page(at, withTenant(showTenant), withTenant(changeTenant))
	r.page(at+"/resume", withTenant(showTenant), withTenant(resumeTenant))
	r.confirmed(at+"/suspend", askToSuspend)
	r.confirmed(at+"/delete", askToDeleteTenant)
}

func managesTenants(by *admin.Admin) bool {
	_, err := by.Installation(authority.TenantsWrite)
	return err == nil
}

func inInstallation(h func(*visit, *admin.Installation) error) handler {
	return func(v *visit) error {
		all, err := v.by.Installation(authority.TenantsWrite)
		if err != nil {
			return err
		}
		return h(v, all)
	}
}

// managed is the tenant that a route names, with the right to change it.
type managed struct {
	*tenant.Tenant
	all *admin.Installation
}

func (v *visit) managed() (m managed, err error) {
	if m.all, err = v.by.Installation(authority.TenantsWrite); err == nil {
		m.Tenant, err = m.all.Get(v.Context(), v.R.PathValue("slug"))
	}
	return m, err
}

func (m managed) update(v *visit, c tenant.Change) error {
	_, err := m.all.Update(v.Context(), m.Slug, c)
	return err
}

func withTenant(h func(*visit, managed) error) handler {
	return func(v *visit) error {
		m, err := v.managed()
		if err != nil {
			return err
		}
		return h(v, m)
	}
}

type tenantsPage struct {
	Filter  form
	Tenants []*tenant.Tenant
	Pager   pager
}

func listTenants(v *visit, all *admin.Installation) error {
	found, err := all.List(v.Context(), tenant.Query{Search: v.fields.Get("search"), Request: v.wanted(perPage)})
	if err := v.tolerate(err); err != nil {
		return err
	}
	filter := v.filled(tenantsRoute, field{Kind: search, Name: "search", Label: v.say("console.search"), Placeholder: v.say("console.tenants.search")})
	return v.show("tenants", tenantsPage{filter, found.Items, v.pager(tenantsRoute, found.Next, filter.query())})
}

func showNewTenant(v *visit, _ *admin.Installation) error {
	blank := new(tenant.Tenant)
	slug := field{Kind: line, Name: "slug", Label: v.say("console.tenants.slug"), Hint: v.say("console.tenants.slug_hint")}
	return v.show("sheet", sheet{
		Title: v.say("console.tenants.create"), Lead: v.say("console.tenants.create_lead"), Button: v.say("console.tenants.create"),
		Back: v.link("console.tenants.title", tenantsRoute), Form: v.form(newTenantRoute, v.nameField(blank), slug, v.hostField(blank), v.senderField(blank)),
	})
}

func createTenant(v *visit, all *admin.Installation) error {
	t, err := all.Create(v.Context(), strings.TrimSpace(v.fields.Get("slug")), v.tenantChange())
	if err != nil {
		return err
	}
	return v.goTo(tenantRoute(t), "console.done.tenant_created")
}

type tenantPage struct {
	Tenant *tenant.Tenant
	Form   form
}

func showTenant(v *visit, m managed) error {
	return v.show("tenant", tenantPage{m.Tenant, v.editing(tenantRoute(m.Tenant), v.nameField(m.Tenant), v.hostField(m.Tenant), v.senderField(m.Tenant))})
}

func changeTenant(v *visit, m managed) error {
	return v.finish(m.update(v, v.tenantChange()), tenantRoute(m.Tenant), "console.done.saved")
}

func resumeTenant(v *visit, m managed) error {
	return v.finish(m.update(v, tenant.Change{Suspended: new(false)}), tenantRoute(m.Tenant), "console.done.tenant_resumed")
}

func askToSuspend(v *visit) (question, error) {
	m, err := v.managed()
	if err != nil {
		return question{}, err
	}
	return question{
		Title: v.say("console.tenants.suspend_ask"), Subject: m.Name, About: m.ID, Text: v.say("console.tenants.suspend_text"), Button: v.say("console.tenants.suspend"),
		act: func() error { return m.update(v, tenant.Change{Suspended: new(true)}) }, back: tenantRoute(m.Tenant), done: "console.done.tenant_suspended",
	}, nil
}

func askToDeleteTenant(v *visit) (question, error) {
	m, err := v.managed()
	if err != nil {
		return question{}, err
	}
	remove := func() error {
		if strings.TrimSpace(v.fields.Get("slug")) != m.Slug {
			return v.invalid("slug", "console.tenants.mistyped")
		}
		return m.all.Delete(v.Context(), m.Slug)
	}
	return question{
		Title: v.say("console.tenants.delete_ask"), Subject: m.Name, About: m.ID, Text: v.say("console.tenants.delete_text"), Button: v.say("console.tenants.delete"),
		fields: []field{{Kind: line, Name: "slug", Label: v.say("console.tenants.type_slug", "Slug", m.Slug)}},
		act:    remove, back: tenantRoute(m.Tenant), next: tenantsRoute, done: "console.done.tenant_deleted",
	}, nil
}

func (v *visit) tenantChange() tenant.Change {
	return tenant.Change{Name: v.given("name"), Host: v.given("host"), MailFrom: v.given("mailFrom")}
}

func (v *visit) nameField(t *tenant.Tenant) field {
	return field{Kind: line, Name: "name", Label: v.say("console.name"), Hint: v.say("console.tenants.name_hint"), Value: t.Name}
}

func (v *visit) hostField(t *tenant.Tenant) field {
	f := field{Kind: line, Name: "host", Label: v.say("console.tenants.host"), Hint: v.say("console.tenants.host_hint"), Value: t.Host, Optional: true}
	if t.IsDefault() {
		f.Disabled, f.Hint = true, v.say("console.tenants.host_default")
	}
	return f
}

func (v *visit) senderField(t *tenant.Tenant) field {
	f := field{Kind: line, Name: "mailFrom", Label: v.say("console.tenants.sender"), Hint: v.say("console.tenants.sender_hint"), Value: t.MailFrom, Optional: true}
	if !v.by.SetsReserved() {
		f.Disabled, f.Hint = true, v.say("console.reserved")
	}
	return f
}
