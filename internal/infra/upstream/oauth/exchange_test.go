package oauth_test

import (
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/doorward-auth/doorward/internal/infra/upstream"
	"github.com/doorward-auth/doorward/internal/infra/upstream/oauth"
	"github.com/doorward-auth/doorward/internal/infra/upstream/oauth/oauthtest"
)

func TestAnswerOfAnotherIssuerIsRefusedBeforeItsCodeIsSent(t *testing.T) {
	eachType(t, func(t *testing.T, r *rig) {
		answer := r.visit()
		for _, issuer := range []string{"https://other.example", ""} {
			answer.Set("iss", issuer)
			r.refusesAnswer(answer, upstream.WrongIssuer, issuer, r.URL)
		}
		same(t, r.Requests(r.Paths().Token), 0)
	})
}

func TestIssParameterIsRequiredOnlyWhereItIsPromised(t *testing.T) {
	eachType(t, func(t *testing.T, r *rig) {
		answer := r.visit()
		answer.Del("iss")
		if r.config.Type == oauth.OIDC || r.config.Type == oauth.Google {
			r.refusesAnswer(answer, upstream.WrongIssuer, "lacks the iss")
		} else if _, err := r.finish(answer); err != nil {
			t.Error(err)
		}
	})
}

func TestPlainProviderMayNameItself(t *testing.T) {
	r := start(t, oauth.OAuth2)
	answer := r.visit()
	answer.Set("iss", r.URL+"/realm")
	r.config.Issuer = r.URL + "/other"
	r.refusesAnswer(answer, upstream.WrongIssuer)
	r.config.Issuer = ""
	_, err := r.finish(answer)
	same(t, err, nil)
}

func TestAnswerWithoutOneCodeHasItsCause(t *testing.T) {
	r := start(t, oauth.OAuth2)
	for query, cause := range map[string]upstream.Cause{
		"": upstream.Malformed, "code=first&code=second": upstream.Malformed, "code=" + strings.Repeat("c", 9000): upstream.Malformed,
		"error=login_required": upstream.Denied, "error=invalid_scope": upstream.Misconfigured, "error=server_error&code=xyz": upstream.Unreachable,
	} {
		r.refusesAnswer(queryOf(t, "?"+query), cause)
	}
	same(t, r.Requests(""), 0)
}

func TestDescriptionOfARefusalIsKeptWithoutWhatIsPrivate(t *testing.T) {
	r := start(t, oauth.OIDC)
	answer := r.visit()
	said := fmt.Sprintf("No %s for 'ada@example.com' by %s or %s with eyJ%s.\r\nTrace: Lovelace",
		answer.Get("code"), oauthtest.ClientSecret, url.QueryEscape(oauthtest.ClientSecret), strings.Repeat("a", 60))
	r.answers(r.Paths().Token, http.StatusBadRequest, fmt.Sprintf(`{"error":"odd","error_description":%q}`, said))
	same(t, r.refusesAnswer(answer, upstream.Misconfigured).Detail, "The provider refused the code: odd (No … for … by … or … with …).")
}

func TestClientAuthenticatesAsDiscoverySays(t *testing.T) {
	const basic, post = "client_secret_basic", "client_secret_post"
	for _, c := range []struct {
		methods      any
		secret, want string
	}{
		{nil, "s3cret", "basic;"},
		{[]string{basic}, "s3cret", "basic;"},
		{[]string{post, "private_key_jwt"}, "s3cret", "id secret;"},
		{[]string{post, basic}, "s3cret", "basic;id secret;"},
		{[]string{post, basic}, "", "id;"},
	} {
		r, tried := start(t, oauth.OIDC), make(chan string, 9)
		r.config.ClientSecret = c.secret
		r.AlterDiscovery(change(object{"token_endpoint_auth_methods_supported": c.methods}))
		r.Replace(r.Paths().Token, func(w http.ResponseWriter, request *http.Request) {
			var how []string
			if _, _, ok := request.BasicAuth(); ok {
				how = append(how, "basic")
			}
			for _, name := range []string{"id", "secret"} {
				if request.PostForm.Has("client_" + name) {
					how = append(how, name)
				}
			}
			tried <- strings.Join(how, " ") + ";"
			w.WriteHeader(http.StatusUnauthorized)
		})
		r.refuses(upstream.Misconfigured, "client ID and secret")
		var got strings.Builder
		for len(tried) > 0 {
			got.WriteString(<-tried)
		}
		same(t, got.String(), c.want)
	}
}

func TestProviderThatTakesNoSecretIsRefusedAtOnce(t *testing.T) {
	r := start(t, oauth.OIDC)
	r.AlterDiscovery(change(object{"token_endpoint_auth_methods_supported": []string{"private_key_jwt"}}))
	r.cannotBegin(upstream.Misconfigured, "client_secret_basic")
}

func TestPlainProviderMayWantItsSecretInTheFormAndAnswerWithOne(t *testing.T) {
	r := start(t, oauth.OAuth2)
	r.answers(r.Paths().Userinfo, http.StatusOK, `{"id":7}`)
	r.Replace(r.Paths().Token, func(w http.ResponseWriter, request *http.Request) {
		if request.PostFormValue("client_secret") != oauthtest.ClientSecret {
			http.Error(w, `{"error":{"message":"client_id is missing"}}`, http.StatusBadRequest)
			return
		}
		fmt.Fprintln(w, "access_token=abc&token_type=bearer")
	})
	same(t, r.signIn().Subject, "7")
}

func TestTokenEndpointsOddAnswersHaveTheirCauses(t *testing.T) {
	for _, c := range []struct {
		typ    oauth.Type
		status int
		body   string
		cause  upstream.Cause
		says   string
	}{
		{oauth.OIDC, 200, `{"access_token":"a"}`, upstream.Malformed, "no ID token"},
		{oauth.OIDC, 200, `{"id_token":"a.b"}`, upstream.Malformed, "no signed JWT"},
		{oauth.OIDC, 200, `{"id_token":"a.b.c.d.e"}`, upstream.Misconfigured, "encrypts"},
		{oauth.OIDC, 200, strings.Repeat(" ", 1<<20+1), upstream.Malformed, "1 MiB"},
		{oauth.OIDC, 404, "Lovelace", upstream.Misconfigured, "404"},
		{oauth.OIDC, 429, `{"error":"slow_down"}`, upstream.Unreachable, "429"},
		{oauth.OAuth2, 200, "<html>Lovelace", upstream.Malformed, "no access token"},
		{oauth.GitHub, 200, `{"error":"unverified_user_email"}`, upstream.Denied, "verify their address"},
		{oauth.GitHub, 200, "error=redirect_uri_mismatch", upstream.Misconfigured, "callback URL"},
	} {
		r := start(t, c.typ)
		r.answers(r.Paths().Token, c.status, c.body)
		r.refuses(c.cause, c.says)
		same(t, r.Requests(r.Paths().Token), 1)
	}
}
