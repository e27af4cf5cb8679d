package console_test

import (
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"

	"github.com/doorward-auth/doorward/internal/core/connection"
	"github.com/doorward-auth/doorward/internal/infra/upstream/oauth"
	"github.com/doorward-auth/doorward/internal/infra/upstream/oauth/oauthtest"
	"github.com/doorward-auth/doorward/internal/server/servertest"
	"github.com/doorward-auth/doorward/internal/testenv"
	"github.com/doorward-auth/doorward/internal/testenv/simplesaml"
)

func TestAddingAndTestingAnOpenIDConnection(t *testing.T) {
	s := start(t, Settings{"OUTBOUND_ALLOW": "127.0.0.1"})
	mock := oauthtest.Start(t, oauth.OIDC, s.Clock.Now)
	mock.SignsIn(map[string]any{"sub": "ada", "email": "ada@example.com", "email_verified": true, "groups": []string{"eng"}, "motto": "<b>bold</b>"})
	b := enter(t, s, "/admin/connections")
	b.LookAt("connections-none", "no connections yet")
	b.Press("OpenID Connect")
	b.LookAt("connection-new", s.URL("/api/v1/auth/oauth/sso/callback"))
	b.Fill("Name", "Example ID")
	b.Fill("Issuer", mock.URL)
	b.Fill("Client secret", "not the secret")
	equal(t, "the status without a client id", b.Press("Add connection"), 400)
	b.Fill("Client ID", oauthtest.ClientID)
	b.Fill("Client secret", "not the secret")
	b.Click("Disabled")
	b.Within("#roles").Click("Roles")
	b.Fill("Has the value", "eng")
	b.Fill("Gives the role", "developer")
	b.Press("Add connection")
	b.LookAt("connection", "The connection was added")

	b.Press("Test this connection")
	b.LookAt("trial-refused", "This sign-in would be refused")
	b.WantText("invalid_client")
	b.Press("Example ID")
	b.Fill("Client secret", oauthtest.ClientSecret)
	b.Press("Save")
	// Saving again leaves the secret and the rules as they are.
	b.Press("Save")
	b.Press("Test this connection")
	b.LookAt("trial", "would get a new account")
	b.Within("#made").WantText("developer")
	b.Within("#claims").WantText("<b>bold</b>")
	equal(t, "users and sessions", s.Rows("users")+s.Rows("sessions"), 2)

	s.AddTenant("acme")
	report := strings.Replace(b.URL(), "/admin", "/t/acme/admin", 1)
	s.In("acme").AddProvider("sso", connection.OIDC, nil)
	equal(t, "the status of the report in another tenant", b.Open(report), 404)

	b.Open(s.URL("/admin/connections"))
	b.LookAt("connections", "Example ID")
	b.Press("Example ID")
	b.Press("Delete connection")
	b.Press("Delete connection")
	b.WantText("The connection was deleted")
}

func TestTestOfASAMLConnectionShowsWhichAttributesArrived(t *testing.T) {
	s := start(t, Settings{"OUTBOUND_ALLOW": "127.0.0.1"})
	provider, b := simplesaml.Start(t), enter(t, s, "/admin/new-connection/saml")
	b.Overlook(provider.MetadataURL)
	b.Fill("Name", "Example Corp")
	b.Fill("Mail domains", "example.com")
	b.Press("Add connection")
	b.LookAt("connection-saml", "Needs metadata")
	provider.Trust(t, s.Metadata("sso"), simplesaml.Options{PostBinding: true, NameIDFormat: "urn:oasis:names:tc:SAML:2.0:nameid-format:transient"})

	// As Windows saves it.
	saved, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(servertest.NewClient(t, provider.MetadataURL).Get("").Want(200).Body)
	testenv.Must(t, err)
	b.Upload("Metadata file", []byte(saved))
	b.Press("Save")
	b.Click("Test this connection")
	b.WaitForText("Enter your username and password")
	b.Submit("username", "ann", "password", "annpass")
	b.LookAt("trial-saml-refused", "This sign-in would be refused")
	b.Within("#claims").WantText("displayName")

	b.Press("Example Corp")
	b.Click("Claims and attributes")
	b.Fill("Subject", "uid")
	b.Press("Save")
	b.Click("Test this connection")
	b.WaitForText("The connection works")

	b.Press("Example Corp")
	b.Press("Add the next certificate")
	b.Press("Switch to the next")
	b.Press("Switch to the next")
	b.WantText("Add the next certificate")
}
