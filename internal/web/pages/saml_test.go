package pages_test

import (
	"net/url"
	"regexp"
	"testing"
	"time"

	"github.com/beevik/etree"

	"github.com/doorward-auth/doorward/internal/core/connection"
	"github.com/doorward-auth/doorward/internal/infra/upstream"
	"github.com/doorward-auth/doorward/internal/infra/upstream/saml/samltest"
	"github.com/doorward-auth/doorward/internal/server/servertest"
	"github.com/doorward-auth/doorward/internal/testenv"
)

// withSAML runs a test on each database, with a connection "corp" that is trusted for example.com.
func withSAML(t *testing.T, values Settings, test func(*testing.T, *Server, *samltest.Provider)) {
	t.Helper()
	servertest.Run(t, withLoopback(nil), func(t *testing.T, s *Server) {
		mock := s.AddSAMLProvider("corp", Settings{"domains": "example.com"})
		s.Connect("corp", "", values)
		mock.SignsIn("ada-1", map[string][]string{"mail": {ada}, "displayName": {"Ada Lovelace"}})
		test(t, s, mock)
	})
}

// outgoing returns the message that the browser has been given to carry.
func (v *visitor) outgoing() upstream.Redirect {
	v.t.Helper()
	if v.page.Status == 303 {
		return upstream.Redirect{URL: v.at}
	}
	form := v.element("form", "data-onward")
	to := upstream.Redirect{URL: attribute(form, "action"), Form: map[string]string{}}
	for _, hidden := range regexp.MustCompile(`<input type="hidden"[^>]*>`).FindAllString(form, -1) {
		to.Form[attribute(hidden, "name")] = attribute(hidden, "value")
	}
	return to
}

func (v *visitor) carry(to upstream.Redirect) *visitor {
	v.t.Helper()
	if to.Form == nil {
		return v.open(local(to.URL))
	}
	form := url.Values{}
	for name, value := range to.Form {
		form.Set(name, value)
	}
	return v.postAcross(to.URL, form)
}

func (v *visitor) assert(mock *samltest.Provider) *visitor {
	v.t.Helper()
	return v.postAcross(mock.Authorize(v.t, v.outgoing()))
}

func stranger(t *testing.T, s *Server) *visitor { return &visitor{t: t, client: s.Client()} }

func TestAssertionsOfOurOwnMakingAreRefused(t *testing.T) {
	withSAML(t, nil, func(t *testing.T, s *Server, mock *samltest.Provider) {
		impersonate := func(message *etree.Element) { message.FindElement(".//NameID").SetText("root") }
		wrap := func(message *etree.Element) {
			genuine := message.FindElement("./Assertion")
			forged := genuine.Copy()
			impersonate(forged)
			message.RemoveChild(genuine)
			forged.FindElement("./Signature").CreateElement("ds:Object").AddChild(genuine)
			message.AddChild(forged)
		}
		for name, c := range map[string]struct {
			samltest.Options
			cause string
		}{
			"altered":     {samltest.Options{After: impersonate}, "wrong_signature"},
			"unsigned":    {samltest.Options{Sign: samltest.Nothing}, "wrong_signature"},
			"by another":  {samltest.Options{WrongKey: true}, "wrong_signature"},
			"wrapped":     {samltest.Options{After: wrap}, "malformed"},
			"early":       {samltest.Options{ClockOffset: 4 * time.Minute}, "wrong_time"},
			"for another": {samltest.Options{Before: func(m *etree.Element) { m.FindElement(".//Audience").SetText("https://other.example") }}, "wrong_audience"},
			"a refusal":   {samltest.Options{Status: "Responder", SubStatus: "AuthnFailed"}, "denied"},
		} {
			t.Log(name)
			mock.Set(c.Options)
			browse(t, s.Client(), corp).assert(mock).wantRefused(s, 400, c.cause, "Continue with corp")
		}
		servertest.Equal(t, "users", s.Rows("users"), 1)

		s.Connect("corp", "", Settings{"clockSkewSeconds": "300"})
		mock.Set(samltest.Options{ClockOffset: 4 * time.Minute, Encrypt: true})
		browse(t, s.Client(), corp).assert(mock).me().WantField("[email,emailVerified,name]", `["ada@example.com",true,"Ada Lovelace"]`)
	})
}

func TestAssertionWorksOnceOnAnyNodeAndOnlyInTheBrowserThatAsked(t *testing.T) {
	withSAML(t, nil, func(t *testing.T, s *Server, mock *samltest.Provider) {
		acs, form := mock.Authorize(t, browse(t, s.Client(), corp).outgoing())
		stranger(t, s).postAcross(acs, form).wantRefused(s, 400, "wrong_state", "another browser")

		v := browse(t, s.Client(), corp+"?returnTo="+url.QueryEscape(appHome))
		acs, form = mock.Authorize(t, v.outgoing())
		v.postAcross(acs, form).isAt(appHome)
		stranger(t, s).postAcross(acs, form).wantRefused(s, 400, "unsolicited", "used already")
		stranger(t, s).postAcross(mock.Unsolicited(t)).wantRefused(s, 400, "unsolicited", "did not begin here")

		s.Connect("corp", "", Settings{"allowIdpInitiated": "true"})
		stranger(t, s).postAcross(acs, form).sees(400).hasNoSession()
		acs, form = mock.Unsolicited(t)
		form.Set("RelayState", "https://evil.example/")
		stranger(t, s).postAcross(acs, form).isAt("/account")
		stranger(t, s.Beside()).postAcross(acs, form).wantRefused(s, 400, "replayed", "used already")

		acs, form = mock.Unsolicited(t)
		form.Set("RelayState", appHome)
		stranger(t, s).postAcross(acs, form).isAt(appHome)
		// The record of an assertion outlasts the time in which it would be believed.
		s.Clock.Advance(4 * time.Minute)
		testenv.Must(t, s.Sweep(t.Context()))
		stranger(t, s).postAcross(acs, form).wantRefused(s, 400, "replayed", "used already")
	})
}

func TestSingleLogoutWorksFromEitherSideByEitherBinding(t *testing.T) {
	for name, options := range map[string]samltest.Options{"redirect": {}, "post": {PostOnly: true}} {
		t.Run(name, func(t *testing.T) {
			withSAML(t, nil, func(t *testing.T, s *Server, mock *samltest.Provider) {
				mock.Set(options)
				signIn := func() *visitor { return browse(t, s.Client(), corp).assert(mock).isAt("/account") }
				v := signIn().press("Sign out")
				v.client.Me().Want(401)
				v.carry(mock.AnswerLogout(t, v.outgoing())).sees(200, "You are signed out.")

				laptop := signIn()
				token := laptop.client.Post("/api/v1/auth/refresh", nil).Want(200).Field("accessToken")
				request, phone := mock.LogoutRequest(t, "ada-1", mock.SessionIndex()), signIn()
				mock.LoggedOut(t, stranger(t, s).carry(request).outgoing())
				laptop.client.Me().Want(401)
				s.Client().Bearing(token).Me().Want(401)
				stranger(t, s).carry(request).sees(400, "may still be signed in")

				forged := options
				forged.WrongKey = true
				mock.Set(forged)
				stranger(t, s).carry(mock.LogoutRequest(t, "ada-1", "")).sees(400, "was not accepted")
				mock.Set(options)
				stranger(t, s).carry(mock.LogoutRequest(t, "someone-else", ""))
				phone.me()
				stranger(t, s).carry(mock.LogoutRequest(t, "ada-1", ""))
				phone.client.Me().Want(401)

				v = signIn().press("Sign out")
				mock.Set(forged)
				v.carry(mock.AnswerLogout(t, v.outgoing())).sees(200, "may still be signed in with your organisation")
				mock.Set(options)
				s.Connect("corp", "", Settings{"singleLogout": "false"})
				signIn().press("Sign out").sees(200, "You are signed out.")
			})
		})
	}
}

func TestCertificatesRollOverOnBothSidesWithoutARefusedSignIn(t *testing.T) {
	withSAML(t, nil, func(t *testing.T, s *Server, mock *samltest.Provider) {
		const at = "/api/v1/admin/connections/corp"
		mock.Set(samltest.Options{Encrypt: true})
		admin, works := s.SignInAsAdmin(), func() { browse(t, s.Client(), corp).assert(mock).isAt("/account") }
		works()
		works()
		servertest.Equal(t, "fetches of the metadata", mock.Fetches(), 1)
		mock.Roll()
		s.Clock.Advance(time.Minute)
		works()

		admin.Post(at+"/switch-certificate", nil).Want(400)
		next := admin.Post(at+"/add-certificate", nil).WantField("certificates.#", "2").Field("certificates.1.fingerprint")
		works()
		mock.Trust(t, s.Metadata("corp"))
		works()
		admin.Post(at+"/switch-certificate", nil).WantField("certificates.#.fingerprint", `["`+next+`"]`)
		mock.Trust(t, s.Metadata("corp"))
		works()
	})
}

func TestSAMLAddressIsUnverifiedUnlessTheConnectionIsTrustedForIt(t *testing.T) {
	withSAML(t, Settings{"domains": "other.example"}, func(t *testing.T, s *Server, mock *samltest.Provider) {
		browse(t, s.Client(), corp).assert(mock).sees(200, "has not confirmed your address").proveByMail(s, ada).isAt("/account")
	})
}

// BenchmarkCallback times the requests that bring an answer, over HTTP. The mock's own time
// for exchanging a code is in it, and that of making an assertion is not.
func BenchmarkCallback(b *testing.B) {
	for _, database := range testenv.Databases() {
		s := servertest.Start(b, database, withLoopback(nil))
		s.AddUser(servertest.AdminEmail, "admin")
		openID, assertions := s.AddProvider("oidc", connection.OIDC, nil), s.AddSAMLProvider("saml", trusted)
		assertions.SignsIn("bob-1", map[string][]string{"mail": {bob}})
		assertions.Set(samltest.Options{Encrypt: true})
		measure := func(slug string, answer func(b *testing.B, location string) (string, url.Values)) {
			b.Run(string(database)+"/"+slug, func(b *testing.B) {
				for b.Loop() {
					b.StopTimer()
					c := s.Client()
					callback, form := answer(b, c.Get("/api/v1/auth/oauth/"+slug).Header.Get("Location"))
					b.StartTimer()
					if form != nil {
						callback = c.Post(local(callback), form).Want(303).Header.Get("Location")
					}
					servertest.Equal(b, "the destination", c.Get(local(callback)).Header.Get("Location"), "/account")
				}
			})
		}
		measure("oidc", func(b *testing.B, location string) (string, url.Values) { return openID.Authorize(b, location) })
		measure("saml", func(b *testing.B, location string) (string, url.Values) {
			return assertions.Authorize(b, upstream.Redirect{URL: location})
		})
	}
}
