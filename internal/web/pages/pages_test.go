package pages_test

import (
	"context"
	"net/url"
	"slices"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/doorward-auth/doorward/internal/infra/db"
	"github.com/doorward-auth/doorward/internal/server/servertest"
	"github.com/doorward-auth/doorward/internal/testenv"
)

const (
	ann = "ann@example.com"
	bob = "bob@example.com"
)

// fields makes a form of names and values in turn.
func fields(pairs ...string) url.Values {
	form := url.Values{}
	for pair := range slices.Chunk(pairs, 2) {
		form.Set(pair[0], pair[1])
	}
	return form
}

func signedIn(c *servertest.Client, email string) *servertest.Client {
	c.Post("/login", fields("email", email, "password", servertest.Password)).Want(303)
	return c
}

// follow returns the page that a redirect leads to.
func follow(c *servertest.Client, r *servertest.Response) *servertest.Response {
	return c.Get(r.Want(303).Header.Get("Location")).Want(200)
}

var (
	publicPages = []string{"/login", "/register", "/verify-email", "/resend-verification", "/forgot-password", "/reset-password"}
	formTargets = append([]string{
		"/setup", "/account/profile", "/account/email", "/account/password", "/account/delete",
		"/account/devices/sign-out", "/account/devices/sign-out-all", "/logout",
		"/login/passkey", "/login/email", "/login/email/send", "/login/step", "/login/step/send", "/login/step/passkey", "/login/enrol", "/login/enrol/confirm",
		"/invitation", "/account/export",
		"/not-me", "/account/factors/add", "/account/factors/add/confirm", "/account/factors/add/passkey", "/account/factors/push",
		"/account/factors/rename", "/account/factors/remove", "/account/recovery-codes", "/account/trusted/revoke",
	}, publicPages...)
)

func TestPagesAreStrictUncachedAndStayUnderThePublicURL(t *testing.T) {
	servertest.Run(t, servertest.Settings{"PUBLIC_URL": "http://{addr}/auth"}, func(t *testing.T, s *servertest.Server) {
		stranger := s.Client().With("Host", "elsewhere.example").With("X-Forwarded-Prefix", "/elsewhere")
		owner := signedIn(s.Client(), servertest.AdminEmail)
		answers := []*servertest.Response{stranger.Get("/nowhere").Want(404), owner.Get("/account").Want(200), owner.Get("/account/delete").Want(200)}
		for _, path := range []string{"/approve", "/account/factors/push", "/account/factors/add?method=totp", "/login?again=1"} {
			answers = append(answers, owner.Get(path).Want(200))
		}
		for _, path := range publicPages {
			answers = append(answers, stranger.Get(path).Want(200))
		}
		for _, r := range answers {
			policy := r.Header.Get("Content-Security-Policy")
			if !strings.HasPrefix(policy, "default-src 'none';") || !strings.Contains(policy, "frame-ancestors 'none'") ||
				!strings.Contains(policy, "base-uri 'none'") || strings.Contains(policy, "unsafe") || strings.Contains(policy, "form-action") {
				t.Errorf("the policy is %q", policy)
			}
			if r.Header.Get("Referrer-Policy") != "same-origin" || r.Header.Get("Cache-Control") != "no-store" {
				t.Errorf("the headers are %v", r.Header)
			}
			r.WantNotIn("elsewhere", "ZgotmplZ", "<no value>")
			for _, address := range r.All(` (?:href|src|action|data-renew|data-solver|data-options|data-worker|data-list|data-answer)="([^"#][^"]*)"`) {
				if !strings.HasPrefix(address, "/auth/") {
					t.Errorf("%s is outside the public URL", address)
				}
			}
		}
		stranger.Get("").WantRedirect("/auth/login")
		owner.Get("/").WantRedirect("/auth/account")
	})
}

func TestAssetsAreCachedForGoodUnderTheirHashAlone(t *testing.T) {
	servertest.Run(t, nil, func(t *testing.T, s *servertest.Server) {
		c := s.Client()
		assets := c.Get("/login").All(`"(/assets/[^"]+)"`)
		if len(assets) < 5 {
			t.Fatalf("the page names only %q", assets)
		}
		for _, asset := range assets {
			if caching := c.Get(asset).Want(200).Header.Get("Cache-Control"); !strings.Contains(caching, "immutable") {
				t.Errorf("%s is cached as %q", asset, caching)
			}
		}
		if caching := c.Get("/assets/pages.css").Want(404).Header.Get("Cache-Control"); caching != "no-store" {
			t.Errorf("a missing asset is cached as %q", caching)
		}
	})
}

func TestFormsFromOtherSitesAreRefusedAndGetsChangeNothing(t *testing.T) {
	servertest.Run(t, nil, func(_ *testing.T, s *servertest.Server) {
		s.AddUser(ann)
		c := signedIn(s.Client(), ann)
		form := fields("name", "Mallory", "email", bob, "currentPassword", servertest.Password, "newPassword", servertest.NewPassword)
		for _, path := range formTargets {
			c.With("Origin", "https://elsewhere.example").Post(path, form).Want(403).WantIn("sent from another site")
			c.With("Sec-Fetch-Site", "same-site").Post(path, form).Want(403)
			c.Get(path + "?" + form.Encode())
		}
		c.Get("/account").Want(200).WantNotIn("Mallory")
		signedIn(s.Client(), ann)
	})
}

func TestRefusalsBeforeAnyFormGetAPageToo(t *testing.T) {
	servertest.Run(t, nil, func(_ *testing.T, s *servertest.Server) {
		c := s.Client()
		c.Get("/nowhere").Want(404).WantIn("Page not found")
		c.Do("PUT", "/login", nil).Want(405).WantIn("Error 405")
		c.Get("/login?returnTo=%zz").Want(400).WantIn("could not be read")
		c.Post("/login", servertest.JSON{}).Want(400).WantIn("could not be read")
		c.Post("/login", fields("email", strings.Repeat("a", 1<<20))).Want(413).WantIn("too large")
		c.Get("/api/v1/nowhere").WantProblem(404, "not_found")
	})
}

func TestADatabaseFaultIsExplainedAndSignsNobodyOut(t *testing.T) {
	servertest.Run(t, nil, func(t *testing.T, s *servertest.Server) {
		s.ExpectErrors = true
		rename := func(from, to string) {
			testenv.Must(t, s.DB.Write(t.Context(), func(ctx context.Context, tx *db.Tx) error {
				return tx.Exec(ctx, "ALTER TABLE "+from+" RENAME TO "+to)
			}))
		}
		c := signedIn(s.Client(), servertest.AdminEmail)
		rename("users", "away")
		c.Get("/account").Want(503).WantIn("Temporarily unavailable")
		c.Post("/login", fields("email", ann, "password", "wrong")).Want(503).WantIn("cannot answer right now", `value="`+ann+`"`)
		rename("away", "users")
		c.Get("/account").Want(200)
	})
}

func TestBadInputGetsAClientErrorAndIsShownAsCleanText(t *testing.T) {
	servertest.Run(t, servertest.Settings{"RATE_LIMIT_ENABLED": "false"}, func(t *testing.T, s *servertest.Server) {
		owner := signedIn(s.Client(), servertest.AdminEmail)
		for _, bad := range []string{"a\xffb", "a\x00b", strings.Repeat("é", 50_000)} {
			check := func(r *servertest.Response) {
				t.Helper()
				if r.Want(400); !utf8.ValidString(r.Body) || strings.Contains(r.Body, "\x00") || len(r.Body) > 50_000 {
					t.Errorf("%.9q came back as it was sent", bad)
				}
			}
			for path, names := range map[string][]string{
				"/login": {"email", "password", "captcha"}, "/register": {"name", "email", "password"},
				"/verify-email": {"token", "code"}, "/reset-password": {"token", "code"},
				"/resend-verification": {"email"}, "/forgot-password": {"email"},
				"/account/profile": {"name", "username"}, "/account/email": {"email", "currentPassword"},
				"/account/password": {"currentPassword", "newPassword"}, "/account/delete": {"currentPassword"},
				"/account/devices/sign-out": {"session"},
			} {
				for _, name := range names {
					form := fields("email", bob, "password", servertest.Password, "currentPassword", servertest.Password, name, bad)
					check(owner.Post(path, form))
				}
			}
			for _, start := range []string{"/verify-email?token=", "/reset-password?token=", "/account?cursor="} {
				check(owner.Get(start + url.QueryEscape(bad[:min(len(bad), 2000)])))
			}
		}
	})
}

func TestWhatPeopleTypeStaysText(t *testing.T) {
	const markup = `"><script>alert(1)</script>`
	servertest.Run(t, nil, func(_ *testing.T, s *servertest.Server) {
		c := signedIn(s.Client().With("User-Agent", "<marquee>/1.0"), servertest.AdminEmail)
		for _, r := range []*servertest.Response{
			follow(c, c.Post("/account/profile", fields("name", markup))),
			s.Client().Post("/login", fields("email", markup, "password", "wrong")).Want(401),
			s.Client().Post("/register", fields("name", markup)).Want(400),
			s.Client().Get("/login?" + fields("returnTo", "/?"+markup).Encode()).Want(200),
		} {
			r.WantIn("&lt;script&gt;alert(1)")
			r.WantNotIn("<script>", "<marquee")
		}
		s.Client().Get("/login?notice=Call+us&email=Call+us").Want(200).WantNotIn("Call")
	})
}
