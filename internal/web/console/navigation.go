package console

import "github.com/doorward-auth/doorward/internal/core/admin"

// screen is one entry of the navigation, with the routes behind it.
type screen struct {
	// group and label are ids in the catalogue. Screens of one group stand together.
	group, label, icon, route string
	mount                     func(routes)
	// offered only hides the entry, and the core refuses the routes. Nil offers it to all.
	offered func(*admin.Admin) bool
}

func screens() []screen {
	const people, settings, monitoring, installation = "console.nav.people", "console.nav.settings", "console.nav.monitoring", "console.nav.installation"
	return []screen{
		{"", "console.dashboard.title", "chart", home, mountDashboard, nil},
		{people, "console.users.title", "people", usersRoute, mountUsers, nil},
		{people, "console.invitations.title", "mail", invitationsRoute, mountInvitations, nil},
		{people, "console.roles.title", "tag", rolesRoute, mountRoles, nil},
		{people, "console.import.title", "download", importRoute, mountImport, nil},
		{settings, "console.policy.title", "shield", policyRoute, mountPolicy, nil},
		{settings, "console.branding.title", "drop", brandingRoute, mountBranding, nil},
		{settings, "console.clients.title", "app", clientsRoute, mountClients, nil},
		{settings, "console.connections.title", "link", connectionsRoute, mountConnections, nil},
		{settings, "console.webhooks.title", "bolt", webhooksRoute, mountWebhooks, nil},
		{settings, "console.keys.title", "key", keysRoute, mountKeys, nil},
		{monitoring, "console.audit.title", "list", auditRoute, mountAudit, nil},
		{monitoring, "console.deliveries.title", "warning", deliveriesRoute, mountDeliveries, nil},
		{installation, "console.tenants.title", "building", tenantsRoute, mountTenants, managesTenants},
	}
}

type menuItem struct {
	link
	// Heading is set on the first of a group.
	Heading, Icon string
}

func (v *visit) menu() (items []menuItem) {
	var group string
	for _, s := range screens() {
		if s.offered != nil && !s.offered(v.by) {
			continue
		}
		item := menuItem{link: link{v.say(s.label), v.Path(s.route), s.route == v.screen}, Icon: s.icon}
		if s.group != group {
			group, item.Heading = s.group, v.say(s.group)
		}
		items = append(items, item)
	}
	return items
}
