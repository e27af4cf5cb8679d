package api_test

import (
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/doorward-auth/doorward/internal/server/servertest"
	"github.com/doorward-auth/doorward/internal/testenv"
)

func TestSignInGivesTokensAndTheRefreshCookie(t *testing.T) {
	run(t, nil, func(t *testing.T, s *Server) {
		c := s.Client()
		r := c.Login(ann, password).Want(200).WantField("expiresIn", "900").WantField("user.lastLoginIp", c.IP())
		r.WantField("user.lastLoginAt", s.Clock.Now().UTC().Format(time.RFC3339))
		equal(t, "Cache-Control", r.Header.Get("Cache-Control"), "no-store")
		equal(t, "the cookie", r.Cookie("refreshToken").Raw,
			"refreshToken="+r.Field("refreshToken")+"; Path=/api/v1/auth; Max-Age=604800; HttpOnly; SameSite=Strict")
		c.Bearing(r.Field("accessToken")).Me().Want(200).WantField("@ugly", r.Field("user"))
		c.Me().WantProblem(401, "unauthenticated")

		refreshed := c.Post("/api/v1/auth/refresh", nil).Want(200)
		equal(t, "the cookie after a refresh", refreshed.Cookie("refreshToken").Value, refreshed.Field("refreshToken"))
	})
}

func TestCookiesFollowThePublicURL(t *testing.T) {
	run(t, Settings{"PUBLIC_URL": "https://example.com/auth/"}, func(t *testing.T, s *Server) {
		r := s.Client().With("Host", "elsewhere.example").With("X-Forwarded-Host", "elsewhere.example").Login(ann, password).Want(200)
		equal(t, "iss", servertest.Claim(r.Field("accessToken"), "iss"), "https://example.com/auth")
		for name, path := range map[string]string{"refreshToken": "/auth/api/v1/auth", "doorward_device": "/auth"} {
			equal(t, name+"'s path", r.Cookie(name).Path, path)
			equal(t, name+" is Secure", r.Cookie(name).Secure, true)
		}
		// Some proxies take the prefix off.
		servertest.NewClient(t, "http://"+s.Addr().String()).Login(ann, password).Want(200)

		s.Restart(Settings{"PUBLIC_URL": "https://example.com"})
		if s.Client().Post("/api/v1/auth/login", JSON{"email": ann, "password": password, "mode": "cookie"}).Cookie("__Host-doorward_session") == nil {
			t.Error("the session cookie lacks its __Host- prefix")
		}
	})
}

func TestCookieModeGivesAnOpaqueSessionThatIdlesOut(t *testing.T) {
	run(t, nil, func(t *testing.T, s *Server) {
		c := s.Client()
		r := c.Post("/api/v1/auth/login", JSON{"email": ann, "password": password, "mode": "cookie", "rememberMe": false}).Want(200)
		equal(t, "the fields", r.Field("@keys"), `["user","sessionId"]`)
		cookie := r.Cookie("doorward_session")
		equal(t, "the cookie", cookie.Raw, "doorward_session="+cookie.Value+"; Path=/; HttpOnly; SameSite=Lax")
		s.Client().Bearing(cookie.Value).Me().Want(401)

		for range 2 {
			s.Clock.Advance(29 * time.Minute)
			c.Me().Want(200)
		}
		s.Clock.Advance(30 * time.Minute)
		c.Me().Want(401)
	})
}

func TestLogoutTakesAnyOneCredential(t *testing.T) {
	run(t, nil, func(t *testing.T, s *Server) {
		other := s.SignIn(ann)
		for _, logout := range []func(servertest.Session) *Response{
			func(s servertest.Session) *Response { return s.WithoutCookies().Post("/api/v1/auth/logout", nil) },
			func(s servertest.Session) *Response { return s.Bearing("expired").Post("/api/v1/auth/logout", nil) },
			func(s servertest.Session) *Response {
				return s.WithoutCookies().With("Authorization", "").Post("/api/v1/auth/logout", JSON{"refreshToken": s.Refresh})
			},
		} {
			session := s.SignIn(ann)
			r := logout(session).Want(200).WantField("message", "Logged out successfully")
			equal(t, "the cookie's Max-Age", r.Cookie("refreshToken").MaxAge, -1)
			session.WantEnded()
		}
		other.Me().Want(200)
		s.Client().Post("/api/v1/auth/logout", nil).WantProblem(401, "unauthenticated")

		browser := s.Client()
		cookie := browser.Post("/api/v1/auth/login", JSON{"email": ann, "password": password, "mode": "cookie"}).Cookie("doorward_session")
		equal(t, "the cookie's Max-Age", browser.Post("/api/v1/auth/logout", nil).Want(200).Cookie(cookie.Name).MaxAge, -1)
		s.Client().With("Cookie", cookie.Name+"="+cookie.Value).Me().Want(401)
	})
}

func TestLogoutSparesAnotherSessionInTheSameJar(t *testing.T) {
	run(t, nil, func(_ *testing.T, s *Server) {
		first := s.SignIn(ann)
		first.Login(ann, password).Want(200)
		first.Post("/api/v1/auth/logout", nil).Want(200)
		first.Post("/api/v1/auth/logout", nil).WantProblem(401, "invalid_token")
		first.Post("/api/v1/auth/refresh", nil).Want(200)

		expired := s.SignIn(ann)
		s.Clock.Advance(time.Hour)
		expired.Post("/api/v1/auth/logout", nil).Want(200)
		expired.WantEnded()
	})
}

func TestLogoutAllEndsEverySessionOfThatUserAlsoAfterARestart(t *testing.T) {
	run(t, nil, func(_ *testing.T, s *Server) {
		laptop, phone, admin := s.SignIn(ann), s.SignIn(ann), s.SignIn(root)
		laptop.Post("/api/v1/auth/logout-all", nil).Want(200)
		later := s.SignIn(ann)
		for range 2 {
			laptop.WantEnded()
			phone.WantEnded()
			admin.Me().Want(200)
			later.Me().Want(200)
			s.Restart(nil)
		}
	})
}

func TestLogoutReachesAnotherNode(t *testing.T) {
	run(t, nil, func(t *testing.T, s *Server) {
		session := s.SignIn(ann)
		elsewhere := s.Beside().Client().Bearing(session.Access)
		elsewhere.Me().Want(200)
		session.Post("/api/v1/auth/logout", nil).Want(200)
		// What changes something asks the database, and so does not wait for the log.
		elsewhere.Do("PATCH", "/api/v1/me", JSON{"name": "Late"}).Want(401)
		testenv.Eventually(t, "the other node refuses the token", func() bool { return elsewhere.Me().Status == 401 })
	})
}

func TestHashFollowsTheSettingAtTheNextSignIn(t *testing.T) {
	run(t, nil, func(t *testing.T, s *Server) {
		id, long := s.SignIn(ann).UserID, strings.Repeat("Long-pass-1", 10)
		s.Restart(Settings{"PASSWORD_HASH": "bcrypt"})
		session := s.SignIn(ann)
		u, err := s.Operator().Get(t.Context(), id)
		testenv.Must(t, err)
		hash, err := u.PasswordHash(s.Tenant())
		testenv.Must(t, err)
		equal(t, "the scheme", hash[:2], "$2")

		session.Post("/api/v1/me/password", JSON{"currentPassword": password, "newPassword": long}).Want(200)
		s.Client().Login(ann, long[:72]).Want(401)
		s.Client().Login(ann, long).Want(200)
	})
}

func TestOnlyListedOriginsMayCallFromABrowser(t *testing.T) {
	const app, foreign = "https://app.example.com", "https://app.example.com.evil.example"
	run(t, Settings{"CORS_ORIGINS": app}, func(t *testing.T, s *Server) {
		session := s.SignIn(ann)
		from := func(origin string) *servertest.Client {
			return session.With("Origin", origin).With("Sec-Fetch-Site", "cross-site")
		}
		preflight := func(origin string) *Response {
			return from(origin).With("Access-Control-Request-Method", "POST").With("Access-Control-Request-Headers", "content-type").
				Do(http.MethodOptions, "/api/v1/auth/refresh", nil)
		}
		for _, r := range []*Response{preflight(app).Want(204), from(app).Me().Want(200), from(app).Login(ann, wrong).Want(401)} {
			equal(t, "the allowed origin", r.Header.Get("Access-Control-Allow-Origin"), app)
			equal(t, "credentials", r.Header.Get("Access-Control-Allow-Credentials"), "true")
			equal(t, "Vary", r.Header.Get("Vary"), "Origin")
		}
		for _, origin := range []string{foreign, "null"} {
			for _, r := range []*Response{
				preflight(origin).Want(403), from(origin).Me().Want(200),
				from(origin).Login(ann, password).WantProblem(403, "cross_origin"),
				from(origin).Post("/api/v1/auth/logout", nil).WantProblem(403, "cross_origin"),
				from(origin).Post("/api/auth/logout", nil).Want(403),
			} {
				equal(t, "the allowed origin", r.Header.Get("Access-Control-Allow-Origin"), "")
			}
		}
		session.Me().Want(200)
	})
}

func TestClientAddressIsTakenOnlyFromTrustedProxies(t *testing.T) {
	run(t, Settings{"TRUSTED_PROXIES": "127.0.0.1, 10.9.0.0/16"}, func(_ *testing.T, s *Server) {
		for header, want := range map[string]string{
			"203.0.113.7":                      "203.0.113.7",
			"1.2.3.4, 203.0.113.7, 10.9.0.1":   "203.0.113.7",
			"203.0.113.7:51234":                "203.0.113.7",
			"[2001:db8::1]:443":                "2001:db8::1",
			"::ffff:203.0.113.7":               "203.0.113.7",
			"1.2.3.4, unknown":                 "127.0.0.1",
			"<script>, 203.0.113.7 ,10.9.0.1 ": "203.0.113.7",
		} {
			s.Client().With("X-Forwarded-For", header).Login(ann, password).WantField("user.lastLoginIp", want)
		}
		s.Restart(Settings{"TRUSTED_PROXIES": ""})
		s.Client().Login(ann, password).WantField("user.lastLoginIp", "127.0.0.1")
	})
}
