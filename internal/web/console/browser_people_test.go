package console_test

import (
	"cmp"
	"context"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/doorward-auth/doorward/internal/core/account"
	"github.com/doorward-auth/doorward/internal/core/audit"
	"github.com/doorward-auth/doorward/internal/core/caller"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/core/user"
	"github.com/doorward-auth/doorward/internal/infra/db"
	"github.com/doorward-auth/doorward/internal/server/servertest"
	"github.com/doorward-auth/doorward/internal/testenv"
	"github.com/doorward-auth/doorward/internal/testenv/browser"
)

// The tests in a browser are also the tour that DOORWARD_TEST_SCREENSHOTS takes its pictures
// on. LookAt fails them for a page that does not fit a phone or name its controls.

const (
	firefox = "Mozilla/5.0 (Windows NT 10.0; Win64; x64; rv:140.0) Gecko/20100101 Firefox/140.0"
	iPhone  = "Mozilla/5.0 (iPhone; CPU iPhone OS 18_5 like Mac OS X) AppleWebKit/605.1.15 (KHTML, like Gecko) Version/18.5 Mobile/15E148 Safari/604.1"
)

// addStaff adds six people, and returns Ann. She has an app, and is signed in on two devices.
func addStaff(t *testing.T, s *Server) (_ *user.User, laptop, phone servertest.Session) {
	t.Helper()
	var staff []*user.User
	for _, row := range [][]string{
		{"Ann Lindqvist", "billing"}, {"Bob Okafor"}, {"Chiara Romano", "admin"}, {"Daniel Weiss", "support", "billing"}, {"Emi Tanaka", "support"}, {"Farid Haddad"},
	} {
		email := strings.ToLower(strings.ReplaceAll(row[0], " ", ".")) + "@example.com"
		u, err := s.Operator().Create(t.Context(), account.NewUser{
			Details: account.Details{Email: email, Name: row[0], Password: servertest.Password}, EmailVerified: row[0] != "Farid Haddad", Roles: row[1:],
		})
		testenv.Must(t, err)
		staff = append(staff, u)
		s.Clock.Advance(time.Minute)
	}
	s.SignIn(bob)
	s.Clock.Advance(50 * time.Hour)
	c := s.Client().With("User-Agent", firefox)
	laptop = c.SessionOf(c.Login(ann, servertest.Password))
	app := s.AddApp(laptop)
	s.Clock.Advance(3 * time.Minute)
	c = s.Client().With("User-Agent", iPhone)
	phone = c.SessionOf(c.Verify(c.Login(ann, servertest.Password).Challenge(), app.Next()))
	return staff[0], laptop, phone
}

// passDays lets a day go by for each number, with that many sign-ins. Every third has a
// second factor, every sixth comes with a failure, and every fortieth with a lock.
func passDays(t *testing.T, s *Server, signIns ...int) {
	t.Helper()
	from := caller.New(s.Tenant(), caller.Pages, netip.MustParseAddr("203.0.113.7"), firefox)
	lock := audit.Event{Type: audit.AccountLocked, UserID: s.AddUser("locked@example.com").ID}
	for _, n := range signIns {
		s.Clock.Advance(24 * time.Hour)
		events := slices.Concat(
			slices.Repeat([]audit.Event{{Type: audit.LoginSucceeded, Detail: "amr: pwd"}}, n-n/3),
			slices.Repeat([]audit.Event{{Type: audit.LoginSucceeded, Detail: "amr: pwd, otp, mfa"}}, n/3),
			slices.Repeat([]audit.Event{{Type: audit.LoginFailed}}, n/6),
			slices.Repeat([]audit.Event{lock}, n/40),
		)
		testenv.Must(t, s.DB.Write(t.Context(), func(ctx context.Context, tx *db.Tx) (err error) {
			for _, e := range events {
				err = cmp.Or(err, s.Audit.Record(ctx, tx, from, e))
			}
			return err
		}))
	}
}

func TestAnAdministratorSignsInToADashboardWithCharts(t *testing.T) {
	s := start(t, nil)
	addStaff(t, s)
	passDays(t, s, 48, 54, 60, 51, 45, 12, 9, 57, 66, 81, 72, 63, 18, 15, 78)
	b := enter(t, s, "/admin")
	b.LookAt("dashboard", "1 of 8")

	// The last day also has the administrator's own sign-in.
	for panel, want := range map[string]string{
		"Sign-ins": "394: 66 81 72 63 18 15 79", "Failed attempts": "64: 11 13 12 10 3 2 13", "Accounts locked": "6: 1 2 1 1 0 0 1",
		"Sign-ins with MFA": "33%: 33% 33% 33% 33% 33% 33% 32%",
	} {
		equal(t, panel, browser.Evaluate[string](b, fmt.Sprintf(`{
			const panel = [...document.querySelectorAll(".figures .panel")].find((p) => p.querySelector("h2").textContent === %q);
			panel.querySelector(".figure").textContent + ":" + [...panel.querySelectorAll("svg title")].map((e) => e.textContent.split(":")[1]).join("") }`, panel)), want)
	}
	equal(t, "the heights of the bars, in hundredths of their plot", browser.Evaluate[string](b, `{
		const plot = document.querySelector(".wide .plot");
		[...plot.querySelectorAll("rect:not(.slot)")].map((r) => Math.round(100 * r.getBoundingClientRect().height / plot.clientHeight)).join(" ") }`), "66 81 72 63 18 15 79")

	b.Press("30 days")
	b.Click("The charts as a table")
	b.LookAt("dashboard-month", "Time")
	equal(t, "the rows", browser.Evaluate[int](b, `document.querySelectorAll("tbody tr").length`), 30)

	b.Press("Sign out")
	b.Open(s.URL("/admin"))
	b.WantText("Welcome back")
}

func TestAnAdministratorFindsAUserAndLooksAfterThem(t *testing.T) {
	s := start(t, nil)
	u, laptop, phone := addStaff(t, s)
	b := enter(t, s, "/admin/users")
	b.LookAt("users", bob)
	b.Fill("Search", "ann l")
	b.Press("Find")
	equal(t, "the search finds Bob too", strings.Contains(b.Text(), bob), false)
	b.Press(ann)
	b.LookAt("user", "Ann Lindqvist")
	b.Within("#factors").WantText("Authenticator app")
	b.Within("#history").WantText("mfa.factor_added")
	b.Within("#devices").WantText("Safari on iOS")

	b.Within("#devices li:has([id='device-" + laptop.ID + "'])").Press("Sign out")
	b.LookAt("user-end-session", "Firefox on Windows")
	b.Within("main").Press("Sign out")
	b.WantText("The device is signed out")
	laptop.WantEnded()
	phone.Me().Want(200)

	b.Click("support")
	b.Click("billing")
	b.Press("Save roles")
	b.WantText("The roles were saved")
	changed, err := s.Operator().Get(t.Context(), u.ID)
	testenv.Must(t, err)
	equal(t, "the roles", strings.Join(changed.Roles, " "), "support user")

	b.Press("Disable")
	b.Press("Disable")
	b.WantText("The user is disabled")
	phone.WantEnded()
	b.Press("Enable")
	b.Press("Reset all")
	b.Press("Reset all")
	s.SignIn(ann)

	for range 5 {
		s.Client().Login(ann, "wrong").Want(401)
	}
	b.Reload()
	b.Fill("New password", "short")
	equal(t, "the status for a weak password", b.Press("Set password"), 400)
	b.LookAt("user-locked", "have locked this account")
	b.Press("Unlock")
	s.SignIn(ann)

	b.Press("Delete user")
	b.Click("Also erase")
	b.LookAt("user-delete", "cannot be undone")
	b.Press("Delete user")
	b.WantURL(s.URL("/admin/users"))
	equal(t, "erasures", len(s.Events(audit.AdminErasedUser)), 1)
	s.Client().Login(ann, servertest.Password).Want(401)
}

func TestAnAdministratorAddsARoleAndInvitesAndCreatesUsers(t *testing.T) {
	s := start(t, nil)
	b := enter(t, s, "/admin/roles")
	b.Fill("Name", "billing")
	b.Fill("Description", "Sees invoices and changes the plan")
	b.Press("Add role")
	b.LookAt("roles", "Sees invoices")

	b.Press("Invitations")
	b.LookAt("invitations-none", "No invitation is open")
	b.Press("Invite")
	b.Fill("Email address", root)
	b.Click("billing")
	equal(t, "the status for a taken address", b.Press("Send invitation"), 409)
	b.LookAt("invite-refused", "Send invitation")
	b.Fill("Email address", ann)
	b.Press("Send invitation")
	b.LookAt("invitations", ann)
	accepted := s.Client().Post("/api/v1/auth/accept-invitation", servertest.JSON{"token": s.WaitForLink(ann, "invited").Token, "password": servertest.Password})
	accepted.Want(201).WantIn(`"billing"`)

	b.Press("Users")
	b.Press("Create user")
	b.Fill("Email address", bob)
	b.Fill("Password", servertest.Password)
	b.Click("The address is known")
	b.LookAt("user-new", "invite them instead")
	b.Press("Create user")
	b.WantText("The user was created")
	s.SignIn(bob)

	b.Press("Users")
	b.Within("main").Press(root)
	b.LookAt("user-self", "your own address")
}

func TestAPhoneHasTheMenuBehindAButtonAndRoomForLongNames(t *testing.T) {
	s := start(t, nil)
	long := strings.Repeat("w", 60)
	s.Configure(tenant.Change{Name: new(strings.Repeat("W", 100))})
	_, err := s.Operator().Create(t.Context(), account.NewUser{
		Details: account.Details{Email: long + "@" + long + ".example", Name: "\u202e" + strings.Repeat("W", 90), Password: servertest.Password}, Roles: []string{long[:30]},
	})
	testenv.Must(t, err)
	b := enter(t, s, "/admin")
	b.DisableScripts()
	b.UsePhone()
	equal(t, "the menu shows before it is asked for", strings.Contains(b.Text(), "Invitations"), false)
	b.Click("Menu")
	b.LookAt("menu", "Invitations")
	b.UsePhone()
	b.Press("Users")
	b.LookAt("users-long", long)
	b.Within("main").Press(long)
	b.LookAt("user-long", long)
}
