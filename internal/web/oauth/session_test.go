package oauth_test

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/url"
	"testing"
	"time"

	"github.com/doorward-auth/doorward/internal/core/account"
	"github.com/doorward-auth/doorward/internal/core/audit"
	"github.com/doorward-auth/doorward/internal/core/client"
	"github.com/doorward-auth/doorward/internal/server/servertest"
	"github.com/doorward-auth/doorward/internal/testenv"
)

func TestRefreshRotatesForgivesARetryAndEndsItsFamilyOnAReplay(t *testing.T) {
	run(t, nil, func(t *testing.T, s *Server, app App, browser *servertest.Client) {
		first, beside := app.Tokens(browser), app.Tokens(browser)
		spent := first.Field("refresh_token")
		s.AddClient(own(client.Change{})).Refresh(spent).WantError(400, "invalid_grant")
		app.Refresh(spent, "scope", "notes:read").WantError(400, "invalid_scope")
		s.Clock.Advance(time.Minute)
		second := app.Refresh(spent, "scope", "openid").Want(200).WantField("scope", "openid")
		servertest.Equal(t, "the sign-in", claim(second.Field("id_token"), "[auth_time,nonce]"), "["+claim(first.Field("id_token"), "auth_time")+"]")
		servertest.Equal(t, "active", fmt.Sprint(active(app, spent), active(app, second.Field("refresh_token"))), "false true")

		s.Clock.Advance(10 * time.Second)
		app.Refresh(spent).WantField("refresh_token", second.Field("refresh_token")).WantField("scope", "openid profile email roles")
		s.Clock.Advance(time.Second)
		app.Refresh(spent).WantError(400, "invalid_grant")
		wantDead(t, app, second)
		servertest.Equal(t, "alert", s.Events(audit.TokenReplayed)[0].Detail, "client: "+app.ID)
		app.Refresh(beside.Field("refresh_token")).Want(200)
	})
}

func TestWhateverEndsTheSessionOrTheClientStopsItsTokens(t *testing.T) {
	run(t, nil, func(t *testing.T, s *Server, app App, _ *servertest.Client) {
		update := func(c client.Change) {
			c.ID = app.ID
			_, err := s.Admin().Clients.Update(t.Context(), c)
			testenv.Must(t, err)
		}
		for _, end := range []func(*servertest.Client, *servertest.Response){
			func(b *servertest.Client, _ *servertest.Response) { b.Post("/logout", form()).Want(303) },
			func(*servertest.Client, *servertest.Response) { s.SignIn(ann).Post("/api/v1/auth/logout-all", nil) },
			func(*servertest.Client, *servertest.Response) {
				s.SignIn(ann).Do("DELETE", "/api/v1/me/apps/"+app.ID, nil).Want(204)
			},
			func(_ *servertest.Client, r *servertest.Response) {
				app.Post("/oauth/revoke", form("token", r.Field("refresh_token"))).Want(200)
			},
			func(b *servertest.Client, r *servertest.Response) {
				b.Get("/oauth/logout?id_token_hint=" + r.Field("id_token")).Want(303)
			},
			func(*servertest.Client, *servertest.Response) {
				update(client.Change{Disabled: new(true)})
				update(client.Change{Disabled: new(false)})
			},
			func(*servertest.Client, *servertest.Response) {
				testenv.Must(t, s.Admin().Clients.Delete(t.Context(), app.ID))
				s.AddClient(own(client.Change{ID: app.ID, Secret: &app.Secret}))
			},
		} {
			browser := s.Browser(ann)
			tokens := app.Tokens(browser, "scope", "openid offline_access")
			servertest.Equal(t, "active before", active(app, tokens.Field("access_token")), true)
			end(browser, tokens)
			wantDead(t, app, tokens)
		}
	})
}

func TestChangeOfRolesStopsAccessTokensAndARefreshHasTheNewOnes(t *testing.T) {
	run(t, nil, func(t *testing.T, s *Server, app App, browser *servertest.Client) {
		tokens := app.Tokens(browser)
		_, err := s.Operator().Update(t.Context(), claim(tokens.Field("id_token"), "sub"), account.Update{Roles: &[]string{"manager"}})
		testenv.Must(t, err)
		servertest.Equal(t, "active", active(app, tokens.Field("access_token")), false)
		servertest.Equal(t, "roles", claim(app.Refresh(tokens.Field("refresh_token")).Field("access_token"), "roles"), `["manager","user"]`)
	})
}

func TestOfflineAccessOutlastsAnIdleBrowserWithoutWakingIt(t *testing.T) {
	run(t, nil, func(t *testing.T, s *Server, app App, browser *servertest.Client) {
		online, offline := app.Tokens(browser), app.Tokens(browser, "scope", "openid offline_access")
		s.Clock.Advance(48 * time.Hour)
		testenv.Must(t, s.Sweep(t.Context()))
		offline = app.Refresh(offline.Field("refresh_token")).Want(200)
		app.Bearing(offline.Field("access_token")).Get("/oauth/userinfo").Want(200)
		browser.Me().Want(401)
		wantDead(t, app, online)

		s.Client().Get("/oauth/logout?id_token_hint=" + offline.Field("id_token")).Want(303)
		offline = app.Refresh(offline.Field("refresh_token")).Want(200)
		browser.Get("/oauth/logout?id_token_hint=" + offline.Field("id_token")).Want(303)
		wantDead(t, app, offline)

		// A tenant that limits every session's idle time limits this too.
		s.SetPolicy(Settings{"sessionIdleMinutes": "15"})
		offline = app.Tokens(s.Browser(ann), "scope", "offline_access")
		s.Clock.Advance(15 * time.Minute)
		wantDead(t, app, offline)
	})
}

func TestSigningInAgainKeepsOtherClientsSignedInUnlessItIsSomeoneElse(t *testing.T) {
	run(t, nil, func(t *testing.T, s *Server, app App, browser *servertest.Client) {
		before, stolen := app.Tokens(browser), s.Client()
		here, _ := url.Parse(s.URL("/"))
		here.Host = s.Addr().String()
		stolen.Jar.SetCookies(here, browser.Jar.Cookies(here))
		stolen.Me().Want(200)
		s.Clock.Advance(time.Minute)
		browser.Post("/login", form("email", ann, "password", servertest.Password)).Want(303)
		stolen.Me().Want(401)

		after, kept := app.Tokens(browser, "max_age", "5").Field("id_token"), app.Refresh(before.Field("refresh_token")).Want(200)
		servertest.Equal(t, "the session", claim(after, "sid"), claim(before.Field("id_token"), "sid"))
		servertest.Equal(t, "the new sign-in", claim(after, "auth_time"), fmt.Sprint(s.Clock.Now().Unix()))
		servertest.Equal(t, "the old one", claim(kept.Field("id_token"), "auth_time"), claim(before.Field("id_token"), "auth_time"))

		browser.Post("/login", form("email", servertest.AdminEmail, "password", servertest.Password)).Want(303)
		wantDead(t, app, kept)
	})
}

func TestAClientHasTwentyGrantsInASession(t *testing.T) {
	run(t, nil, func(t *testing.T, s *Server, app App, browser *servertest.Client) {
		first := app.Tokens(browser)
		for range 20 {
			s.Clock.Advance(time.Second)
			app.Tokens(browser)
		}
		wantDead(t, app, first)
		servertest.Equal(t, "families", s.Rows("token_families"), 20)
	})
}

func TestClientsAreToldOfALogoutAndOfAWithdrawnConsent(t *testing.T) {
	run(t, Settings{"OUTBOUND_ALLOW": "127.0.0.1"}, func(t *testing.T, s *Server, _ App, browser *servertest.Client) {
		told := make(chan string, 4)
		listener := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) { told <- r.PostFormValue("logout_token") }))
		defer listener.Close()
		app := s.AddClient(own(client.Change{BackchannelLogoutURI: &listener.URL}))
		for i, end := range []string{"/account/apps/remove", "/logout"} {
			id := app.Tokens(browser).Field("id_token")
			browser.Post(end, form("id", app.ID)).Want(303)
			testenv.Eventually(t, "the client is told", func() bool { return len(told) == 1 })
			token := <-told
			servertest.Equal(t, fmt.Sprint("token ", i), claim(token, "[iss,aud,sub,sid,nonce]"), claim(id, "[iss,aud,sub,sid]"))
			servertest.Equal(t, "its event", claim(token, "events"), `{"http://schemas.openid.net/event/backchannel-logout":{}}`)
			browser.Get("/oauth/logout?id_token_hint=" + token).Want(400)
		}
	})
}
