package pages_test

import (
	"strings"
	"testing"

	"github.com/doorward-auth/doorward/internal/core/connection"
	"github.com/doorward-auth/doorward/internal/server/servertest"
	"github.com/doorward-auth/doorward/internal/testenv/browser"
	"github.com/doorward-auth/doorward/internal/testenv/oidcprovider"
	"github.com/doorward-auth/doorward/internal/testenv/simplesaml"
)

func TestSigningInAndLinkingWithACertifiedOpenIDProvider(t *testing.T) {
	t.Parallel()
	s := startWithAdmin(t, withLoopback(Settings{"CAPTCHA_AFTER_FAILURES": "0"}))
	provider := oidcprovider.Start(t, s.URL(corp+"/callback"))
	for _, kind := range []connection.Type{connection.Google, connection.GitHub, connection.Microsoft, connection.Apple, connection.GitLab} {
		s.AddProvider(string(kind), kind, nil)
	}
	s.Connect("corp", connection.OIDC, Settings{"name": "Example ID", "issuer": provider.Issuer, "clientId": provider.ClientID, "clientSecret": provider.ClientSecret},
		connection.Rule{Value: "staff", Role: "employee"})
	s.AddUser(ann)
	atProvider := func(b *browser.Tab, name string) {
		b.Press("Continue with Example ID")
		b.Submit("login", name, "password", "any")
		b.Submit()
	}

	b := browser.Start(t)
	b.Overlook(provider.Issuer)
	b.Open(s.URL("/login"))
	b.LookAt("providers", "Continue with Google")
	atProvider(b, "ada")
	b.WantURL(s.URL("/account"))
	b.LookAt("providers-account", "Linked accounts")
	servertest.Equal(t, "what a single-page app then gets", browser.Evaluate[string](b, `fetch("/api/v1/auth/refresh", { method: "POST" }).then((r) => r.json())
		.then((r) => fetch("/api/v1/me", { credentials: "omit", headers: { Authorization: "Bearer " + r.accessToken } })).then((r) => r.json())
		.then((me) => [me.email, me.name, me.roles].join(" "))`), ada+" Ada Example employee,user")
	b.Within("#linked").Press("Unlink")
	b.LookAt("providers-unlink", "Unlink Example ID?")

	b = browser.Start(t)
	b.Overlook(provider.Issuer)
	b.Open(s.URL("/login"))
	b.Press("Continue with Example ID")
	b.Press("[ Cancel ]")
	b.LookAt("providers-refused", "cancelled or refused")
	atProvider(b, "ann")
	b.LookAt("providers-proof", "You have an account already")
	b.Press("Sign in to my account")
	signInAs(b, ann, servertest.Password)
	b.LookAt("providers-confirm", "will be able to sign in as")
	b.Press("Link and continue")
	b.Within("#linked").WantText(ann)
}

// Apple's answer is a POST from another site, with which a browser sends no cookie.
func TestAppleSignsInUnderAPathPrefix(t *testing.T) {
	t.Parallel()
	s := startWithAdmin(t, withLoopback(Settings{"CAPTCHA_AFTER_FAILURES": "0"}))
	_, port, _ := strings.Cut(s.Addr().String(), ":")
	s.Restart(Settings{"PUBLIC_URL": "http://localhost:" + port + "/auth"})
	acme := s.AddTenant("acme")
	acme.AddProvider("apple", connection.Apple, nil)
	b := browser.Start(t)
	b.Open(acme.URL("/login"))
	b.Click("Continue with Apple")
	b.WaitForText("Ada Lovelace")
	b.WantURL(acme.URL("/account"))
}

func TestSigningInAndOutWithSimpleSAMLphp(t *testing.T) {
	t.Parallel()
	for name, options := range map[string]simplesaml.Options{"redirect": {}, "post and encrypted": {PostBinding: true, Encrypt: true}} {
		t.Run(name, func(t *testing.T) {
			s := startWithAdmin(t, withLoopback(Settings{"CAPTCHA_AFTER_FAILURES": "0"}))
			provider, b := simplesaml.Start(t), browser.Start(t)
			b.Overlook(provider.MetadataURL)
			s.Connect("corp", connection.SAML, Settings{"name": "Example Corp", "metadataUrl": provider.MetadataURL, "domains": "example.com", "enforced": "true", "hidden": "true"})
			provider.Trust(t, s.Metadata("corp"), options)
			signInThere := func() {
				b.WaitForText("Enter your username and password")
				b.Submit("username", "ann", "password", "annpass")
			}

			b.Open(s.URL("/login"))
			b.Press("Use single sign-on")
			b.LookAt("company", "Work email")
			b.Fill("Work email", ann)
			b.Click("Continue")
			signInThere()
			b.WaitForText("Linked accounts")
			b.Within("#linked").WantText(ann)

			// The provider asks for the password again, so it was signed out of too.
			b.Click("Sign out")
			b.WaitForText("You are signed out.")
			b.Open(provider.InitiateURL(s.URL("/saml/corp/metadata")))
			signInThere()
			b.WaitForText("did not begin here")
			b.Click("Continue with Example Corp")
			b.WaitForText("Linked accounts")

			s.Connect("corp", "", Settings{"allowIdpInitiated": "true"})
			b.Open(provider.InitiateURL(s.URL("/saml/corp/metadata")))
			b.WaitForText("Linked accounts")
			b.Open(provider.LogoutURL(s.URL("/account")))
			b.WaitForText("Forgot password")
			servertest.Equal(t, "sessions", s.Rows("sessions"), 0)
		})
	}
}
