package pages_test

import (
	"testing"
	"time"

	"github.com/doorward-auth/doorward/internal/core/audit"
	"github.com/doorward-auth/doorward/internal/server/servertest"
)

func TestAProfileIsSavedOrKeptAsTyped(t *testing.T) {
	servertest.Run(t, nil, func(_ *testing.T, s *servertest.Server) {
		s.AddUser(ann)
		c := signedIn(s.Client(), ann)
		follow(c, c.Post("/account/profile", fields("name", "Ann", "username", "annie"))).WantIn("was saved", `value="annie"`)
		signedIn(s.Client(), "annie")
		other := signedIn(s.Client(), servertest.AdminEmail)
		other.Post("/account/profile", fields("name", "Root", "username", "annie")).Want(409).WantIn("is taken", `value="Root"`)
	})
}

func TestChangesThatCouldCostTheAccountAskForThePasswordAfterAWhile(t *testing.T) {
	servertest.Run(t, nil, func(_ *testing.T, s *servertest.Server) {
		s.AddUser(ann)
		c := signedIn(s.Client(), ann)
		c.Get("/account/delete").Want(200).WantNotIn("currentPassword")
		s.Clock.Advance(6 * time.Minute)
		c.Post("/account/delete", nil).Want(403).WantIn("confirm that it is you")
		c.Post("/account/email", fields("email", bob)).Want(403).WantIn("confirm that it is you", `value="`+bob+`"`)
		c.Post("/account/email", fields("email", bob, "currentPassword", "wrong")).Want(403).WantIn("not your current password")

		r := follow(c, c.Post("/account/email", fields("email", bob, "currentPassword", servertest.Password)))
		r.WantIn("Waiting for confirmation", ann)
		r = follow(c, c.Post("/verify-email", fields("token", s.WaitForLink(bob, "Confirm").Token)))
		r.WantIn("is verified", bob)

		c.Post("/account/delete", fields("currentPassword", servertest.Password)).WantRedirect("/login?notice=deleted")
		c.Post("/login", fields("email", bob, "password", servertest.Password)).Want(401)
	})
}

func TestTheLastAdministratorIsToldWhyTheyCannotLeave(t *testing.T) {
	servertest.Run(t, nil, func(_ *testing.T, s *servertest.Server) {
		signedIn(s.Client(), servertest.AdminEmail).Post("/account/delete", nil).Want(409).WantIn("only administrator")
	})
}

func TestAFormLeftOpenDoesNotChangeTheNextUsersAccount(t *testing.T) {
	servertest.Run(t, nil, func(_ *testing.T, s *servertest.Server) {
		s.AddUser(ann)
		s.AddUser(bob)
		c := signedIn(s.Client(), ann)
		form := fields("user", c.Get("/account/delete").All(`name="user" value="([^"]+)"`)[0])
		signedIn(c, bob)
		follow(c, c.Post("/account/delete", form)).WantIn("Nothing was changed", bob)
	})
}

func TestTheBrowserThatChangesThePasswordStaysSignedInAndKnown(t *testing.T) {
	servertest.Run(t, servertest.Settings{"LOCKOUT_ATTEMPTS": "2", "CAPTCHA_AFTER_FAILURES": "0"}, func(_ *testing.T, s *servertest.Server) {
		s.AddUser(ann)
		c, other := signedIn(s.Client(), ann), signedIn(s.Client(), ann)
		r := c.Post("/account/password", fields("currentPassword", servertest.Password, "newPassword", "weak")).Want(400)
		r.WantNotIn(servertest.Password)
		follow(c, c.Post("/account/password", fields("currentPassword", servertest.Password, "newPassword", servertest.NewPassword))).WantIn("was changed")
		other.Get("/account").Want(303)

		for _, status := range []int{401, 401, 423} {
			other.Post("/login", fields("email", ann, "password", servertest.Password)).Want(status)
		}
		c.Post("/login", fields("email", ann, "password", servertest.NewPassword)).Want(303)
	})
}

func TestDevicesArePagedAndSignedOut(t *testing.T) {
	const sessionIDs = `name="session" value="([^"]+)"`
	servertest.Run(t, nil, func(t *testing.T, s *servertest.Server) {
		s.AddUser(ann)
		oldest := signedIn(s.Client(), ann)
		var c *servertest.Client
		for range 10 {
			s.Clock.Advance(time.Minute)
			c = signedIn(s.Client(), ann)
		}
		first := c.Get("/account").Want(200)
		first.WantIn("This device", "Active 9 minutes ago")
		second := c.Get(first.All(`rel="next" href="([^"#]+)`)[0]).Want(200)
		ids := second.All(sessionIDs)
		if others := first.All(sessionIDs); len(others) != 9 || len(ids) != 1 {
			t.Fatalf("the pages offer to sign out %d and %d devices, want 9 and 1", len(others), len(ids))
		}

		signedIn(s.Client(), servertest.AdminEmail).Post("/account/devices/sign-out", fields("session", ids[0]))
		oldest.Get("/account").Want(200)
		follow(c, c.Post("/account/devices/sign-out", fields("session", ids[0]))).WantIn("That device is signed out")
		oldest.Get("/account").Want(303)

		signedIn(s.Client(), ann).Post("/account/devices/sign-out-all", nil).WantRedirect("/login?notice=signed-out-all")
		c.Post("/account/profile", nil).WantRedirect("/login?notice=session-ended")
	})
}

func TestAPersonDownloadsTheirOwnDataByAPostAlone(t *testing.T) {
	t.Parallel()
	s := startWithAdmin(t, nil)
	s.AddUser(ann)
	s.Client().Post("/account/export", fields()).WantRedirect("/login?notice=session-ended")
	v := browse(t, signedIn(s.Client(), ann), "/account/export").isAt("/account")
	servertest.Equal(t, "exports after a GET", len(s.Events(audit.AccountExported)), 0)

	file := v.press("Download your data").page.Want(200).WantField("user.email", ann)
	servertest.Equal(t, "the disposition", file.Header.Get("Content-Disposition"), `attachment; filename="account.json"`)
	file.WantNotIn(servertest.AdminEmail)
	servertest.Equal(t, "exports", len(s.Events(audit.AccountExported)), 1)
}
