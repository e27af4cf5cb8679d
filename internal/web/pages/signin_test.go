package pages_test

import (
	"net/url"
	"testing"
	"time"

	"github.com/doorward-auth/doorward/internal/server/servertest"
)

func TestTheSessionOutlivesTheBrowserOnlyIfAskedTo(t *testing.T) {
	servertest.Run(t, nil, func(t *testing.T, s *servertest.Server) {
		s.Client().Get("/login").WantNotIn(" checked")
		form := fields("email", servertest.AdminEmail, "password", servertest.Password)
		r := s.Client().Post("/login", form)
		r.WantRedirect("/account")
		if cookie := r.Cookie("doorward_session"); cookie.MaxAge != 0 || r.Cookie("doorward_device") == nil {
			t.Errorf("the cookies are %q", r.Header["Set-Cookie"])
		}
		form.Set("rememberMe", "on")
		if cookie := s.Client().Post("/login", form).Cookie("doorward_session"); cookie.MaxAge <= 0 {
			t.Errorf("the remembered cookie is %v", cookie)
		}
	})
}

func TestFailuresLeadToTheCaptchaAndThenToAnExplainedLock(t *testing.T) {
	servertest.Run(t, nil, func(t *testing.T, s *servertest.Server) {
		s.AddUser(ann)
		c, form := s.Client(), fields("email", ann, "password", "not-the-password", "rememberMe", "on")
		c.Post("/login", form).Want(401)
		r := c.Post("/login", form).Want(401)
		r.WantIn("Incorrect", `value="`+ann+`"`, " checked")
		r.WantNotIn("not-the-password", "data-required", "<noscript>")
		c.Post("/login", form).Want(401).WantIn("data-required", "<noscript>")
		c.Post("/login", form).Want(403).WantIn("takes a security check", "data-required")
		c.Post("/login", form).Want(403)
		s.Clock.Advance(5 * time.Minute)
		r = c.Post("/login", form).Want(423)
		r.WantIn("Try again in 10 minutes", "Reset password to unlock")
		if wait := r.Header.Get("Retry-After"); wait != "600" {
			t.Errorf("Retry-After is %q", wait)
		}
	})
}

func TestADisabledAccountIsExplained(t *testing.T) {
	servertest.Run(t, nil, func(_ *testing.T, s *servertest.Server) {
		u := s.AddUser(ann)
		admin := s.Client()
		token := admin.Post("/api/v1/auth/login", servertest.JSON{"email": servertest.AdminEmail, "password": servertest.Password}).Field("accessToken")
		admin.Bearing(token).Do("PATCH", "/api/v1/admin/users/"+u.ID, servertest.JSON{"disabled": true}).Want(200)
		s.Client().Post("/login", fields("email", ann, "password", servertest.Password)).Want(403).WantIn("is disabled")
	})
}

func TestASessionEndsWithItsCookie(t *testing.T) {
	servertest.Run(t, nil, func(_ *testing.T, s *servertest.Server) {
		c := s.Client()
		// signIn returns a client with a copy of c's new cookie.
		signIn := func() *servertest.Client {
			cookie := c.Post("/login", fields("email", servertest.AdminEmail, "password", servertest.Password)).Cookie("doorward_session")
			return s.Client().WithoutCookies().With("Cookie", cookie.Name+"="+cookie.Value)
		}
		replaced, current := signIn(), signIn()
		replaced.Get("/account").WantRedirect("/login?notice=session-ended")
		current.Get("/account").Want(200)

		c.Post("/logout", nil).WantRedirect("/login?notice=signed-out")
		current.Get("/account").WantRedirect("/login?notice=session-ended")
		c.Get("/account").WantRedirect("/login")
		current.Post("/logout", nil).WantRedirect("/login?notice=signed-out")
	})
}

func TestSigningInLeadsOnlyToAllowedPlaces(t *testing.T) {
	const app = "https://app.example.com"
	servertest.Run(t, servertest.Settings{"CORS_ORIGINS": app}, func(_ *testing.T, s *servertest.Server) {
		for target, want := range map[string]string{app + "/home?a=1": app + "/home?a=1", "/admin": "/admin", "//elsewhere.example": "/account"} {
			c := s.Client()
			c.Post("/login", fields("email", servertest.AdminEmail, "password", servertest.Password, "returnTo", target)).WantRedirect(want)
			for _, page := range []string{"/", "/login", "/register"} {
				c.Get(page + "?returnTo=" + url.QueryEscape(target)).WantRedirect(want)
			}
		}
		r := s.Client().Post("/login", fields("email", ann, "password", "wrong", "returnTo", "/admin"))
		r.WantIn(`name="returnTo" value="/admin"`, `"/register?returnTo=%2Fadmin"`, `"/forgot-password?returnTo=%2Fadmin"`)
	})
}
