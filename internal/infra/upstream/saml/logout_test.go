package saml_test

import (
	"net/url"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/beevik/etree"

	"github.com/doorward-auth/doorward/internal/infra/upstream"
	"github.com/doorward-auth/doorward/internal/infra/upstream/saml"
	"github.com/doorward-auth/doorward/internal/infra/upstream/saml/samltest"
	"github.com/doorward-auth/doorward/internal/testenv"
)

// arrival is what a browser makes of a Redirect.
func arrival(to upstream.Redirect) saml.Message {
	_, query, _ := strings.Cut(to.URL, "?")
	message := saml.Message{RawQuery: query, Form: url.Values{}}
	for name, value := range to.Form {
		message.Form.Set(name, value)
	}
	return message
}

func overBothBindings(t *testing.T, o options, test func(*testing.T, *world)) {
	for name, post := range map[string]bool{"redirect": false, "POST": true} {
		o.PostOnly = post
		t.Run(name, func(t *testing.T) { test(t, newWorld(t, o)) })
	}
}

func (w *world) logOut() (answer saml.Message, requestID string) {
	w.t.Helper()
	session := upstream.Session{NameID: ann, Format: samltest.Transient, SPNameQualifier: ourID, Index: "first"}
	to, requestID, err := w.client.BeginLogout(w.t.Context(), w.cfg, session, "our state")
	testenv.Must(w.t, err)
	return arrival(w.idp.AnswerLogout(w.t, to)), requestID
}

func (w *world) takeLogout() (saml.Logout, error) {
	return w.client.TakeLogout(w.t.Context(), w.cfg, arrival(w.idp.LogoutRequest(w.t, ann, "first")))
}

func TestOurLogoutNamesTheSessionAndTakesOnlyItsOwnAnswer(t *testing.T) {
	overBothBindings(t, options{}, func(t *testing.T, w *world) {
		answer, requestID := w.logOut()
		request := w.idp.LastRequest()
		nameID := request.SelectElement("NameID")
		if nameID.Text() != ann || nameID.SelectAttrValue("Format", "") != samltest.Transient || nameID.SelectAttr("NameQualifier") != nil ||
			request.SelectElement("SessionIndex").Text() != "first" || answer.IsRequest() || answer.RelayState() != "our state" {
			t.Errorf("%+v was answered with %+v", nameID, answer)
		}
		testenv.Must(t, w.client.FinishLogout(t.Context(), w.cfg, answer, requestID))
		for _, other := range []string{"", "_other"} {
			refused(t, w.client.FinishLogout(t.Context(), w.cfg, answer, other), upstream.WrongState)
		}
		_, err := w.client.TakeLogout(t.Context(), w.cfg, answer)
		refused(t, err, upstream.Malformed)
	})
}

func TestPartialOrFailedLogoutIsDenied(t *testing.T) {
	for _, o := range []options{{SubStatus: "PartialLogout"}, {Status: "Requester", SubStatus: "UnknownPrincipal"}} {
		overBothBindings(t, o, func(t *testing.T, w *world) {
			answer, requestID := w.logOut()
			refused(t, w.client.FinishLogout(t.Context(), w.cfg, answer, requestID), upstream.Denied, o.SubStatus)
		})
	}
}

func TestProvidersLogoutIsTakenAndAnswered(t *testing.T) {
	second := func(r *etree.Element) { r.CreateElement("samlp:SessionIndex").SetText("second") }
	for _, encrypted := range []bool{false, true} {
		overBothBindings(t, options{EncryptParts: encrypted, Before: second}, func(t *testing.T, w *world) {
			message := arrival(w.idp.LogoutRequest(t, ann, "first"))
			logout, err := w.client.TakeLogout(t.Context(), w.cfg, message)
			testenv.Must(t, err)
			if !message.IsRequest() || logout.NameID != ann || !slices.Equal(logout.Indexes, []string{"first", "second"}) || w.idp.LoggedOut(t, logout.Answer) != logout.ID {
				t.Errorf("got %+v", logout)
			}
			w.clock.Advance(logout.Until.Sub(w.clock.Now()))
			_, err = w.client.TakeLogout(t.Context(), w.cfg, message)
			refused(t, err, upstream.WrongTime)
		})
	}
}

func TestBadLogoutMessagesAreRefusedEitherWay(t *testing.T) {
	for name, c := range map[string]struct {
		options
		cause upstream.Cause
		word  string
	}{
		"unsigned":       {options{Sign: samltest.Nothing}, upstream.WrongSignature, "not signed"},
		"altered":        {options{After: setAttr(".", "Consent", "given")}, upstream.WrongSignature, "altered"},
		"wrong key":      {options{WrongKey: true}, upstream.WrongSignature, "metadata"},
		"SHA-1":          {options{SHA1: true}, upstream.WrongSignature, "SHA-1"},
		"issuer":         {options{Before: setText("./Issuer", elsewhere)}, upstream.WrongIssuer, elsewhere},
		"no issuer":      {options{Before: drop("./Issuer")}, upstream.WrongIssuer, "issuer"},
		"destination":    {options{Before: setAttr(".", "Destination", elsewhere)}, upstream.WrongAudience, ourLogout},
		"no destination": {options{Before: dropAttr(".", "Destination")}, upstream.WrongAudience, "Destination"},
		"early":          {options{ClockOffset: 4 * time.Minute}, upstream.WrongTime, "issued"},
		"old":            {options{ClockOffset: -9 * time.Minute}, upstream.WrongTime, "issued"},
	} {
		t.Run(name, func(t *testing.T) {
			overBothBindings(t, c.options, func(t *testing.T, w *world) {
				_, err := w.takeLogout()
				refused(t, err, c.cause, c.word)
				answer, requestID := w.logOut()
				refused(t, w.client.FinishLogout(t.Context(), w.cfg, answer, requestID), c.cause, c.word)
			})
		})
	}
}

func TestLogoutRequestExpiresByTheConnectionsSkew(t *testing.T) {
	_, err := newWorld(t, options{ClockOffset: -6 * time.Minute}).takeLogout()
	refused(t, err, upstream.WrongTime, "expired")
}

func TestLogoutQueryIsHeldToTheLimits(t *testing.T) {
	w := newWorld(t, options{})
	genuine := arrival(w.idp.LogoutRequest(t, ann, "")).RawQuery
	carrying := func(encoded string) string { return "SAMLRequest=" + url.QueryEscape(encoded) }
	for _, c := range []struct{ query, word string }{
		{carrying(samltest.Deflate(strings.Repeat(" ", 20<<20))), "256 KiB"},
		{carrying(samltest.Deflate("<!DOCTYPE a><a/>")), "DTD"},
		{carrying(encode("<a/>")), "deflated"},
		{genuine + "&" + carrying("AAAA"), "More than one"},
		{genuine + "&SAMLResponse=AAAA", "More than one"},
		{genuine + "&a;b", "missing"},
		{strings.Replace(genuine, "RelayState=", "RelayState="+strings.Repeat("a", saml.MaxRelayState), 1), "RelayState"},
	} {
		_, err := w.client.TakeLogout(t.Context(), w.cfg, saml.Message{RawQuery: c.query})
		refused(t, err, upstream.Malformed, c.word)
	}
}

func TestLogoutByANewCertificateIsTaken(t *testing.T) {
	overBothBindings(t, options{}, func(t *testing.T, w *world) {
		w.mustSignIn()
		w.clock.Advance(time.Minute)
		w.idp.Roll()
		_, err := w.takeLogout()
		testenv.Must(t, err)
	})
}

func TestProviderWithoutALogoutServiceIsSentNothing(t *testing.T) {
	w := newWorld(t, options{NoLogout: true})
	to, _, err := w.client.BeginLogout(t.Context(), w.cfg, upstream.Session{NameID: ann}, "")
	testenv.Must(t, err)
	logout, err := w.takeLogout()
	if err != nil || to.URL != "" || logout.Answer.URL != "" || logout.NameID != ann {
		t.Errorf("got %+v, %+v and %v", to, logout, err)
	}
}
