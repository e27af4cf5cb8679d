package console_test

import (
	"fmt"
	"html"
	"net/url"
	"regexp"
	"testing"

	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/server/servertest"
)

func TestFormThatWasLeftOpenUndoesNobodyElsesChange(t *testing.T) {
	s := start(t, nil)
	u, other := s.AddUser(ann, "admin"), s.SignInAsAdmin()
	s.AddUser(bob, "billing")
	at := "/admin/users/" + u.ID
	b := enter(t, s, at)

	other.Do("PATCH", "/api/v1"+at, servertest.JSON{"roles": []string{"support"}}).Want(200)
	b.Click("billing")
	b.Press("Save roles")
	b.WantText("The roles were saved.")
	other.Do("PATCH", "/api/v1"+at, servertest.JSON{"email": "moved@example.com", "emailVerified": true}).Want(200)
	b.Fill("Name", "Ann")
	b.Press("Save profile")
	b.WantText("moved@example.com")
	other.Get("/api/v1"+at).WantField("[name,email,roles]", `["Ann","moved@example.com",["billing","support","user"]]`)
}

// asShown returns what a page's text fields and hidden ones would send.
func asShown(r *servertest.Response) url.Values {
	sent := url.Values{}
	for _, input := range r.All(`(<input [^>]*type="(?:text|hidden)"[^>]*>)`) {
		var value string
		if found := regexp.MustCompile(` value="([^"]*)"`).FindStringSubmatch(input); found != nil {
			value = html.UnescapeString(found[1])
		}
		sent.Set(regexp.MustCompile(` name="([^"]*)"`).FindStringSubmatch(input)[1], value)
	}
	return sent
}

func TestUntouchedSettingsAreNotSaved(t *testing.T) {
	s := start(t, nil)
	c, other := signedIn(s, root), s.SignInAsAdmin()

	policy := asShown(c.Get("/admin/policy"))
	s.SetPolicy(Settings{"lockoutMinutes": "45"})
	policy.Set("policy.passwordHistory", "3")
	c.Post("/admin/policy/save", asShown(c.Post("/admin/policy", policy).Want(200))).Want(303)
	equal(t, "the rules", fmt.Sprint(s.Tenant().Overrides), "map[lockoutMinutes:45 passwordHistory:3]")

	branding := asShown(c.Get("/admin/branding"))
	s.Configure(tenant.Change{Name: new("Renamed")})
	branding.Set("color", "#123456")
	c.Post("/admin/branding", branding).Want(303)
	equal(t, "the brand", s.Tenant().Name+s.Tenant().Color, "Renamed#123456")

	at := "/admin/webhooks/" + other.Post("/api/v1/admin/webhooks", servertest.JSON{"url": "https://example.com/", "events": []string{"account.locked"}}).Field("id")
	webhook := asShown(c.Get(at))
	other.Do("PATCH", "/api/v1"+at, servertest.JSON{"disabled": true, "events": []string{"alerts"}}).Want(200)
	webhook.Set("description", "Ours")
	c.Post(at, webhook).Want(303)
	other.Get("/api/v1"+at).WantField("[description,disabled,events]", `["Ours",true,["alerts"]]`)
}

func TestAnswerIsRefusedOnceItsQuestionIsAboutSomethingElse(t *testing.T) {
	s := start(t, nil)
	c, other := signedIn(s, root), s.SignInAsAdmin()
	at := "/admin/users/" + s.AddUser(ann).ID
	answer := asShown(c.Get(at + "/verify"))
	other.Do("PATCH", "/api/v1"+at, servertest.JSON{"email": bob}).Want(200)
	c.Post(at+"/verify", answer).Want(400).WantIn("Someone has changed this", bob)

	s.AddTenant("acme")
	answer = asShown(c.Get("/admin/tenants/acme/delete"))
	other.Do("DELETE", "/api/v1/admin/tenants/acme", nil).Want(204)
	s.AddTenant("acme")
	answer.Set("slug", "acme")
	c.Post("/admin/tenants/acme/delete", answer).Want(400)
}
