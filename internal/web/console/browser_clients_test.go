package console_test

import (
	"strings"
	"testing"

	"github.com/doorward-auth/doorward/internal/core/caller"
	"github.com/doorward-auth/doorward/internal/core/client"
	"github.com/doorward-auth/doorward/internal/server/servertest"
	"github.com/doorward-auth/doorward/internal/testenv"
)

func TestAClientIsAddedChangedAndDeleted(t *testing.T) {
	const api = "/api/v1/admin/clients/wiki"
	s := start(t, nil)
	b, other := enter(t, s, "/admin/clients"), s.SignInAsAdmin()
	b.LookAt("clients-none", "no clients yet")
	b.Press("Web application")
	b.Fill("Name", "Team wiki")
	b.Fill("Client ID", "wiki")
	b.Fill("Redirect URIs", "https://wiki.example.com/callback\nhttp://wiki.example.com/callback")
	equal(t, "the status with a bad address", b.Press("Add client"), 400)
	b.LookAt("client-new", "Redirect URIs entry 2 must be https")
	b.Fill("Redirect URIs", "https://wiki.example.com/callback\nhttp://localhost/callback")
	b.Press("Add client")
	b.LookAt("client-secret", "never shown again")
	b.Press("I have stored it")
	b.LookAt("client", s.URL("/.well-known/openid-configuration"))

	other.Do("PATCH", api, servertest.JSON{"redirectUris": []string{"https://moved.example.com/"}, "grantTypes": []string{"authorization_code"}, "skipConsent": true}).Want(200)
	b.Click("Scopes and APIs")
	b.Fill("Own scopes", "pages:read\npages:write")
	b.Press("Save")
	other.Get(api).WantField("[scopes,redirectUris,grantTypes,skipConsent]", `[["pages:read","pages:write"],["https://moved.example.com/"],["authorization_code"],true]`)

	b.Press("New secret")
	b.LookAt("client-rotate", "24 more hours")
	b.Press("New secret")
	b.Press("I have stored it")
	b.WantText("The former secret works until")
	b.Press("New secret")
	b.Click("Stop the old secret now")
	b.Press("New secret")
	b.Press("I have stored it")
	equal(t, "a former secret works", strings.Contains(b.Text(), "The former secret"), false)

	b.Press("Disable")
	b.Press("Disable")
	other.Get(api).WantField("disabled", "true")
	b.Press("Enable")
	other.Get(api).WantField("disabled", "false")

	b.Open(s.URL("/admin/clients"))
	b.LookAt("clients", "Team wiki")
	b.Press("Team wiki")
	b.Press("Delete client")
	b.Press("Delete client")
	b.WantText("The client was deleted")
}

func TestEachKindOfClientPresetsItsFields(t *testing.T) {
	s := start(t, nil)
	b, api := enter(t, s, "/admin/clients"), s.SignInAsAdmin()
	for _, c := range []struct{ kind, says, want string }{
		{"service", "never shown again", `[false,["client_credentials"]]`},
		{"device", "The client was added", `[true,["refresh_token","` + client.DeviceCode + `"]]`},
		{"app", "The client was added", `[true,["authorization_code","refresh_token"]]`},
	} {
		b.Open(s.URL("/admin/new-client/" + c.kind))
		b.Fill("Name", c.kind)
		b.Fill("Client ID", c.kind)
		if c.kind == "app" {
			b.Fill("Redirect URIs", "com.example.app:/callback")
		}
		b.Press("Add client")
		b.WantText(c.says)
		api.Get("/api/v1/admin/clients/"+c.kind).WantField("[public,grantTypes]", c.want)
	}
	b.Click("Public client")
	b.Press("Save")
	b.WantText("never shown again")
	equal(t, "the status of another kind", b.Open(s.URL("/admin/new-client/toaster")), 404)
}

func TestClientsThatRegisteredThemselvesAreListedApart(t *testing.T) {
	s := start(t, Settings{"OAUTH_REGISTRATION": "true"})
	made, err := s.Clients.Register(t.Context(), caller.Caller{Tenant: s.Tenant(), Door: caller.OAuth},
		client.Change{Name: new("<b>Agent</b>"), GrantTypes: &[]string{client.DeviceCode}, IDTokenAlgorithm: new("ES256")})
	testenv.Must(t, err)
	c, id := signedIn(s, root), made.ID
	s.SignInAsAdmin().Get("/api/v1/admin/clients?selfRegistered=true").WantField("items.0.clientId", id)
	c.Get("/admin/clients").Want(200).WantNotIn(id)
	c.Get("/admin/clients?selfRegistered=true").WantIn(id, "&lt;b&gt;Agent")
	c.Get("/admin/clients/" + id).WantIn("Nobody has vouched")
}
