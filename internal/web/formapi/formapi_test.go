package formapi_test

import (
	"fmt"
	"net/url"
	"testing"
	"time"

	"github.com/doorward-auth/doorward/internal/core/account"
	"github.com/doorward-auth/doorward/internal/server/servertest"
	"github.com/doorward-auth/doorward/internal/testenv"
)

type (
	JSON     = servertest.JSON
	Settings = servertest.Settings
	Server   = servertest.Server
)

const (
	ann      = "ann@example.com"
	root     = servertest.AdminEmail
	password = servertest.Password
)

func login(c *servertest.Client, name, password string) *servertest.Response {
	return c.Post("/api/auth/login", url.Values{"username": {name}, "password": {password}, "grant_type": {"password"}})
}

// signIn returns a client that has the cookie, and its answer.
func signIn(s *Server, name string) (*servertest.Client, *servertest.Response) {
	c := s.Client()
	return c, login(c, name, password).Want(200)
}

func register(c *servertest.Client, email, password string) *servertest.Response {
	return c.Post("/api/auth/register", JSON{"username": email, "email": email, "password": password})
}

// refused checks an error, which has no other field than these.
func refused(t *testing.T, r *servertest.Response, status int, detail string, aboutToken bool) {
	t.Helper()
	want := fmt.Sprintf(`{"detail":%q}`, detail)
	if aboutToken {
		want = fmt.Sprintf(`{"detail":%q,"headers":{"WWW-Authenticate":"Bearer"}}`, detail)
	}
	r.Want(status).WantField("@ugly", want)
	servertest.Equal(t, "WWW-Authenticate is there", r.Header.Get("WWW-Authenticate") == "Bearer", status == 401)
	servertest.Equal(t, "Retry-After is there", r.Header.Get("Retry-After") != "", status == 429)
}

func TestEachWayToGetTokensAnswersAlike(t *testing.T) {
	servertest.Run(t, nil, func(t *testing.T, s *Server) {
		c, byForm := signIn(s, root)
		multipart := "--x\r\nContent-Disposition: form-data; name=username\r\n\r\n" + root +
			"\r\n--x\r\nContent-Disposition: form-data; name=password\r\n\r\n" + password + "\r\n--x--\r\n"
		for _, r := range []*servertest.Response{
			byForm,
			c.With("Content-Type", "multipart/form-data; boundary=x").Post("/api/auth/login", multipart),
			c.Post("/api/auth/login/json", JSON{"username": root, "password": password}),
			c.Post("/api/auth/refresh", JSON{"refresh_token": byForm.Field("refresh_token")}),
		} {
			r.Want(200).WantField("@keys", `["access_token","refresh_token","token_type"]`).WantField("token_type", "bearer")
			token := r.Field("access_token")
			servertest.Equal(t, "the cookie", r.Cookie("access_token").Raw, `access_token="Bearer `+token+`"; Path=/; Max-Age=1800; HttpOnly; SameSite=Lax`)
			servertest.Equal(t, "exp", servertest.Claim(token, "exp"), fmt.Sprint(s.Clock.Now().Add(30*time.Minute).Unix()))
			s.Client().Bearing(token).Me().Want(200)
		}
	})
}

func TestTokenIsTakenFromTheHeaderOrTheCookie(t *testing.T) {
	servertest.Run(t, nil, func(t *testing.T, s *Server) {
		withJar, r := signIn(s, root)
		token, bare := r.Field("access_token"), s.Client()
		for _, c := range []*servertest.Client{
			withJar, bare.Bearing(token), bare.With("Authorization", "bearer  "+token), bare.With("Cookie", "access_token=Bearer "+token),
		} {
			c.Get("/api/auth/me").Want(200).WantField("@keys", `["id","username","email","is_active","created_at"]`).
				WantField("email", root).WantField("is_active", "true")
		}
		for _, c := range []*servertest.Client{bare, bare.Bearing("forged"), withJar.Bearing(r.Field("refresh_token"))} {
			refused(t, c.Get("/api/auth/me"), 401, "Not authenticated", true)
		}
	})
}

func TestLogoutEndsTheSessionAndDeletesTheCookie(t *testing.T) {
	servertest.Run(t, nil, func(t *testing.T, s *Server) {
		c, r := signIn(s, root)
		out := c.Post("/api/auth/logout", url.Values{"any": {"form"}}).Want(200).WantField("message", "Successfully logged out")
		servertest.Equal(t, "the cookie's Max-Age", out.Cookie("access_token").MaxAge, -1)
		refused(t, c.Bearing(r.Field("access_token")).Get("/api/auth/me"), 401, "Not authenticated", true)
		refused(t, c.Post("/api/auth/refresh", JSON{"refresh_token": r.Field("refresh_token")}), 401, "Invalid or expired refresh token", true)
		refused(t, c.Post("/api/auth/logout", nil), 401, "Not authenticated", true)
	})
}

func TestReplayIsCaughtAcrossBothAPIs(t *testing.T) {
	servertest.Run(t, nil, func(t *testing.T, s *Server) {
		c, r := signIn(s, root)
		successor := c.SessionOf(c.Exchange(r.Field("refresh_token")))
		refused(t, c.Post("/api/auth/refresh", JSON{"refresh_token": r.Field("refresh_token")}), 401, "Invalid or expired refresh token", true)
		successor.WantEnded()
	})
}

func TestStateOfTheAccountHasItsOwnWords(t *testing.T) {
	servertest.Run(t, nil, func(t *testing.T, s *Server) {
		s.Client().Register("new@example.com").Want(201)
		refused(t, login(s.Client(), "new@example.com", password), 403, "Email not verified", false)

		id := s.AddUser(ann).ID
		c, r := signIn(s, ann)
		_, err := s.Operator().Update(t.Context(), id, account.Update{Disabled: new(true)})
		testenv.Must(t, err)
		refused(t, c.Get("/api/auth/me"), 401, "User not found or inactive", true)
		refused(t, c.Post("/api/auth/refresh", JSON{"refresh_token": r.Field("refresh_token")}), 401, "User not found or inactive", true)
		refused(t, login(c, ann, password), 401, "User not found or inactive", false)
	})
}

func TestGuessesMeetNoCaptchaButTheLock(t *testing.T) {
	for detail, settings := range map[string]Settings{
		"5 login attempts per 15 minutes": nil,
		"5 login attempts per minute":     {"RATE_LIMIT_LOGIN_WINDOW": "60", "LOCKOUT_ATTEMPTS": "9"},
		"5 login attempts per 90 seconds": {"RATE_LIMIT_ENABLED": "false", "LOCKOUT_MINUTES": "1.5"},
	} {
		t.Run(detail, func(t *testing.T) {
			servertest.Run(t, settings, func(t *testing.T, s *Server) {
				c := s.Client()
				for range 5 {
					refused(t, login(c, root, "wrong"), 401, "Incorrect email or password", false)
				}
				refused(t, login(c, root, password), 429, "Rate limit exceeded. Maximum "+detail, false)
			})
		})
	}
}

func TestFirstUserRegistersAndThenOnlyAdministratorsDo(t *testing.T) {
	testenv.EachDatabase(t, func(t *testing.T, database testenv.Database) {
		s := servertest.Start(t, database, nil)
		refused(t, register(s.Client(), root, password), 403, "Setup token required", false)
		s.Client().Post("/api/auth/register", JSON{"username": "root", "email": root, "password": password, "setup_token": s.Tenant().SetupToken()}).
			Want(201).WantField("username", "root")

		admin, _ := signIn(s, "root")
		register(admin, ann, password).Want(201).WantField("email", ann)
		user, _ := signIn(s, ann)
		for _, c := range []*servertest.Client{s.Client(), s.Client().Bearing("forged"), user} {
			refused(t, register(c, "bob@example.com", password), 403, "Only administrators can create new users", false)
		}
		refused(t, register(admin, ann, password), 400, "User with this email already exists", false)
		refused(t, register(admin, "not an address", password), 400, "email is not an address like ann@example.com.", false)

		for i := range 8 {
			register(admin, fmt.Sprintf("u%d@example.com", i), password).Want(201)
		}
		refused(t, register(admin, "bob@example.com", password), 429, "Rate limit exceeded. Maximum 10 registration attempts per hour", false)
	})
}

func TestWeakPasswordTextFollowsThePolicy(t *testing.T) {
	servertest.Run(t, nil, func(t *testing.T, s *Server) {
		admin, _ := signIn(s, root)
		refused(t, register(admin, ann, "weak"), 400, "Password must be at least 12 characters with uppercase, lowercase, number, and special character", false)
		refused(t, register(admin, ann, "Password123!"), 400, "The password must not be a common password.", false)
		s.Restart(Settings{"PASSWORD_MIN_LENGTH": "8", "PASSWORD_REQUIRE_UPPERCASE": "no", "PASSWORD_REQUIRE_SPECIAL_CHARS": "no"})
		refused(t, register(admin, ann, "weak"), 400, "Password must be at least 8 characters with lowercase and number", false)
	})
}

func TestAdministratorsListEveryUser(t *testing.T) {
	servertest.Run(t, nil, func(t *testing.T, s *Server) {
		for i := range 520 {
			s.AddUser(fmt.Sprintf("u%d@example.com", i))
		}
		admin, _ := signIn(s, root)
		admin.Get("/api/auth/users").Want(200).WantField("@valid.#", "521").WantField("0.email", root).WantField("520.email", "u519@example.com")
		admin.Get("/api/auth/users?skip=2&limit=2").WantField("#.email", `["u1@example.com","u2@example.com"]`)
		admin.Get("/api/auth/users?skip=600").WantField("@ugly", "[]")
		admin.Get("/api/auth/users?skip=-1").Want(400)

		user, _ := signIn(s, "u0@example.com")
		refused(t, user.Get("/api/auth/users"), 403, "Only administrators can list users", false)
		refused(t, s.Client().Get("/api/auth/users"), 401, "Not authenticated", true)
	})
}

func TestBadInputIsRefusedWithItsCause(t *testing.T) {
	servertest.Run(t, nil, func(t *testing.T, s *Server) {
		c := s.Client()
		form := c.With("Content-Type", "application/x-www-form-urlencoded")
		for detail, r := range map[string]*servertest.Response{
			"password is required.":                              login(c, root, ""),
			"password is not valid UTF-8.":                       login(c, root, "\xff"),
			"email or username contains a NUL character.":        login(c, "a\x00", password),
			"The form has a bad % escape, or too many fields.":   form.Post("/api/auth/login", "username=a&password=100%"),
			"password has the wrong type: a string is expected.": c.Post("/api/auth/login/json", JSON{"username": root, "password": 1}),
			"refresh_token is required.":                         c.Post("/api/auth/refresh", JSON{}),
		} {
			refused(t, r, 400, detail, false)
		}
		c.Post("/api/auth/login", JSON{"username": root, "password": password}).Want(400)
		servertest.Equal(t, "passwords checked", s.Hasher.Checks(), 0)
	})
}

func TestDoorCanBeShut(t *testing.T) {
	servertest.Run(t, Settings{"FORM_API_ENABLED": "false"}, func(_ *testing.T, s *Server) {
		login(s.Client(), root, password).Want(404)
	})
}
