package console_test

import (
	"bytes"
	"encoding/base64"
	"encoding/csv"
	"fmt"
	"mime/multipart"
	"net/url"
	"slices"
	"strings"
	"testing"

	"github.com/tidwall/gjson"

	"github.com/doorward-auth/doorward/internal/core/account"
	"github.com/doorward-auth/doorward/internal/core/audit"
	"github.com/doorward-auth/doorward/internal/core/authority"
	"github.com/doorward-auth/doorward/internal/core/hook"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/core/user"
	"github.com/doorward-auth/doorward/internal/server/servertest"
	"github.com/doorward-auth/doorward/internal/testenv"
)

func TestWhatPeopleTypedStaysTextOnEveryPage(t *testing.T) {
	const markup = `"><xss>{{.}}`
	s := start(t, Settings{"OUTBOUND_ALLOW": "127.0.0.1"})
	ctx, by := t.Context(), s.Admin()
	s.Configure(tenant.Change{Name: new(markup)})
	s.AddTenant("acme").Configure(tenant.Change{Name: new(markup)})
	testenv.Must(t, by.Users.SaveRole(ctx, user.Role{Name: "billing", Description: markup}))
	_, err := by.Users.Create(ctx, account.NewUser{Details: account.Details{Email: ann, Name: markup, Password: servertest.Password}, EmailVerified: true})
	testenv.Must(t, err)
	theirs := s.Client().With("User-Agent", markup+"/1.0")
	s.AddApp(theirs.SessionOf(theirs.Login(ann, servertest.Password)))
	_, _, err = by.CreateKey(ctx, authority.NewKey{Name: markup, Scopes: []authority.Scope{authority.UsersRead}})
	testenv.Must(t, err)
	_, err = by.Webhooks.Create(ctx, hook.Change{URL: new("http://127.0.0.1:1/"), Description: new(markup), Disabled: new(true)})
	testenv.Must(t, err)

	c := signedIn(s, root)
	check := func(page *servertest.Response) {
		t.Helper()
		page.WantIn("&lt;xss&gt;{{.}}")
		page.WantNotIn("<xss", "ZgotmplZ")
		equal(t, "the policy forbids inline script", strings.Contains(page.Header.Get("Content-Security-Policy"), "script-src 'self';"), true)
	}
	equal(t, "the links lead to every question", crawl(c, "", "/admin", check) > 40, true)
	check(c.Get("/admin/users?search=" + url.QueryEscape(markup)).Want(200))
	check(c.Get("/admin/audit?ip=" + url.QueryEscape(markup)).Want(400))
	check(c.Post("/admin/invitations/new", fields("email", markup)).Want(400))
	check(c.Post("/admin/policy", fields("policy.corsOrigins", markup)).Want(400))
	check(c.Post("/admin/branding/preview", fields("color", markup)).Want(400))
}

func TestAnAdministratorsOwnPageLeavesTheirCredentialsToTheirAccount(t *testing.T) {
	s := start(t, nil)
	other, own := s.AddUser(ann), s.SignIn(root)
	s.AddApp(s.SignIn(ann))
	app, c := s.AddApp(own), s.Client()
	challenge := c.Post("/api/v1/auth/login", servertest.JSON{"email": root, "password": servertest.Password, "mode": "cookie"}).Challenge()
	c.Verify(challenge, app.Next()).Want(200)

	offers := []string{`/password"`, `/factors/reset"`, `/remove"`}
	c.Get("/admin/users/" + other.ID).Want(200).WantIn(offers...)
	page := c.Get("/admin/users/" + own.UserID).Want(200)
	page.WantIn("Authenticator app", "on your account page", `value="admin@example.com" disabled`)
	page.WantNotIn(offers...)

	// A browser does not send the address, whose field is disabled.
	c.Post("/admin/users/"+own.UserID, fields("name", "Root", "username", "")).Want(303)
	c.Get("/admin/users/"+own.UserID).WantIn("<bdi>Root</bdi>", root)
}

// upload sends a form with a logo, as a browser does.
func upload(t *testing.T, c *servertest.Client, route string, file []byte, typed url.Values) *servertest.Response {
	t.Helper()
	var body bytes.Buffer
	form := multipart.NewWriter(&body)
	for name := range typed {
		testenv.Must(t, form.WriteField(name, typed.Get(name)))
	}
	part, err := form.CreateFormFile("logo", "logo.png")
	testenv.Must(t, err)
	_, err = part.Write(file)
	testenv.Must(t, err)
	testenv.Must(t, form.Close())
	return c.With("Content-Type", form.FormDataContentType()).Post(route, body.String())
}

func TestAPreviewWithoutJavaScriptKeepsTheChosenLogoUntilItIsSaved(t *testing.T) {
	s := start(t, nil)
	c, encoded := signedIn(s, root), base64.StdEncoding.EncodeToString(logo(t))
	kept := func(page *servertest.Response) string {
		return strings.Join(page.All(`name="keptLogo" value="([^"]*)"`), "")
	}

	page := upload(t, c, "/admin/branding/preview", logo(t), fields("name", "Northwind", "color", "#0F766E")).Want(200)
	page.WantIn(`href="/brand/preview/0f766e.css"`, "<bdi>Northwind</bdi>")
	equal(t, "the preview shows the logo", slices.Contains(page.All(` src="([^"]*)"`), "data:image/png;base64,"+encoded), true)

	page = upload(t, c, "/admin/branding", nil, fields("name", "Northwind", "color", "teal", "keptLogo", kept(page))).Want(400)
	page.WantIn(`id="branding-color-error"`)
	equal(t, "what is saved so far", s.Tenant().Name+s.Tenant().LogoHash, "Doorward")

	upload(t, c, "/admin/branding", nil, fields("name", "Northwind", "color", "#0f766e", "keptLogo", kept(page))).Want(303)
	equal(t, "the logo", c.Get(s.Tenant().LogoRoute()).Body, string(logo(t)))
}

func TestALogoThatIsNoPictureIsRefusedBesideItsField(t *testing.T) {
	s := start(t, nil)
	c, svg := signedIn(s, root), []byte(`<svg xmlns="http://www.w3.org/2000/svg"/>`)
	for _, page := range []*servertest.Response{
		upload(t, c, "/admin/branding", svg, fields("name", "Northwind")),
		upload(t, c, "/admin/branding", nil, fields("name", "Northwind", "keptLogo", base64.StdEncoding.EncodeToString(svg))),
		upload(t, c, "/admin/branding", nil, fields("name", "Northwind", "keptLogo", "not base64")),
	} {
		page.Want(400).WantIn(`id="branding-logo-error"`, `value="Northwind"`)
		page.WantNotIn("data:", "keptLogo")
	}
	equal(t, "the name", s.Tenant().Name, "Doorward")
}

func TestSavingAReviewLeavesAloneWhatWasChangedMeanwhile(t *testing.T) {
	s := start(t, Settings{"CORS_ORIGINS": "https://app.example.com"})
	s.SetPolicy(Settings{"passwordHistory": "3"})
	c := signedIn(s, root)
	review := c.Post("/admin/policy", fields("policy.lockoutMinutes", "", "policy.passwordHistory", "", "policy.corsOrigins", "", "none.corsOrigins", "true")).Want(200)
	s.SetPolicy(Settings{"lockoutMinutes": "45"})

	carried, values := url.Values{}, review.All(`type="hidden" name="[^"]*" value="([^"]*)"`)
	for i, name := range review.All(`type="hidden" name="([^"]*)"`) {
		carried.Set(name, values[i])
	}
	c.Post("/admin/policy/save", carried).Want(303)
	equal(t, "the tenant's own rules", fmt.Sprint(s.Tenant().Overrides), "map[corsOrigins: lockoutMinutes:45]")
}

func TestTheExportHasWhatTheFilterShows(t *testing.T) {
	s := start(t, nil)
	s.Client().With("User-Agent", "=1+1").Login(root, "wrong").Want(401)
	c := signedIn(s, root)
	c.Get("/admin/audit?type=login.failed").WantIn(`<input type="hidden" name="type" value="login.failed">`)
	export := func(format string) string {
		file := c.Post("/admin/audit/export", fields("type", "login.failed", "format", format)).Want(200)
		equal(t, "it is a download", strings.HasSuffix(file.Header.Get("Content-Disposition"), "."+format+`"`), true)
		return file.Body
	}

	rows, err := csv.NewReader(strings.NewReader(export("csv"))).ReadAll()
	testenv.Must(t, err)
	equal(t, "rows, with the head", len(rows), 2)
	equal(t, "the formula is defused", slices.Contains(rows[1], "'=1+1"), true)
	equal(t, "the lines", gjson.Get(export("jsonl"), "..#.[type,userAgent]").Raw, `[["login.failed","=1+1"]]`)
	equal(t, "exports in the trail", len(s.Events(audit.TrailExported)), 2)
	c.Post("/admin/audit/export", fields("format", "xlsx")).Want(400)
}

func TestVerifyingNamesAnEventThatWasChanged(t *testing.T) {
	s := start(t, nil)
	c := signedIn(s, root)
	c.Post("/admin/audit/verify", nil).Want(200).WantIn("No event has been changed")

	id := s.Events(audit.LoginSucceeded)[0].ID
	_, err := s.DB.Pool().ExecContext(t.Context(), `UPDATE audit_events SET type = 'login.failed' WHERE id = $1`, id)
	testenv.Must(t, err)
	s.ExpectErrors = true
	page := c.Post("/admin/audit/verify", nil).Want(200)
	page.WantIn("tampered with", id)
	page.WantNotIn("No event has been changed")
}

func TestTheNextPageOfUsersKeepsItsSearch(t *testing.T) {
	s := start(t, nil)
	s.AddUser("zoe@example.com")
	for i := range 27 {
		s.AddUser(fmt.Sprintf("member%02d@example.com", i))
	}
	c := signedIn(s, root)
	first := c.Get("/admin/users?search=member")
	second := c.Get(first.All(`rel="next" href="([^"]*)"`)[0])
	const address = `<a href="/admin/users/[^"]*"><bdi dir="ltr">([^@]*)@`
	equal(t, "users on the first page", len(first.All(address)), 25)
	equal(t, "users on the second", strings.Join(second.All(address), " "), "member25 member26")
	second.WantNotIn(`rel="next"`)
}

func TestADeletedUserCanBeErasedFromTheLogAndALivingOneCannot(t *testing.T) {
	s := start(t, Settings{"AUDIT_ERASE_ON_DELETE": "false"})
	s.AddUser(ann)
	c, session := signedIn(s, root), s.SignIn(ann)
	at, log := "/admin/users/"+session.UserID, "/admin/audit?userId="+session.UserID
	c.Post(at+"/erase", nil).Want(404)
	c.Post(at+"/export", nil).Want(200).WantIn(ann)

	c.Post(at+"/delete", nil).Want(303)
	c.Get(log).WantIn(session.IP()+"\n", at+"/erase")
	c.Post(at+"/erase", nil).WantRedirect(log)
	c.Get(log).WantNotIn(session.IP() + "\n")
}

func TestAQuestionActsOnlyWhenItIsAnswered(t *testing.T) {
	s := start(t, Settings{"OUTBOUND_ALLOW": "127.0.0.1"})
	ctx, by := t.Context(), s.Admin()
	u := "/admin/users/" + s.AddUser(ann).ID
	s.AddApp(s.SignIn(ann))
	c := signedIn(s, root)
	testenv.Must(t, by.Users.SaveRole(ctx, user.Role{Name: "billing"}))
	invitation, err := by.Users.Invite(ctx, bob, nil)
	testenv.Must(t, err)
	webhook, err := by.Webhooks.Create(ctx, hook.Change{URL: new("http://127.0.0.1:1/"), Disabled: new(true)})
	testenv.Must(t, err)

	for _, q := range []struct {
		route  string
		event  audit.Type
		notice string
	}{
		{u + "/unverify", audit.AdminChangedUser, "Mark as verified"},
		{u + "/verify", audit.AdminChangedUser, "Mark as not verified"},
		{u + "/sessions/end", audit.AdminEndedSessions, "Not signed in anywhere"},
		{c.Get(u).All(`href="([^"]*/remove)"`)[0], audit.AdminRemovedFactor, "None is set up"},
		{"/admin/roles/billing/delete", audit.RoleDeleted, "The role was deleted"},
		{"/admin/invitations/" + invitation.ID + "/withdraw", audit.InvitationRevoked, "No invitation is open"},
		{"/admin/webhooks/" + webhook.ID + "/rotate", audit.WebhookChanged, "whsec_"},
		{"/admin/webhooks/" + webhook.ID + "/delete", audit.WebhookDeleted, "There is no webhook"},
		{"/admin/keys/replace", audit.SigningKeyRotated, "the others are deleted"},
	} {
		before := len(s.Events(q.event))
		c.Get(q.route).Want(200).WantIn(`action="`+q.route+`"`, "Cancel")
		equal(t, "events from asking at "+q.route, len(s.Events(q.event)), before)
		page := c.Post(q.route, nil)
		if page.Status == 303 {
			page = c.Get(page.Header.Get("Location"))
		}
		page.Want(200).WantIn(q.notice)
		equal(t, "events from answering at "+q.route, len(s.Events(q.event)), before+1)
	}
}
