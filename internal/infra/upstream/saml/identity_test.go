package saml_test

import (
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/beevik/etree"

	"github.com/doorward-auth/doorward/internal/infra/upstream"
	"github.com/doorward-auth/doorward/internal/infra/upstream/saml"
	"github.com/doorward-auth/doorward/internal/infra/upstream/saml/samltest"
)

const (
	soapClaims = "http://schemas.xmlsoap.org/ws/2005/05/identity/claims/"
	msClaims   = "http://schemas.microsoft.com/identity/claims/"
)

func TestSubjectIsStableOrTheSignInIsRefused(t *testing.T) {
	for name, c := range map[string]struct {
		nameID, format, mapped string
		attributes             attributes
		want                   string
	}{
		"persistent keeps its case":  {"AbC@x", samltest.Persistent, "", nil, "AbC@x"},
		"a user name keeps its case": {"AbC", samltest.Unspecified, "", nil, "AbC"},
		"an address is folded":       {"\n  Änn@Example.COM\n", samltest.Address, "", nil, "änn@example.com"},
		"a UPN is folded":            {"Ann@CORP", samltest.Unspecified, "", nil, "ann@corp"},
		"a Kelvin sign is no K":      {"\u212Aim@corp", samltest.Address, "", nil, "\u212Aim@corp"},
		"a mapped attribute wins":    {"x", samltest.Persistent, "upn", attributes{"upn": {"Ann@CORP"}}, "ann@corp"},
		"transient with subject-id":  {"x", samltest.Transient, "", attributes{"urn:oasis:names:tc:SAML:attribute:subject-id": {"A1@uni"}}, "a1@uni"},
		"none with Entra's id":       {"", "", "", attributes{msClaims + "objectidentifier": {"0a-1b"}}, "0a-1b"},
		"transient alone":            {"x", samltest.Transient, "", attributes{"uid": {ann}}, ""},
		"transient by name":          {"x", samltest.Transient, "NameID", nil, ""},
		"blank":                      {" ", samltest.Persistent, "", attributes{"uid": {ann}}, ""},
		"an attribute posing":        {"", "", "", attributes{"NameID": {ann}}, ""},
		"mapped but absent":          {"x", samltest.Persistent, "upn", attributes{"uid": {ann}}, ""},
		"mapped but several":         {"x", samltest.Persistent, "uid", attributes{"uid": {ann, "bob"}}, ""},
		"too long":                   {strings.Repeat("a", saml.MaxClaimLength+1), samltest.Persistent, "", nil, ""},
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t, options{NameIDFormat: c.format})
			w.cfg.Claims.Subject = c.mapped
			w.idp.SignsIn(c.nameID, c.attributes)
			identity, err := w.signIn()
			if identity.Subject != c.want {
				t.Fatalf("got %q and %v", identity.Subject, err)
			}
			if c.want == "" {
				if shown := refused(t, err, upstream.Misconfigured, "subject claim").Claims; !slices.Equal(shown["uid"], c.attributes["uid"]) {
					t.Errorf("the administrator is shown %v", shown)
				}
			}
		})
	}
}

func TestAttributeServesAsSubjectWithoutANameID(t *testing.T) {
	for name, o := range protections {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t, o)
			w.cfg.Claims.Subject = "uid"
			w.idp.SignsIn("", attributes{"uid": {ann}})
			if identity := w.mustSignIn(); identity.Subject != ann || identity.Session != nil || len(identity.Claims) != 1 {
				t.Errorf("got %+v", identity)
			}
		})
	}
}

func TestTargetedIDIsReadFromTheNameIDInIt(t *testing.T) {
	w := newWorld(t, options{NameIDFormat: samltest.Transient, Before: func(r *etree.Element) {
		nameID := r.FindElement(".//AttributeValue").CreateElement("saml:NameID")
		nameID.CreateAttr("Format", samltest.Persistent)
		nameID.SetText("Opaque@Id")
	}})
	w.idp.SignsIn("_once", attributes{"urn:oid:1.3.6.1.4.1.5923.1.1.1.10": {""}})
	if identity := w.mustSignIn(); identity.Subject != "Opaque@Id" || identity.Session.NameID != "_once" {
		t.Errorf("got %+v", identity)
	}
}

func TestUsualAttributeNamesNeedNoMapping(t *testing.T) {
	mail, groups := []string{"ann@example.com"}, []string{"staff", "ops"}
	for name, c := range map[string]struct {
		attributes
		mapped upstream.ClaimMap
	}{
		"short": {attributes: attributes{"email": mail, "firstName": {"Ann"}, "lastName": {"Lee"}, "groups": groups}},
		"OIDs": {attributes: attributes{
			"urn:oid:0.9.2342.19200300.100.1.3": mail, "urn:oid:2.16.840.1.113730.3.1.241": {"Ann Lee"}, "urn:oid:1.3.6.1.4.1.5923.1.5.1.1": groups,
		}},
		"Entra": {attributes: attributes{
			soapClaims + "emailaddress": mail, soapClaims + "name": {"ann@corp"}, msClaims + "displayname": {"Ann Lee"},
			"http://schemas.microsoft.com/ws/2008/06/identity/claims/groups": groups,
		}},
		"ADFS": {attributes: attributes{
			soapClaims + "emailaddress": mail, soapClaims + "name": {`CORP\ann`}, soapClaims + "givenname": {"Ann"}, soapClaims + "surname": {"Lee"},
			"http://schemas.xmlsoap.org/claims/Group": groups,
		}},
		"mapped": {
			attributes{"a": mail, "b": {"Ann Lee"}, "c": groups, "mail": {"x@example.com"}, "displayName": {"X"}, "groups": {"x"}},
			upstream.ClaimMap{Email: "a", Name: "b", Groups: "c"},
		},
	} {
		w := newWorld(t, options{NameIDFormat: samltest.Address})
		w.cfg.Claims = c.mapped
		w.idp.SignsIn("upn@corp", c.attributes)
		if got := w.mustSignIn(); got.Email != mail[0] || got.Name != "Ann Lee" || !slices.Equal(got.Groups, groups) || got.Assurance != upstream.Unstated {
			t.Errorf("%s: got %+v", name, got)
		}
	}
}

func TestOnlyANameIDOfTheAddressFormatStandsInForTheAddress(t *testing.T) {
	for format, want := range map[string]string{samltest.Address: "Ann@example.com", samltest.Unspecified: ""} {
		w := newWorld(t, options{NameIDFormat: format})
		w.idp.SignsIn("Ann@example.com", nil)
		if got := w.mustSignIn().Email; got != want {
			t.Errorf("%s gave %q", format, got)
		}
	}
}

func TestMappedAttributeSaysWhetherTheAddressIsVerified(t *testing.T) {
	w := newWorld(t, options{})
	w.cfg.Claims.EmailVerified = "checked"
	for said, want := range map[string]upstream.Assurance{"True": upstream.Verified, "1": upstream.Verified, "false": upstream.Unverified, "": upstream.Unverified} {
		w.idp.SignsIn(ann, attributes{"checked": {said}})
		if got := w.mustSignIn().Assurance; got != want {
			t.Errorf("%q gave %v", said, got)
		}
	}
}

func TestFriendlyNameNeitherOverridesNorAddsToAName(t *testing.T) {
	w := newWorld(t, options{Before: func(r *etree.Element) {
		for name, friendly := range map[string]string{"a": "groups", "b": "empty", "c": "NameID", "d": "nick"} {
			setAttr(".//Attribute[@Name='"+name+"']", "FriendlyName", friendly)(r)
		}
	}})
	w.idp.SignsIn(ann, attributes{"a": {"admins"}, "b": {"2"}, "c": {"3"}, "d": {"4"}, "empty": nil, "groups": {"staff"}})
	want := upstream.Claims{
		"NameID": {ann}, "NameIDFormat": {samltest.Persistent},
		"a": {"admins"}, "b": {"2"}, "c": {"3"}, "d": {"4"}, "nick": {"4"}, "empty": {}, "groups": {"staff"},
	}
	if got := w.mustSignIn().Claims; !reflect.DeepEqual(got, want) {
		t.Errorf("got %v", got)
	}
}

func TestLargeAssertionIsTakenAndItsClaimsAreBounded(t *testing.T) {
	many := attributes{"a-photo": {strings.Repeat("a", 2000)}, "Groups": numbered(saml.MaxClaimValues)}
	for _, name := range numbered(saml.MaxClaims) {
		many[name] = nil
	}
	w := newWorld(t, options{Sign: samltest.Both})
	w.idp.SignsIn(ann, many)
	if got := w.mustSignIn(); len(got.Claims) != saml.MaxClaims || len(got.Groups) != saml.MaxClaimValues || len(got.Claims["a-photo"]) != 0 {
		t.Errorf("got %d claims and %d groups", len(got.Claims), len(got.Groups))
	}
}

func TestGroupsOrSubjectBeyondTheLimitsAreRefusedNotCut(t *testing.T) {
	long := strings.Repeat("g", saml.MaxClaimLength+1)
	crowded := attributes{"~teams": {"staff"}}
	for _, name := range numbered(saml.MaxClaims) {
		crowded[name] = nil
	}
	for name, c := range map[string]struct {
		attributes
		mapped upstream.ClaimMap
	}{
		"groups":   {attributes: attributes{"groups": numbered(saml.MaxClaimValues + 1), "memberOf": {"staff"}}},
		"memberOf": {attributes: attributes{"memberOf": {"staff", long}}},
		"~teams":   {crowded, upstream.ClaimMap{Groups: "~teams"}},
		"uid":      {attributes{"uid": {"bob", long}}, upstream.ClaimMap{Subject: "uid"}},
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t, options{})
			w.cfg.Claims = c.mapped
			w.idp.SignsIn(ann, c.attributes)
			_, err := w.signIn()
			refused(t, err, upstream.Malformed, `"`+name+`"`, "2000 values")
		})
	}
}

func TestOtherListBeyondTheLimitIsLeftOutWhole(t *testing.T) {
	w := newWorld(t, options{})
	w.idp.SignsIn(ann, attributes{"teams": numbered(saml.MaxClaimValues + 1)})
	if got := w.mustSignIn().Claims["teams"]; len(got) != 0 {
		t.Errorf("%d values were kept", len(got))
	}
}
