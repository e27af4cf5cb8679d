package oauth_test

import (
	"strings"
	"testing"
	"time"

	"github.com/doorward-auth/doorward/internal/core/account"
	"github.com/doorward-auth/doorward/internal/core/client"
	"github.com/doorward-auth/doorward/internal/server/servertest"
	"github.com/doorward-auth/doorward/internal/testenv"
)

const wiki = "https://wiki.example.com"

// asking returns a browser's request to a site, as its proxy would pass it on.
func asking(c *servertest.Client, origin, target, cookie string) *servertest.Client {
	scheme, host, _ := strings.Cut(origin, "://")
	return c.WithoutCookies().With("X-Forwarded-Proto", scheme).With("X-Forwarded-Host", host).With("X-Forwarded-Uri", target).With("Cookie", cookie)
}

func cookieIn(r *servertest.Response) string {
	pair, _, _ := strings.Cut(r.Header.Get("Set-Cookie"), ";")
	return pair
}

// handOver returns the callback's path and query for a signed-in browser, and the nonce cookie.
func handOver(s *Server, browser *servertest.Client, target string) (callback, nonce string) {
	start := asking(s.Client(), wiki, target, "").With("Accept", "text/html").Get("/forward-auth").Want(302)
	back := browser.Get(strings.TrimPrefix(start.Header.Get("Location"), s.URL(""))).Want(303)
	return strings.TrimPrefix(back.Header.Get("Location"), wiki), cookieIn(start)
}

func siteCookie(s *Server, browser *servertest.Client) string {
	callback, nonce := handOver(s, browser, "/")
	return cookieIn(asking(s.Client(), wiki, callback, nonce).Get("/forward-auth").Want(302))
}

var sites = Settings{"FORWARD_AUTH_ORIGINS": "https://*.example.com"}

func TestTicketIsForItsSiteItsBrowserAndAMinute(t *testing.T) {
	run(t, sites, func(t *testing.T, s *Server, _ App, browser *servertest.Client) {
		c := s.Client()
		for _, origin := range []string{"https://example.com", "https://a.b.example.com", "http://wiki.example.com", "https://wiki.example.com:8443", "https://evil.example/.example.com", "://"} {
			asking(c, origin, "/", "").With("Accept", "text/html").Get("/forward-auth").Want(403)
		}
		asking(c, wiki, "/", "").Get("/forward-auth").Want(401)
		for target, want := range map[string]string{"/page?a=1&b=%20": "/page?a=1&b=%20", "@evil.example": "/", "/" + strings.Repeat("x", 3000): "/"} {
			callback, nonce := handOver(s, browser, target)
			servertest.Equal(t, "where it leads", asking(c, wiki, callback, nonce).Get("/forward-auth").Want(302).Header.Get("Location"), wiki+want)
		}
		callback, nonce := handOver(s, browser, "/")
		_, another := handOver(s, browser, "/")
		asking(c, wiki, callback, "").Get("/forward-auth").Want(401)
		asking(c, wiki, callback, another).Get("/forward-auth").Want(401)
		asking(c, "https://mail.example.com", callback, nonce).Get("/forward-auth").Want(401)
		s.Clock.Advance(time.Minute)
		asking(c, wiki, callback, nonce).Get("/forward-auth").Want(401)
	})
}

func TestSiteCookieOpensOnlyItsSiteAndFollowsTheSession(t *testing.T) {
	run(t, sites, func(t *testing.T, s *Server, app App, browser *servertest.Client) {
		cookie := siteCookie(s, browser)
		site := asking(s.Client(), wiki, "/", cookie)
		who := site.Get("/forward-auth").Want(200).Header
		servertest.Equal(t, "who", who.Get("X-Auth-Email")+" "+who.Get("X-Auth-Roles"), ann+" user")
		asking(s.Client(), "https://mail.example.com", "/", cookie).Get("/forward-auth").Want(401)
		_, value, _ := strings.Cut(cookie, "=")
		s.Client().With("Cookie", "doorward_session="+value).Me().Want(401)

		site.Get("/forward-auth?role=editor").Want(403)
		_, err := s.Operator().Update(t.Context(), who.Get("X-Auth-User"), account.Update{Roles: &[]string{"editor"}})
		testenv.Must(t, err)
		for query, status := range map[string]int{"role=editor": 200, "role=admin,editor": 200, "role=admin&role=editor": 403, "role=": 403} {
			site.Get("/forward-auth?" + query).Want(status)
		}

		site = site.With("Cookie", "")
		site.Bearing(s.SignIn(ann).Access).Get("/forward-auth").Want(200)
		site.Bearing(app.Tokens(browser).Field("access_token")).Get("/forward-auth").Want(401)
		ofWiki := s.AddClient(own(client.Change{Resources: &[]string{wiki}}))
		servertest.Equal(t, "a machine's roles", site.Bearing(itself(ofWiki).Field("access_token")).Get("/forward-auth").Want(200).Header.Get("X-Auth-Roles"), "-")
		site.Bearing(itself(newSigner(t).proving(s, ofWiki, "/oauth/token", nil)).Field("access_token")).Get("/forward-auth").Want(401)

		// Using the site keeps the session alive, and leaving it does not.
		site = site.With("Cookie", cookie)
		for range 5 {
			s.Clock.Advance(14 * time.Minute)
			site.Get("/forward-auth").Want(200)
		}
		browser.Get("/forward-auth").Want(200)
		browser.Post("/logout", form()).Want(303)
		site.Get("/forward-auth").Want(401)

		site = site.With("Cookie", siteCookie(s, s.Browser(ann)))
		site.Get("/forward-auth").Want(200)
		s.Clock.Advance(30 * time.Minute)
		site.Get("/forward-auth").Want(401)
	})
}
