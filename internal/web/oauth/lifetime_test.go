package oauth_test

import (
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/doorward-auth/doorward/internal/server/servertest"
	"github.com/doorward-auth/doorward/internal/testenv"
)

func signInAgain(browser *servertest.Client) {
	browser.Post("/login", form("email", ann, "password", servertest.Password)).Want(303)
}

func TestOfflineTokenWakesNoIdleSessionHoweverItIsNarrowed(t *testing.T) {
	run(t, nil, func(_ *testing.T, s *Server, app App, browser *servertest.Client) {
		tokens := app.Tokens(browser, "scope", "openid offline_access")
		s.Clock.Advance(48 * time.Hour)
		narrowed := app.Refresh(tokens.Field("refresh_token"), "scope", "openid").Want(200)
		app.Bearing(narrowed.Field("access_token")).Get("/oauth/userinfo").Want(200)
		browser.Me().Want(401)
	})
}

func TestLogoutEndsTheOfflineAccessOfAnIdleSession(t *testing.T) {
	run(t, nil, func(t *testing.T, s *Server, app App, _ *servertest.Client) {
		for _, logOut := range []func(*servertest.Client){
			func(b *servertest.Client) { b.Post("/logout", form()).Want(303) },
			func(b *servertest.Client) { b.Post("/api/v1/auth/logout", JSON{}).Want(200) },
			func(b *servertest.Client) { signInAgain(b); b.Post("/logout", form()).Want(303) },
		} {
			browser := s.Browser(ann)
			tokens := app.Tokens(browser, "scope", "openid offline_access")
			s.Clock.Advance(31 * time.Minute)
			tokens = app.Refresh(tokens.Field("refresh_token")).Want(200)
			logOut(browser)
			wantDead(t, app, tokens)
		}
	})
}

func TestIdleSessionIsListedAndCarriedOnForItsOfflineAccessAlone(t *testing.T) {
	run(t, nil, func(t *testing.T, s *Server, app App, browser *servertest.Client) {
		offline, online := app.Tokens(browser, "scope", "openid offline_access"), app.Tokens(browser)
		s.Clock.Advance(31 * time.Minute)
		listed := s.Browser(ann).Get("/api/v1/me/sessions").Want(200).Body
		servertest.Equal(t, "listed", strings.Contains(listed, claim(offline.Field("id_token"), "sid")), true)
		signInAgain(browser)
		app.Refresh(offline.Field("refresh_token")).Want(200)
		wantDead(t, app, online)
	})
}

func TestNewSignInLeavesTheOldCookiesNothingAtForwardAuth(t *testing.T) {
	run(t, sites, func(_ *testing.T, s *Server, app App, browser *servertest.Client) {
		tokens, copied := app.Tokens(browser), s.Client()
		here := &url.URL{Scheme: "http", Host: s.Addr().String()}
		copied.Jar.SetCookies(here, browser.Jar.Cookies(here))
		site := asking(s.Client(), wiki, "/", siteCookie(s, copied))
		copied.Get("/forward-auth").Want(200)
		site.Get("/forward-auth").Want(200)

		signInAgain(browser)
		copied.Get("/forward-auth").Want(401)
		site.Get("/forward-auth").Want(401)
		asking(s.Client(), wiki, "/", siteCookie(s, browser)).Get("/forward-auth").Want(200)
		app.Bearing(tokens.Field("access_token")).Get("/oauth/userinfo").Want(200)
	})
}

func TestNewSignInProlongsNoGrant(t *testing.T) {
	run(t, Settings{"SESSION_MAX_DAYS": "2", "SESSION_IDLE_MINUTES": "0"}, func(t *testing.T, s *Server, app App, browser *servertest.Client) {
		tokens := app.Tokens(browser)
		s.Clock.Advance(48*time.Hour - time.Minute)
		signInAgain(browser)
		tokens = app.Refresh(tokens.Field("refresh_token")).Want(200)
		s.Clock.Advance(time.Minute)
		wantDead(t, app, tokens)
		browser.Me().Want(200)
	})
}

func TestTabThatIsLeftOpenKeepsNoSignInYoung(t *testing.T) {
	run(t, Settings{"SESSION_IDLE_MINUTES": "0"}, func(t *testing.T, s *Server, app App, browser *servertest.Client) {
		tab := s.Client().Get(app.AuthorizeURL("max_age", "60")).Want(303).Header.Get("Location")
		s.Clock.Advance(12 * time.Minute)
		servertest.Equal(t, "asked again", answerTo(t, browser.Get(tab)).Get("again"), "1")
		signInAgain(browser)
		app.Redeem(answerTo(t, browser.Get(tab)).Get("code")).Want(200)
	})
}

func TestRotationUnderASharedSecretReplacesTheKeyOfClientsTokens(t *testing.T) {
	run(t, Settings{"SECRET_KEY": strings.Repeat("k", 32)}, func(t *testing.T, s *Server, app App, _ *servertest.Client) {
		token, firstParty := itself(app).Field("access_token"), s.SignIn(ann)
		_, err := s.Admin().RotateSigningKey(t.Context(), true)
		testenv.Must(t, err)
		servertest.Equal(t, "the old token is active", active(app, token), false)
		servertest.Equal(t, "a new one is", active(app, itself(app).Field("access_token")), true)
		firstParty.Me().Want(200)
	})
}
