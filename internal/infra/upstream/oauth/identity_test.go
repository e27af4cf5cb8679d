package oauth_test

import (
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/doorward-auth/doorward/internal/infra/upstream"
	"github.com/doorward-auth/doorward/internal/infra/upstream/oauth"
)

func TestAssuranceIsNoMoreThanTheProviderAnswersFor(t *testing.T) {
	var usual upstream.ClaimMap
	for _, c := range []struct {
		typ     oauth.Type
		mapped  upstream.ClaimMap
		changes object
		want    upstream.Assurance
	}{
		{oauth.OIDC, usual, object{"email_verified": "true"}, upstream.Verified},
		{oauth.OIDC, usual, object{"email_verified": false}, upstream.Unverified},
		{oauth.OIDC, usual, object{"email_verified": "false"}, upstream.Unverified},
		{oauth.OIDC, usual, object{"email_verified": nil}, upstream.Unstated},
		{oauth.OIDC, usual, object{"email": nil}, upstream.Unstated},
		{oauth.OIDC, upstream.ClaimMap{Email: "mail"}, object{"mail": "other@example.com"}, upstream.Unstated},
		{oauth.OIDC, upstream.ClaimMap{Email: "mail"}, object{"mail": "Ada@example.com", "email_verified": false}, upstream.Unverified},
		{oauth.OAuth2, upstream.ClaimMap{Email: "mail", EmailVerified: "ok"}, object{"mail": "other@example.com", "ok": 1}, upstream.Verified},
		{oauth.OAuth2, upstream.ClaimMap{EmailVerified: "ok"}, nil, upstream.Unverified},
		{oauth.Google, usual, object{"hd": nil}, upstream.Doubtful},
		{oauth.Google, usual, object{"hd": nil, "email": "a@notgmail.com"}, upstream.Doubtful},
		{oauth.Google, usual, object{"hd": nil, "email": "a@GMail.com"}, upstream.Verified},
		{oauth.Google, usual, object{"hd": nil, "email": "a@googlemail.com"}, upstream.Verified},
		{oauth.Google, usual, object{"email_verified": false}, upstream.Unverified},
		{oauth.Microsoft, usual, object{"xms_edov": "1"}, upstream.Verified},
		{oauth.Microsoft, usual, object{"xms_edov": false}, upstream.Unverified},
		{oauth.Microsoft, usual, object{"xms_edov": nil, "email_verified": true}, upstream.Unverified},
		{oauth.Microsoft, upstream.ClaimMap{Email: "preferred_username"}, nil, upstream.Unverified},
		{oauth.Apple, usual, object{"email_verified": "false"}, upstream.Unverified},
	} {
		r := start(t, c.typ).with(c.changes)
		r.config.Claims = c.mapped
		if got := r.signIn().Assurance; got != c.want {
			t.Errorf("%+v: got %d", c, got)
		}
	}
}

func TestUserinfoIsAskedOnlyForWhatTheTokenLacks(t *testing.T) {
	r := start(t, oauth.OIDC).with(object{"groups": []string{}})
	r.config.Claims.Groups = "groups"
	r.signIn()
	same(t, r.Requests(r.Paths().Userinfo), 0)

	r.with(object{"groups": []string{"staff", "staff", ""}})
	for _, name := range []string{"email", "email_verified", "name", "groups"} {
		r.AlterToken(change(object{name: nil}))
		got := r.signIn()
		same(t, []any{got.Email, got.Assurance, got.Name, got.Groups}, []any{"ada@example.com", upstream.Verified, "Ada Lovelace", []string{"staff"}})
	}
}

func TestOneSourceNeverVouchesForTheOthersAddressButCanDenyIt(t *testing.T) {
	silent := object{"email_verified": nil}
	for _, c := range []struct {
		token, info object
		email       string
		want        upstream.Assurance
	}{
		{silent, object{"email": nil}, "ada@example.com", upstream.Unstated},
		{silent, object{"email": "Ada@example.com"}, "ada@example.com", upstream.Unstated},
		{silent, object{"email": "other@example.com", "email_verified": nil}, "ada@example.com", upstream.Unstated},
		{object{"email": nil}, object{"email": "other@example.com", "email_verified": nil}, "other@example.com", upstream.Unstated},
		{silent, object{"email": "other@example.com"}, "ada@example.com", upstream.Unverified},
		{silent, object{"email": "other@example.com", "email_verified": false}, "ada@example.com", upstream.Unverified},
		{silent, object{"email": "Ada@example.com", "email_verified": false}, "ada@example.com", upstream.Unverified},
		{silent, object{"email": nil, "email_verified": false}, "ada@example.com", upstream.Unverified},
		{object{"email": nil, "email_verified": false}, silent, "ada@example.com", upstream.Unverified},
	} {
		r := start(t, oauth.OIDC)
		r.AlterToken(change(c.token))
		r.AlterUserinfo(change(c.info))
		got := r.signIn()
		same(t, []any{got.Email, got.Assurance, got.Claims.First("email_verified")}, []any{c.email, c.want, ""})
	}
}

func TestAddressIsUnverifiedWhenTheUserinfoThatWouldSayIsDown(t *testing.T) {
	for lacking, want := range map[string]upstream.Assurance{"email_verified": upstream.Unverified, "name": upstream.Verified} {
		r := start(t, oauth.OIDC)
		r.AlterToken(change(object{lacking: nil}))
		r.answers(r.Paths().Userinfo, http.StatusBadGateway, "")
		same(t, r.signIn().Assurance, want)
	}
}

func TestMappedSubjectThatIsAnAddressIsFolded(t *testing.T) {
	for _, c := range []struct{ claim, sent, want string }{
		{"upn", "Ada@CORP", "ada@corp"},
		{"upn", "\u212Aim@corp", "\u212Aim@corp"},
		{"upn", "AdA", "AdA"},
		{"sub", "Ada@CORP", "Ada@CORP"},
		{"id", "Ada@CORP", "Ada@CORP"},
	} {
		r := start(t, oauth.OAuth2).with(object{c.claim: c.sent})
		r.config.Claims.Subject = c.claim
		same(t, r.signIn().Subject, c.want)
	}
}

func TestUserinfoOfSomeoneElseIsRefused(t *testing.T) {
	r := start(t, oauth.GitLab)
	r.AlterUserinfo(change(object{"sub": "1816"}))
	r.refuses(upstream.Malformed, "sub")
}

func TestUserinfoFailureIsFatalOnlyForTheSubjectOrGroups(t *testing.T) {
	broken := func(typ oauth.Type) *rig {
		r := start(t, typ).with(object{"name": nil})
		r.answers(r.Paths().Userinfo, http.StatusBadGateway, "")
		return r
	}
	same(t, broken(oauth.OIDC).signIn().Subject, "ada")
	broken(oauth.GitLab).refuses(upstream.Unreachable, "userinfo")
	for _, need := range []func(*rig){
		func(r *rig) { r.config.Claims.Subject = "employee" },
		func(r *rig) { r.config.Claims.Groups = "roles" },
		func(r *rig) { r.config.Scopes = []string{"groups"} },
		func(r *rig) { r.AlterDiscovery(change(object{"claims_supported": []string{"groups"}})) },
	} {
		r := broken(oauth.OIDC)
		need(r)
		same(t, r.refuses(upstream.Unreachable).Claims.First("sub"), "ada")
	}
}

func TestClaimsAreFlattenedExactlyAndCanBeMapped(t *testing.T) {
	r := start(t, oauth.OAuth2)
	r.config.Claims = upstream.ClaimMap{Subject: "data.id", Email: "https://app.example/mail", Name: "data.title", Groups: "teams.slug"}
	r.answers(r.Paths().Userinfo, http.StatusOK, `{"a.b": "whole", "a": {"b": "nested"}, "name": null, "admin": false, "odd": "a\u0000",
		"data": {"id": 9007199254740993, "title": "Countess"}, "https://app.example/mail": "a@example.com", "teams": [{"slug": "x"}, {"slug": "y"}]}`)
	same(t, r.signIn(), upstream.Identity{
		Issuer: r.URL, Subject: "9007199254740993", Email: "a@example.com", Name: "Countess", Groups: []string{"x", "y"},
		Claims: upstream.Claims{
			"a.b": {"whole"}, "admin": {"false"}, "odd": {"a\uFFFD"}, "data.id": {"9007199254740993"}, "data.title": {"Countess"},
			"https://app.example/mail": {"a@example.com"}, "teams.slug": {"x", "y"},
		},
	})
}

func TestSubjectIsTakenAsItIsOrRefused(t *testing.T) {
	r := start(t, oauth.OAuth2)
	for _, subject := range []string{" ada ", strings.Repeat("s", 255)} {
		same(t, r.with(object{"sub": subject}).signIn().Subject, subject)
	}
	for _, subject := range []any{strings.Repeat("s", 256), "a\x00", "a\nb", "\xff", []int{1, 2}} {
		r.with(object{"sub": subject}).refuses(upstream.Malformed, `"sub"`)
	}
	same(t, r.with(object{"sub": nil, "id": nil}).refuses(upstream.Misconfigured, "sub or id").Claims.First("name"), "Ada Lovelace")
}

func TestUnusedClaimsBeyondTheLimitsAreDropped(t *testing.T) {
	excess := object{"a-big": strings.Repeat("b", 64<<10), "a-many": make([]int, 1001), strings.Repeat("a", 513): 1, "groups": "staff"}
	for i := range 500 {
		excess[fmt.Sprint("b", i)] = i
	}
	got := start(t, oauth.OIDC).with(excess).signIn()
	same(t, []any{len(got.Claims) <= 200, got.Email, got.Assurance, got.Groups}, []any{true, "ada@example.com", upstream.Verified, []string{"staff"}})
	for name := range got.Claims {
		if strings.HasPrefix(name, "a") && name != "aud" {
			t.Errorf("%.20s was kept", name)
		}
	}
}

func TestGroupsBeyondTheLimitsAreRefusedNotCut(t *testing.T) {
	r := start(t, oauth.OIDC)
	r.with(object{"groups": slices.Repeat([]string{"g"}, 1000)}).signIn()
	r.with(object{"groups": slices.Repeat([]string{"g"}, 1001)}).refuses(upstream.Malformed, `"groups" has 1001 values`)
	r.with(object{"groups": strings.Repeat("g", 64<<10)}).refuses(upstream.Malformed, "64 KiB")
}

func TestUserinfoThatIsNoObjectIsMalformed(t *testing.T) {
	r := start(t, oauth.OAuth2)
	for _, body := range []string{"", "null", "[]", "<html>Lovelace", `{"a":` + strings.Repeat("[", 20000)} {
		r.answers(r.Paths().Userinfo, http.StatusOK, body)
		r.refuses(upstream.Malformed, "no JSON object")
	}
}
