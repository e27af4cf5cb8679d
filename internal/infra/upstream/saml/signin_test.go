package saml_test

import (
	"fmt"
	"reflect"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/beevik/etree"

	"github.com/doorward-auth/doorward/internal/infra/upstream"
	"github.com/doorward-auth/doorward/internal/infra/upstream/saml"
	"github.com/doorward-auth/doorward/internal/infra/upstream/saml/samltest"
	"github.com/doorward-auth/doorward/internal/testenv"
)

func TestEveryProtectionGivesTheSameIdentity(t *testing.T) {
	for name, o := range protections {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t, o)
			// The carriage return must reach the signature check, though the library then drops it.
			w.idp.SignsIn(ann, attributes{"mail": {"ann@example.com"}, "street": {"1 <Way> & Co\r\nTown"}})
			want := upstream.Identity{
				Issuer: w.idp.EntityID, Subject: ann, Email: "ann@example.com",
				Claims:  upstream.Claims{"NameID": {ann}, "NameIDFormat": {samltest.Persistent}, "mail": {"ann@example.com"}, "street": {"1 <Way> & Co\nTown"}},
				Session: &upstream.Session{NameID: ann, Format: samltest.Persistent, SPNameQualifier: ourID, Index: "session-1"},
			}
			got := w.mustSignIn()
			if want.AuthenticatedAt = got.AuthenticatedAt; got.AuthenticatedAt.IsZero() || !reflect.DeepEqual(got, want) {
				t.Errorf("got %+v", got)
			}
		})
	}
}

func TestRequestGoesByRedirectIfItCanAndDemandsOnlyWhatIsSet(t *testing.T) {
	for _, demanding := range []bool{false, true} {
		w := newWorld(t, options{PostOnly: demanding})
		if demanding {
			w.cfg.NameIDFormat = samltest.Address
		}
		to, _, err := w.client.Begin(t.Context(), w.cfg, "a state&more", demanding)
		testenv.Must(t, err)
		acsURL, form := w.idp.Authorize(t, to)
		if (to.Form != nil) != demanding || acsURL != ourACS || form.Get("RelayState") != "a state&more" {
			t.Errorf("%v came back to %s as %v", to, acsURL, form)
		}
		request := w.idp.LastRequest()
		format, forced := request.SelectElement("NameIDPolicy").SelectAttrValue("Format", ""), request.SelectAttrValue("ForceAuthn", "")
		if format != w.cfg.NameIDFormat || (forced == "true") != demanding {
			t.Errorf("the request has the format %q and ForceAuthn %q", format, forced)
		}
	}
}

func TestGenuineResponseThatIsNotForUsSaysWhy(t *testing.T) {
	const data, past, future = ".//SubjectConfirmationData", "2020-01-02T03:04:05Z", "2999-01-02T03:04:05Z"
	for name, c := range map[string]struct {
		before func(*etree.Element)
		cause  upstream.Cause
		words  []string
	}{
		"audience":             {setText(".//Audience", elsewhere), upstream.WrongAudience, []string{elsewhere, ourID}},
		"no audience":          {drop(".//AudienceRestriction"), upstream.WrongAudience, []string{ourID}},
		"no conditions":        {drop(".//Conditions"), upstream.WrongAudience, []string{ourID}},
		"recipient":            {setAttr(data, "Recipient", elsewhere), upstream.WrongAudience, []string{elsewhere, ourACS}},
		"destination":          {setAttr(".", "Destination", elsewhere), upstream.WrongAudience, []string{elsewhere, ourACS}},
		"response's issuer":    {setText("./Issuer", elsewhere), upstream.WrongIssuer, []string{elsewhere, "/idp"}},
		"assertion's issuer":   {setText("./Assertion/Issuer", elsewhere), upstream.WrongIssuer, []string{elsewhere, "/idp"}},
		"response's request":   {setAttr(".", "InResponseTo", "_other"), upstream.WrongState, nil},
		"assertion's request":  {setAttr(data, "InResponseTo", "_other"), upstream.WrongState, nil},
		"no signed request":    {dropAttr(data, "InResponseTo"), upstream.Unsolicited, nil},
		"expired":              {setAttr(".//Conditions", "NotOnOrAfter", past), upstream.WrongTime, []string{past}},
		"early":                {setAttr(".//Conditions", "NotBefore", future), upstream.WrongTime, []string{future}},
		"expired confirmation": {setAttr(data, "NotOnOrAfter", past), upstream.WrongTime, []string{past}},
		"old assertion":        {setAttr("./Assertion", "IssueInstant", past), upstream.WrongTime, []string{past}},
		"endless confirmation": {dropAttr(data, "NotOnOrAfter"), upstream.Malformed, []string{"NotOnOrAfter"}},
		"no bearer":            {setAttr(".//SubjectConfirmation", "Method", "urn:other"), upstream.Malformed, []string{"bearer"}},
		"no subject":           {drop(".//Subject"), upstream.Malformed, nil},
		"no sign-in":           {drop(".//AuthnStatement"), upstream.Malformed, []string{"AuthnStatement"}},
		"no assertion":         {drop("./Assertion"), upstream.Malformed, []string{"exactly one"}},
		"long ID":              {setAttr("./Assertion", "ID", strings.Repeat("a", 257)), upstream.Malformed, []string{"ID"}},
		"two assertions":       {func(r *etree.Element) { r.AddChild(r.SelectElement("Assertion").Copy()) }, upstream.Malformed, nil},
		"unknown condition":    {func(r *etree.Element) { r.FindElement(".//Conditions").CreateElement("saml:Condition") }, upstream.Malformed, []string{"condition"}},
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t, options{})
			for _, o := range []options{{}, {Sign: samltest.Response}, {Encrypt: true}, {Sign: samltest.Response, Encrypt: true}} {
				o.Before = c.before
				w.idp.Set(o)
				_, err := w.signIn()
				refused(t, err, c.cause, c.words...)
			}
		})
	}
}

func TestProvidersRefusalIsDeniedWithItsCodesEvenUnsigned(t *testing.T) {
	w := newWorld(t, options{Sign: samltest.Nothing, Status: "Requester", SubStatus: "InvalidNameIDPolicy", Before: func(r *etree.Element) {
		r.SelectElement("Status").CreateElement("samlp:StatusMessage").SetText("No such format for " + ann)
	}})
	_, err := w.signIn()
	refused(t, err, upstream.Denied, "Requester", "InvalidNameIDPolicy", "NameID format")
}

func TestUnsolicitedResponseMustAnswerNoRequestAnywhere(t *testing.T) {
	w := newWorld(t, options{})
	_, form := w.idp.Unsolicited(t)
	_, err := w.finish(form.Get("SAMLResponse"), "")
	testenv.Must(t, err)
	_, err = w.finish(form.Get("SAMLResponse"), "_request")
	refused(t, err, upstream.Unsolicited)

	for _, after := range []func(*etree.Element){nil, dropAttr(".", "InResponseTo")} {
		w.idp.Set(options{After: after})
		response, _ := w.respond()
		_, err = w.finish(response, "")
		refused(t, err, upstream.WrongState)
	}
}

func TestEachConnectionHasItsOwnClockSkewBothWays(t *testing.T) {
	// The mock's assertions last two minutes.
	for _, c := range []struct {
		skew, offset time.Duration
		ok           bool
	}{
		{0, 0, true},
		{0, time.Second, false},
		{time.Minute, time.Second, true},
		{time.Minute, time.Minute, true},
		{time.Minute, time.Minute + time.Second, false},
		{time.Minute, -3*time.Minute + time.Second, true},
		{time.Minute, -3 * time.Minute, false},
		{saml.MaxClockSkew, 10 * time.Minute, true},
		{saml.MaxClockSkew, -11 * time.Minute, true},
		{time.Hour, 11 * time.Minute, false},
	} {
		t.Run(fmt.Sprint(c.skew, " allowed and ", c.offset, " off"), func(t *testing.T) {
			w := newWorld(t, options{ClockOffset: c.offset})
			w.cfg.ClockSkew = c.skew
			_, err := w.signIn()
			if c.ok {
				testenv.Must(t, err)
				return
			}
			failure := refused(t, err, upstream.WrongTime, w.clock.Now().UTC().Format(time.RFC3339))
			if times := regexp.MustCompile(`T\d\d:\d\d:\d\dZ`).FindAllString(failure.Detail, -1); len(times) != 2 {
				t.Errorf("%q does not have both times", failure.Detail)
			}
		})
	}
}

func TestOnceLastsAsLongAsTheResponseIsAcceptedWithAnySkew(t *testing.T) {
	w := newWorld(t, options{Before: func(r *etree.Element) {
		for _, el := range r.FindElements(".//*[@NotOnOrAfter]") {
			el.CreateAttr("NotOnOrAfter", "2999-01-01T00:00:00Z")
		}
		r.SelectElement("Assertion").CreateAttr("ID", "_assertion")
	}})
	response, requestID := w.respond()
	_, once, err := w.client.Finish(t.Context(), w.cfg, response, requestID)
	if err != nil || once.ID != "_assertion" {
		t.Fatal(once, err)
	}
	w.cfg.ClockSkew = saml.MaxClockSkew
	w.clock.Advance(once.Until.Sub(w.clock.Now()))
	// The envelope is unsigned, so whoever replays it can date it anew.
	redated := regexp.MustCompile(`IssueInstant="[^"]*" Destination`).ReplaceAllString(decode(t, response),
		`IssueInstant="`+w.clock.Now().UTC().Format(time.RFC3339)+`" Destination`)
	_, err = w.finish(encode(redated), requestID)
	refused(t, err, upstream.WrongTime, "assertion")
}

func TestLineBreaksAndAByteOrderMarkAreForgiven(t *testing.T) {
	w := newWorld(t, options{})
	response, requestID := w.respond()
	response = encode("\uFEFF<?xml version=\"1.0\" encoding=\"utf-8\"?>\n" + decode(t, response) + "\n")
	_, err := w.finish(regexp.MustCompile(".{64}").ReplaceAllString(response, "$0\r\n "), requestID)
	testenv.Must(t, err)
}

func TestEncryptedAssertionMayLeanOnTheResponseForItsPrefixAndKey(t *testing.T) {
	w := newWorld(t, options{Encrypt: true,
		Plaintext: func(text string) string {
			return regexp.MustCompile(` xmlns:saml="[^"]*"`).ReplaceAllString(text, "")
		},
		After: func(r *etree.Element) {
			key := r.FindElement(".//EncryptedKey")
			key.CreateAttr("xmlns:ds", "http://www.w3.org/2000/09/xmldsig#")
			r.SelectElement("EncryptedAssertion").AddChild(key)
		}})
	w.mustSignIn()
}

func TestOurKeysRollOverWithoutABreak(t *testing.T) {
	for name, o := range protections {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t, o)
			old, next := w.cfg.Keys[0], samltest.Key(101)
			w.cfg.Keys = []saml.Key{old, next}
			w.mustSignIn()
			w.idp.Trust(t, ownMetadata(t, w.cfg))
			// The provider still encrypts to the old key, and now gets requests by the new one.
			w.cfg.Keys = []saml.Key{next, old}
			w.mustSignIn()
		})
	}
}

func BenchmarkFinish(b *testing.B) {
	for name, sign := range map[string]samltest.Signed{"assertion": samltest.Assertion, "both": samltest.Both} {
		b.Run("encrypted,signed="+name, func(b *testing.B) {
			w := newWorld(b, options{Encrypt: true, Sign: sign})
			w.idp.SignsIn(ann, attributes{"mail": {"ann@example.com"}, "displayName": {"Ann Lee"}, "groups": numbered(20)})
			response, requestID := w.respond()
			b.ReportAllocs()
			for b.Loop() {
				_, err := w.finish(response, requestID)
				testenv.Must(b, err)
			}
		})
	}
}

func numbered(n int) (values []string) {
	for i := range n {
		values = append(values, fmt.Sprint("group-", i))
	}
	return values
}
