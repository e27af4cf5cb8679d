package oauth_test

import (
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/doorward-auth/doorward/internal/infra/upstream"
	"github.com/doorward-auth/doorward/internal/infra/upstream/oauth"
)

func TestSlipsInCopyingAnIssuerAreForgiven(t *testing.T) {
	for _, slip := range []string{"/", "/.well-known/openid-configuration", " "} {
		r := start(t, oauth.OIDC)
		r.config.Issuer += slip
		same(t, r.signIn().Issuer, r.URL)
	}
}

func TestTokenMustSpellTheIssuerAsTheDocumentDoes(t *testing.T) {
	r := start(t, oauth.OIDC)
	r.AlterDiscovery(change(object{"issuer": r.URL + "/"}))
	answer := r.visit()
	answer.Set("iss", r.URL+"/")
	r.refusesAnswer(answer, upstream.WrongIssuer, "ID token")

	r.AlterToken(change(object{"iss": r.URL + "/"}))
	answer = r.visit()
	answer.Set("iss", r.URL+"/")
	identity, err := r.finish(answer)
	same(t, err, nil)
	same(t, identity.Issuer, r.URL+"/")
}

func TestDocumentOfAnotherIssuerIsRefusedWithBothNames(t *testing.T) {
	eachType(t, func(_ *testing.T, r *rig) {
		if r.Paths().Discovery != "" {
			r.AlterDiscovery(change(object{"issuer": "https://other.example"}))
			r.cannotBegin(upstream.WrongIssuer, r.URL, "https://other.example")
		}
	})
}

func TestGenericConnectionToAllOfMicrosoftIsPointedToThePreset(t *testing.T) {
	r := start(t, oauth.Microsoft)
	r.config.Type, r.config.Issuer = oauth.OIDC, r.URL+"/common/v2.0"
	r.cannotBegin(upstream.WrongIssuer, "type microsoft")
}

func TestEveryDiscoveredURLIsJudged(t *testing.T) {
	for _, name := range []string{"authorization_endpoint", "token_endpoint", "jwks_uri", "userinfo_endpoint"} {
		for address, says := range map[string]string{"javascript:go()": " must be an https URL.", "https://a.example/" + strings.Repeat("a", 2048): " is longer"} {
			r := start(t, oauth.OIDC)
			r.AlterDiscovery(change(object{name: address}))
			r.cannotBegin(upstream.Misconfigured, name+says)
		}
	}
}

func TestWhatIsNoDiscoveryDocumentIsRefused(t *testing.T) {
	for _, body := range []string{"<html>", "{}", "null", `{"issuer":1}`} {
		r := start(t, oauth.OIDC)
		r.answers(r.Paths().Discovery, http.StatusOK, body)
		r.cannotBegin(upstream.Malformed, "check the issuer")
	}
}

func TestDocumentsAreFetchedWhenNeededAndThenHourly(t *testing.T) {
	r := start(t, oauth.OIDC)
	fetched := func(discovery, keys int) {
		t.Helper()
		same(t, []int{r.Requests(r.Paths().Discovery), r.Requests(r.Paths().Keys)}, []int{discovery, keys})
	}
	fetched(0, 0)
	r.begin()
	fetched(1, 0)
	r.signIn()
	r.clock.Advance(59 * time.Minute)
	r.signIn()
	fetched(1, 1)
	r.clock.Advance(time.Minute)
	r.signIn()
	fetched(2, 2)
}

func TestOldDocumentsServeForADay(t *testing.T) {
	r := start(t, oauth.OIDC)
	r.signIn()
	r.answers(r.Paths().Discovery, http.StatusBadGateway, "")
	r.answers(r.Paths().Keys, http.StatusBadGateway, "")
	r.clock.Advance(23 * time.Hour)
	r.signIn()
	r.clock.Advance(time.Hour)
	r.cannotBegin(upstream.Unreachable, "discovery document", "502")
}
