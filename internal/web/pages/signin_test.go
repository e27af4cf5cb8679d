package pages_test

import (
	"net/url"
	"testing"
	"time"

	"github.com/doorward-auth/doorward/internal/server/servertest"
)

func TestTheSessionOutlivesTheBrowserOnlyIfAskedTo(t *testing.T) {
	servertest.Run(t, nil, func(t *testing.T, s *servertest.Server) {
		wantNotIn(t, s.Client().Get("/login"), " checked")
		form := fields("email", servertest.AdminEmail, "password", servertest.Password)
		r := s.Client().Post("/login", form)
		wantRedirect(t, r, "/account")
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
		wantIn(t, r, "Incorrect", `value="`+ann+`"`, " checked")
		wantNotIn(t, r, "not-the-password", "data-required", "<noscript>")
		wantIn(t, c.Post("/login", form).Want(401), "data-required", "<noscript>")
		wantIn(t, c.Post("/login", form).Want(403), "takes a security check", "data-required")
		c.Post("/login", form).Want(403)
		s.Clock.Advance(5 * time.Minute)
		r = c.Post("/login", form).Want(423)
		wantIn(t, r, "Try again in 10 minutes", "Reset password to unlock")
		if wait := r.Header.Get("Retry-After"); wait != "600" {
			t.Errorf("Retry-After is %q", wait)
		}
	})
}

func TestADisabledAccountIsExplained(t *testing.T) {
	servertest.Run(t, nil, func(t *testing.T, s *servertest.Server) {
		u := s.AddUser(ann)
		admin := s.Client()
		token := admin.Post("/api/v1/auth/login", servertest.JSON{"email": servertest.AdminEmail, "password": servertest.Password}).Field("accessToken")
		admin.Bearing(token).Do("PATCH", "/api/v1/admin/users/"+u.ID, servertest.JSON{"disabled": true}).Want(200)
		wantIn(t, s.Client().Post("/login", fields("email", ann, "password", servertest.Password)).Want(403), "is disabled")
	})
}

func TestASessionEndsWithItsCookie(t *testing.T) {
	servertest.Run(t, nil, func(t *testing.T, s *servertest.Server) {
		c := s.Client()
		// signIn returns a client with a copy of c's new cookie.
		signIn := func() *servertest.Client {
			cookie := c.Post("/login", fields("email", servertest.AdminEmail, "password", servertest.Password)).Cookie("doorward_session")
			return s.Client().WithoutCookies().With("Cookie", cookie.Name+"="+cookie.Value)
		}
		replaced, current := signIn(), signIn()
		wantRedirect(t, replaced.Get("/account"), "/login?notice=session-ended")
		current.Get("/account").Want(200)

		wantRedirect(t, c.Post("/logout", nil), "/login?notice=signed-out")
		wantRedirect(t, current.Get("/account"), "/login?notice=session-ended")
		wantRedirect(t, c.Get("/account"), "/login")
		wantRedirect(t, current.Post("/logout", nil), "/login?notice=signed-out")
	})
}

func TestSigningInLeadsOnlyToAllowedPlaces(t *testing.T) {
	const app = "https://app.example.com"
	servertest.Run(t, servertest.Settings{"CORS_ORIGINS": app}, func(t *testing.T, s *servertest.Server) {
		for target, want := range map[string]string{app + "/home?a=1": app + "/home?a=1", "/admin": "/admin", "//elsewhere.example": "/account"} {
			c := s.Client()
			wantRedirect(t, c.Post("/login", fields("email", servertest.AdminEmail, "password", servertest.Password, "returnTo", target)), want)
			for _, page := range []string{"/", "/login", "/register"} {
				wantRedirect(t, c.Get(page+"?returnTo="+url.QueryEscape(target)), want)
			}
		}
		r := s.Client().Post("/login", fields("email", ann, "password", "wrong", "returnTo", "/admin"))
		wantIn(t, r, `name="returnTo" value="/admin"`, `"/register?returnTo=%2Fadmin"`, `"/forgot-password?returnTo=%2Fadmin"`)
	})
}
