package api

import (
	"net/http"
	"time"

	"github.com/doorward-auth/doorward/internal/core/admin"
	"github.com/doorward-auth/doorward/internal/core/authority"
	"github.com/doorward-auth/doorward/internal/core/connection"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/web/wire"
)

func (a *api) mountConnections() {
	missing, read, write := []*refusal.Error{refusal.NotFound}, admins(authority.ConnectionsRead), admins(authority.ConnectionsWrite)
	handle(a, route{
		method: http.MethodPost, path: "/admin/connections", id: "createConnection", status: http.StatusCreated,
		summary:  "Add a connection to another identity provider. For one that is trusted with addresses or gives the role admin, a key also needs admins:write.",
		refusals: []*refusal.Error{refusal.SlugTaken, refusal.TooManyItems},
	}, write, createConnection)
	handle(a, route{
		method: http.MethodGet, path: "/admin/connections", id: "listConnections",
		summary: "List the connections, oldest first.",
	}, read, listConnections)
	handle(a, route{
		method: http.MethodGet, path: "/admin/connections/{slug}", id: "getConnection", refusals: missing,
		summary: "Get a connection, without its secrets.",
	}, read, getConnection)
	handle(a, route{
		method: http.MethodPatch, path: "/admin/connections/{slug}", id: "updateConnection", refusals: []*refusal.Error{refusal.NotFound, refusal.TooManyItems},
		summary: "Change a connection. Fields that are left out stay as they are. A key also needs admins:write.",
	}, write, updateConnection)
	handle(a, route{
		method: http.MethodDelete, path: "/admin/connections/{slug}", id: "deleteConnection", status: http.StatusNoContent, refusals: missing,
		summary: "Delete a connection, unlink its identities and end the sessions that came by it.",
	}, write, deleteConnection)
	handle(a, route{
		method: http.MethodPost, path: "/admin/connections/{slug}/add-certificate", id: "addConnectionCertificate", refusals: missing,
		summary: "Publish a SAML connection's next certificate beside the one that signs.",
	}, write, addCertificate)
	handle(a, route{
		method: http.MethodPost, path: "/admin/connections/{slug}/switch-certificate", id: "switchConnectionCertificate", refusals: missing,
		summary: "Sign with the next certificate, and drop the older one.",
	}, write, switchCertificate)
}

// ConnectionSettings are those that are shown again. A connection has only those of its type.
type ConnectionSettings struct {
	Name       *string   `json:"name,omitempty" maxLength:"100"`
	Disabled   *bool     `json:"disabled,omitempty"`
	Hidden     *bool     `json:"hidden,omitempty" doc:"The sign-in page has no button for it."`
	SignUp     *string   `json:"signUp,omitempty" enum:"policy,always,never" doc:"Whether a new identity gets an account. policy follows the tenant's rule on registration."`
	TrustEmail *bool     `json:"trustEmail,omitempty" doc:"An address that the provider has verified opens the account that has it."`
	Domains    *[]string `json:"domains,omitempty" doc:"Mail domains that are led here. The connection is then trusted for these, and for no other."`
	Enforced   *bool     `json:"enforced,omitempty" doc:"Those domains have no other way in."`

	Issuer           *string   `json:"issuer,omitempty" doc:"Required for oidc. For a preset, the address of an instance of your own."`
	ClientID         *string   `json:"clientId,omitempty"`
	Scopes           *[]string `json:"scopes,omitempty"`
	AuthorizationURL *string   `json:"authorizationUrl,omitempty" doc:"For oauth2, as are the next two."`
	TokenURL         *string   `json:"tokenUrl,omitempty"`
	UserinfoURL      *string   `json:"userinfoUrl,omitempty"`

	Directory          *string   `json:"directory,omitempty" doc:"For microsoft: an id or domain, organizations, consumers or common."`
	AllowedDirectories *[]string `json:"allowedDirectories,omitempty"`
	TeamID             *string   `json:"teamId,omitempty" doc:"For apple, as is keyId."`
	KeyID              *string   `json:"keyId,omitempty"`

	MetadataURL       *string `json:"metadataUrl,omitempty" doc:"For saml, as are the next five."`
	Metadata          *string `json:"metadata,omitempty" doc:"The provider's XML, in place of metadataUrl."`
	NameIDFormat      *string `json:"nameIdFormat,omitempty"`
	AllowIDPInitiated *bool   `json:"allowIdpInitiated,omitempty"`
	SingleLogout      *bool   `json:"singleLogout,omitempty"`
	ClockSkewSeconds  *int    `json:"clockSkewSeconds,omitempty" minimum:"0" maximum:"600"`

	SubjectClaim       *string `json:"subjectClaim,omitempty"`
	EmailClaim         *string `json:"emailClaim,omitempty"`
	EmailVerifiedClaim *string `json:"emailVerifiedClaim,omitempty"`
	NameClaim          *string `json:"nameClaim,omitempty"`
	GroupsClaim        *string `json:"groupsClaim,omitempty"`

	Roles *[]connection.Rule `json:"roles,omitempty" doc:"Each gives its role to those whose claim, by default their groups, has its value."`
}

// bindings ties each setting to its text in the core, by name.
func (s *ConnectionSettings) bindings() map[string]binding {
	return map[string]binding{
		"name": asText(&s.Name), "disabled": asFlag(&s.Disabled), "hidden": asFlag(&s.Hidden), "signUp": asText(&s.SignUp),
		"trustEmail": asFlag(&s.TrustEmail), "domains": asList(&s.Domains), "enforced": asFlag(&s.Enforced),
		"issuer": asText(&s.Issuer), "clientId": asText(&s.ClientID), "scopes": asList(&s.Scopes),
		"authorizationUrl": asText(&s.AuthorizationURL), "tokenUrl": asText(&s.TokenURL), "userinfoUrl": asText(&s.UserinfoURL),
		"directory": asText(&s.Directory), "allowedDirectories": asList(&s.AllowedDirectories), "teamId": asText(&s.TeamID), "keyId": asText(&s.KeyID),
		"metadataUrl": asText(&s.MetadataURL), "metadata": asText(&s.Metadata), "nameIdFormat": asText(&s.NameIDFormat),
		"allowIdpInitiated": asFlag(&s.AllowIDPInitiated), "singleLogout": asFlag(&s.SingleLogout), "clockSkewSeconds": asNumber(&s.ClockSkewSeconds),
		"subjectClaim": asText(&s.SubjectClaim), "emailClaim": asText(&s.EmailClaim), "emailVerifiedClaim": asText(&s.EmailVerifiedClaim),
		"nameClaim": asText(&s.NameClaim), "groupsClaim": asText(&s.GroupsClaim),
	}
}

type connectionChange struct {
	Slug         string          `json:"slug,omitempty" maxLength:"40" doc:"Required for a new connection, as is type. Neither changes."`
	Type         connection.Type `json:"type,omitempty" enum:"google,github,microsoft,apple,gitlab,oidc,oauth2,saml"`
	ClientSecret *string         `json:"clientSecret,omitempty"`
	PrivateKey   *string         `json:"privateKey,omitempty" doc:"For apple: the content of the .p8 file."`
	ConnectionSettings
}

func (in connectionChange) change(slug string) connection.Change {
	c, bindings := connection.Change{Slug: slug, Type: in.Type, Rules: in.Roles, Values: map[string]string{}}, in.bindings()
	bindings["clientSecret"], bindings["privateKey"] = asText(&in.ClientSecret), asText(&in.PrivateKey)
	for name, b := range bindings {
		if text, given := b.read(); given {
			c.Values[name] = text
		}
	}
	return c
}

type connectionView struct {
	Slug string          `json:"slug"`
	Type connection.Type `json:"type"`
	ConnectionSettings
	FromEnvironment bool              `json:"fromEnvironment" doc:"The server's settings describe it, and it cannot be changed here."`
	SignInURL       string            `json:"signInUrl"`
	CallbackURL     string            `json:"callbackUrl" doc:"To be given to the provider, as redirect URI or assertion consumer service."`
	EntityID        string            `json:"entityId,omitempty" doc:"For saml. It is also the URL of our metadata."`
	LogoutURL       string            `json:"logoutUrl,omitempty"`
	Certificates    []certificateView `json:"certificates,omitempty" doc:"Ours. The first signs."`
	CreatedAt       *time.Time        `json:"createdAt"`
}

type certificateView struct {
	Fingerprint string    `json:"fingerprint" doc:"SHA-256."`
	ExpiresAt   time.Time `json:"expiresAt"`
}

func viewConnection(t *tenant.Tenant) func(*connection.Connection) connectionView {
	return func(c *connection.Connection) connectionView {
		at := c.Addresses(t)
		view := connectionView{
			Slug: c.Slug, Type: c.Type, FromEnvironment: c.FromEnvironment(), CreatedAt: orNull(wire.Time(c.CreatedAt)),
			SignInURL: at.SignIn, CallbackURL: at.Callback, EntityID: at.Metadata, LogoutURL: at.Logout,
		}
		bindings := view.bindings()
		for _, f := range c.Fields() {
			if !f.Secret {
				bindings[f.Name].write(f.Value())
			}
		}
		view.Roles = new(append([]connection.Rule{}, c.Rules...))
		for _, key := range c.Keys {
			fingerprint, expires := key.Describe()
			view.Certificates = append(view.Certificates, certificateView{fingerprint, wire.Time(expires)})
		}
		return view
	}
}

func createConnection(c *wire.Call, by *admin.Admin, in connectionChange) (connectionView, error) {
	return answer(viewConnection(c.Tenant()))(by.Connections.Create(c.Context(), in.change(in.Slug)))
}

func listConnections(c *wire.Call, by *admin.Admin, _ none) (list[connectionView], error) {
	all, err := by.Connections.List(c.Context())
	return viewAll(all, viewConnection(c.Tenant())), err
}

func getConnection(c *wire.Call, by *admin.Admin, _ none) (connectionView, error) {
	return answer(viewConnection(c.Tenant()))(by.Connections.Get(c.Context(), c.R.PathValue("slug")))
}

func updateConnection(c *wire.Call, by *admin.Admin, in connectionChange) (connectionView, error) {
	slug := c.R.PathValue("slug")
	if in.Slug != "" && in.Slug != slug {
		return connectionView{}, refusal.Invalid("slug", "cannot be changed")
	}
	return answer(viewConnection(c.Tenant()))(by.Connections.Update(c.Context(), in.change(slug)))
}

func deleteConnection(c *wire.Call, by *admin.Admin, _ none) (none, error) {
	return none{}, by.Connections.Delete(c.Context(), c.R.PathValue("slug"))
}

func addCertificate(c *wire.Call, by *admin.Admin, _ none) (connectionView, error) {
	return answer(viewConnection(c.Tenant()))(by.Connections.AddCertificate(c.Context(), c.R.PathValue("slug")))
}

func switchCertificate(c *wire.Call, by *admin.Admin, _ none) (connectionView, error) {
	return answer(viewConnection(c.Tenant()))(by.Connections.SwitchCertificate(c.Context(), c.R.PathValue("slug")))
}
