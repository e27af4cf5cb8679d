package authority

import (
	"slices"
	"strings"
)

// Scope is a part of the admin API that a key may use. An administrator has them all.
// Scopes are part of the public contract.
type Scope string

// The scopes. One that writes also reads.
const (
	UsersRead  Scope = "users:read"
	UsersWrite Scope = "users:write"
	// AdminsWrite lets UsersWrite make and change administrators, who can do anything.
	AdminsWrite      Scope = "admins:write"
	SettingsRead     Scope = "settings:read"
	SettingsWrite    Scope = "settings:write"
	WebhooksRead     Scope = "webhooks:read"
	WebhooksWrite    Scope = "webhooks:write"
	ConnectionsRead  Scope = "connections:read"
	ConnectionsWrite Scope = "connections:write"
	ClientsRead      Scope = "clients:read"
	ClientsWrite     Scope = "clients:write"
	AuditRead        Scope = "audit:read"
	TenantsRead      Scope = "tenants:read"
	TenantsWrite     Scope = "tenants:write"

	// People is what no key has: a key that made keys could outlast and outgrow itself.
	People Scope = ""
)

// Scopes lists those that a key can have.
func Scopes() []Scope {
	return []Scope{
		UsersRead, UsersWrite, AdminsWrite, SettingsRead, SettingsWrite, WebhooksRead, WebhooksWrite, ConnectionsRead, ConnectionsWrite,
		ClientsRead, ClientsWrite, AuditRead, TenantsRead, TenantsWrite,
	}
}

// OfInstallation reports whether only the default tenant's keys can have the scope.
func (s Scope) OfInstallation() bool { return s == TenantsRead || s == TenantsWrite }

func (s Scope) within(held []Scope) bool {
	return s != People && (slices.Contains(held, s) || slices.Contains(held, Scope(strings.Replace(string(s), ":read", ":write", 1))))
}
