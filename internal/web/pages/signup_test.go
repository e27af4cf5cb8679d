package pages_test

import (
	"slices"
	"testing"

	"github.com/doorward-auth/doorward/internal/server/servertest"
	"github.com/doorward-auth/doorward/internal/testenv"
)

func TestOnlyTheHolderOfTheTokenSetsUpAndOnlyOnce(t *testing.T) {
	testenv.EachDatabase(t, func(t *testing.T, database testenv.Database) {
		s := servertest.Start(t, database, nil)
		c, token := s.Client(), s.Tenant().SetupToken()
		form := fields("email", ann, "password", servertest.Password)
		for _, page := range []string{"/", "/login", "/register"} {
			c.Get(page).WantRedirect("/setup")
		}
		local := c.With("X-Forwarded-For", "")
		local.Post("/register", form).WantRedirect("/setup")
		local.Get("/setup").Want(200).WantNotIn("Set-up token")
		c.Get("/setup?token=" + token).Want(200).WantNotIn("Set-up token")
		c.Get("/setup").Want(200).WantIn("Set-up token")
		c.Get("/setup?token=wrong").Want(403).WantIn("Enter the token")
		r := c.Post("/setup", form).Want(403)
		r.WantIn("Enter the token", ann)
		r.WantNotIn(token)

		c.Post("/setup", fields("token", token, "email", ann, "password", "weak")).Want(400).WantIn(`name="token" value="` + token)
		form.Set("token", token)
		browse(t, c, c.Post("/setup", form).Want(303).Header.Get("Location")).follow("Skip for now").sees(200, "Set-up is complete", "Administrator")

		form.Set("email", bob)
		s.Client().Get("/setup?token=" + token).WantRedirect("/login")
		s.Client().Post("/setup", form).WantRedirect("/login")
		s.Client().Post("/login", form).Want(401)
	})
}

func TestARefusedRegistrationKeepsItsFieldsAndMarksTheFault(t *testing.T) {
	servertest.Run(t, servertest.Settings{"PASSWORD_MIN_LENGTH": "10", "PASSWORD_REQUIRE_NUMBERS": "false"}, func(t *testing.T, s *servertest.Server) {
		c := s.Client()
		r := c.Post("/register", fields("name", "Ann L", "email", ann, "password", "qzx-vw")).Want(400)
		r.WantIn(`value="Ann L"`, `value="`+ann+`"`, "10&#43; characters")
		r.WantNotIn("qzx-vw", `data-rule="number"`)
		if unmet := r.All(`data-rule="(\w+)"[^>]* class="unmet"`); !slices.Equal(unmet, []string{"length", "uppercase"}) {
			t.Errorf("the rules marked are %q", unmet)
		}
		r = c.Post("/register", fields("email", servertest.AdminEmail, "password", servertest.Password)).Want(409)
		if marked := r.All(`name="(\w+)"[^>]* aria-invalid="true"`); !slices.Equal(marked, []string{"email"}) {
			t.Errorf("the fields marked are %q", marked)
		}
	})
}

func TestClosedRegistrationIsExplainedAndNotOffered(t *testing.T) {
	servertest.Run(t, servertest.Settings{"REGISTRATION": "admin"}, func(_ *testing.T, s *servertest.Server) {
		c := s.Client()
		c.Get("/login").WantNotIn("/register")
		c.Get("/register").Want(200).WantIn("Registration is closed")
		c.Post("/register", fields("email", ann, "password", servertest.Password)).Want(403).WantIn("Registration is closed")
	})
}

func TestAConcealedAddressIsAnsweredLikeAFreeOne(t *testing.T) {
	settings := servertest.Settings{"REGISTRATION_CONCEAL": "true", "REQUIRE_EMAIL_VERIFICATION": "false"}
	servertest.Run(t, settings, func(_ *testing.T, s *servertest.Server) {
		for _, email := range []string{ann, servertest.AdminEmail} {
			s.Client().Post("/register", fields("email", email, "password", servertest.NewPassword)).WantRedirect("/login?notice=created")
		}
	})
}
