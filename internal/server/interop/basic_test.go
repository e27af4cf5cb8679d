package interop_test

import (
	"encoding/base64"
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/doorward-auth/doorward/internal/core/client"
	"github.com/doorward-auth/doorward/internal/server/servertest"
	"github.com/doorward-auth/doorward/internal/testenv"
)

// The cases of the Basic plan, in its order. Each name begins with the case's own.

func TestOIDCCServerGivesALongCodeAndAnIDTokenWithNothingUnasked(t *testing.T) {
	inBothPlansAs(t, client.Change{}, func(t *testing.T, p *plan) {
		in := p.signIn()
		equal(t, "asked for", in.asked, "password consent")
		equal(t, "the code has room for 128 bits", len(in.code) >= 22, true)
		equal(t, "the next code is another", p.signIn().code != in.code, true)
		equal(t, "the ID token's claims", names(in.id), "acr amr aud auth_time exp iat iss nonce sid sub")
		equal(t, "the userinfo's claims", names(in.info), "sub")
	})
}

func TestOIDCCResponseTypeMissingIsRefused(t *testing.T) {
	inBothPlans(t, func(_ *testing.T, p *plan) { p.wantRefusal("invalid_request", "response_type", "") })
}

func TestOIDCCIDTokenSignatureIsRS256ByANamedKey(t *testing.T) {
	inBothPlansAs(t, client.Change{}, func(t *testing.T, p *plan) {
		signed := header(t, p.signIn().tokens.Get("id_token").Str)
		want(t, signed, "alg", "RS256")
		p.caller().Get(p.metadata.Get("jwks_uri").Str).WantField(`keys.#(kid=="`+signed.Get("kid").Str+`").kty`, "RSA")
	})
}

func TestOIDCCIDTokenUnsignedIsNeitherOfferedNorRegistered(t *testing.T) {
	c := start(t, Settings{"OAUTH_REGISTRATION": "true"}).Client()
	c.Get("/.well-known/openid-configuration").WantField("id_token_signing_alg_values_supported", `["RS256","ES256","EdDSA"]`)
	c.Post("/oauth/register", JSON{"redirect_uris": []string{callback}, "id_token_signed_response_alg": "none"}).WantError(400, "invalid_client_metadata")
}

func TestOIDCCUserinfoGetAnswersOnlyWithAToken(t *testing.T) {
	inBothPlans(t, func(_ *testing.T, p *plan) {
		p.wantUserinfo(p.caller().Bearing(access(p.signIn().tokens)).Get(p.at("userinfo")))
		p.caller().Get(p.at("userinfo")).Want(401)
	})
}

func TestOIDCCUserinfoPostHeaderAnswers(t *testing.T) {
	inBothPlans(t, func(_ *testing.T, p *plan) {
		by := p.caller().Bearing(access(p.signIn().tokens))
		p.wantUserinfo(by.Post(p.at("userinfo"), nil))
		p.wantUserinfo(by.Post(p.at("userinfo"), url.Values{}))
	})
}

func TestOIDCCUserinfoPostBodyAnswers(t *testing.T) {
	inBothPlans(t, func(_ *testing.T, p *plan) {
		p.wantUserinfo(p.caller().Post(p.at("userinfo"), servertest.Form("access_token", access(p.signIn().tokens))))
	})
}

func TestOIDCCRequestWithoutNonceSucceeds(t *testing.T) {
	inBothPlans(t, func(t *testing.T, p *plan) {
		equal(t, "the ID token has a nonce", p.signIn("nonce", "").id.Get("nonce").Exists(), false)
	})
}

func TestOIDCCScopeProfileGivesTheNamesThatAreKept(t *testing.T) {
	inBothPlans(t, func(t *testing.T, p *plan) {
		info := p.signIn("scope", "openid profile").info
		equal(t, "claims", names(info), "name preferred_username sub")
		want(t, info, "name", annName, "preferred_username", "ann")
	})
}

func wantAddressAlone(t *testing.T, in signedIn) {
	t.Helper()
	equal(t, "claims", names(in.info), "email email_verified sub")
	equal(t, "email_verified", in.info.Get("email_verified").Raw, "true")
	want(t, in.info, "email", annEmail)
	want(t, in.id, "email", annEmail, "name", "")
}

func TestOIDCCScopeEmailGivesTheAddressAlone(t *testing.T) {
	inBothPlans(t, func(t *testing.T, p *plan) { wantAddressAlone(t, p.signIn("scope", "openid email")) })
}

func (p *plan) wantLeftOut(scope string) {
	p.t.Helper()
	equal(p.t, scope+" is offered", lists(p.metadata.Get("scopes_supported"), scope), false)
	in := p.signIn("scope", "openid "+scope)
	want(p.t, in.tokens, "scope", "openid")
	equal(p.t, "claims", names(in.info), "sub")
}

func TestOIDCCScopeAddressIsLeftOut(t *testing.T) {
	inBothPlans(t, func(_ *testing.T, p *plan) { p.wantLeftOut("address") })
}

func TestOIDCCScopePhoneIsLeftOut(t *testing.T) {
	inBothPlans(t, func(_ *testing.T, p *plan) { p.wantLeftOut("phone") })
}

func TestOIDCCScopeAllGivesThoseThatAreOffered(t *testing.T) {
	inBothPlans(t, func(t *testing.T, p *plan) {
		in := p.signIn("scope", "openid email phone address profile")
		want(t, in.tokens, "scope", "openid profile email")
		equal(t, "claims", names(in.info), "email email_verified name preferred_username sub")
	})
}

func TestOIDCCAlternateHappyFlowTakesAnyOrder(t *testing.T) {
	inBothPlans(t, func(t *testing.T, p *plan) {
		request := p.request("scope", "email openid")
		pairs := strings.Split(request.Encode(), "&")
		slices.Reverse(pairs)
		wantAddressAlone(t, p.finish(request, p.ann.visit(p.at("authorization")+"?"+strings.Join(pairs, "&"))))
	})
}

// wantNoEffect checks that a request with a parameter goes as one without it does.
func wantNoEffect(t *testing.T, name, value string) {
	t.Helper()
	inBothPlans(t, func(t *testing.T, p *plan) {
		in := p.signIn(name, value)
		equal(t, "asked for", in.asked, "password consent")
		equal(t, "claims", names(in.info), "sub")
	})
}

func TestOIDCCDisplayPageIsAccepted(t *testing.T)  { wantNoEffect(t, "display", "page") }
func TestOIDCCDisplayPopupIsAccepted(t *testing.T) { wantNoEffect(t, "display", "popup") }

// wantSecondSignIn checks a request that comes two seconds after a sign-in.
func (p *plan) wantSecondSignIn(changed ...string) {
	p.t.Helper()
	p.signIn()
	p.s.Clock.Advance(2 * time.Second)
	second := p.signIn(changed...)
	equal(p.t, "asked for", second.asked, "password")
	equal(p.t, "auth_time", second.id.Get("auth_time").Int(), p.s.Clock.Now().Unix())
}

// wantSameSignIn checks a request that comes two seconds after the first.
func (p *plan) wantSameSignIn(first signedIn, changed ...string) {
	p.t.Helper()
	signedInAt := p.s.Clock.Now().Unix()
	p.s.Clock.Advance(2 * time.Second)
	second := p.signIn(changed...)
	equal(p.t, "asked for", second.asked, "")
	equal(p.t, "the first auth_time", first.id.Get("auth_time").Int(), signedInAt)
	equal(p.t, "the second auth_time", second.id.Get("auth_time").Int(), signedInAt)
}

func TestOIDCCPromptLoginAsksAgain(t *testing.T) {
	inBothPlans(t, func(_ *testing.T, p *plan) { p.wantSecondSignIn("prompt", "login") })
}

func TestOIDCCPromptNoneNotLoggedInIsRefused(t *testing.T) {
	inBothPlans(t, func(_ *testing.T, p *plan) {
		p.wantRefusal("login_required", "prompt", "none", "state", strings.Repeat("a+b &c=/", 16))
	})
}

func TestOIDCCPromptNoneLoggedInAsksNothing(t *testing.T) {
	inBothPlans(t, func(_ *testing.T, p *plan) { p.wantSameSignIn(p.signIn(), "prompt", "none") })
}

func TestOIDCCMaxAge1AsksAgain(t *testing.T) {
	inBothPlans(t, func(_ *testing.T, p *plan) { p.wantSecondSignIn("max_age", "1") })
}

func TestOIDCCMaxAge10000AsksNothing(t *testing.T) {
	inBothPlans(t, func(_ *testing.T, p *plan) { p.wantSameSignIn(p.signIn("max_age", "15000"), "max_age", "10000") })
}

func TestOIDCCRequestWithUnknownParameterSucceeds(t *testing.T) { wantNoEffect(t, "colour", "green") }

func TestOIDCCIDTokenHintAsksNothing(t *testing.T) {
	inBothPlans(t, func(_ *testing.T, p *plan) {
		first := p.signIn()
		p.wantSameSignIn(first, "prompt", "none", "id_token_hint", first.tokens.Get("id_token").Str)
	})
}

func TestOIDCCLoginHintFillsTheForm(t *testing.T) {
	inBothPlans(t, func(t *testing.T, p *plan) {
		equal(t, "the form's address", p.signIn("login_hint", "bob@example.com").offered, "bob@example.com")
	})
}

func TestOIDCCUILocalesIsAccepted(t *testing.T)     { wantNoEffect(t, "ui_locales", "se") }
func TestOIDCCClaimsLocalesIsAccepted(t *testing.T) { wantNoEffect(t, "claims_locales", "se") }

func TestOIDCCRequestWithACRValuesGetsOneOfThem(t *testing.T) {
	inBothPlans(t, func(t *testing.T, p *plan) {
		// The case asks for all that are offered, in their order, for a user with a password alone.
		want(t, p.metadata, "acr_values_supported", `["basic","mfa"]`)
		want(t, p.signIn("acr_values", "basic mfa").id, "acr", "basic")
	})
}

func (p *plan) wantReuseToRevoke(after time.Duration) {
	p.t.Helper()
	in := p.signIn()
	p.s.Clock.Advance(after)
	refused := p.redeem(in.code).WantError(400, "invalid_grant")
	equal(p.t, "the description is plain", errorText.MatchString(refused.Field("error_description")), true)
	p.caller().Bearing(access(in.tokens)).Get(p.at("userinfo")).WantError(401, "invalid_token")
}

func TestOIDCCCodeReuseIsRefused(t *testing.T) {
	inBothPlans(t, func(_ *testing.T, p *plan) { p.wantReuseToRevoke(0) })
}

func TestOIDCCCodeReuse30SecondsLaterRevokesTheToken(t *testing.T) {
	inBothPlans(t, func(_ *testing.T, p *plan) { p.wantReuseToRevoke(30 * time.Second) })
}

func TestOIDCCRegisteredRedirectURIIsTheOnlyOne(t *testing.T) {
	inBothPlans(t, func(t *testing.T, p *plan) {
		wantErrorPage(t, p.visit(p.request("redirect_uri", callback+"/more")), "redirect_uri")
	})
}

func TestOIDCCPostRequestSucceeds(t *testing.T) {
	inBothPlans(t, func(t *testing.T, p *plan) {
		request := p.request()
		fromClient := p.ann.browser.With("Origin", "https://app.example.com").With("Sec-Fetch-Site", "cross-site")
		next := parse(t, fromClient.Post(p.at("authorization"), request).Want(303).Header.Get("Location"))
		back := p.ann.visit(parse(t, p.at("authorization")).ResolveReference(next).String())
		equal(t, "asked for", p.finish(request, back).asked, "password consent")
	})
}

func TestOIDCCServerClientSecretPostIsOfferedAndWorks(t *testing.T) {
	inBothPlans(t, func(t *testing.T, p *plan) {
		equal(t, "it is offered", lists(p.metadata.Get("token_endpoint_auth_methods_supported"), byPost), true)
		request := p.request()
		p.finish(request, p.visit(request), "client_id", p.app.ID, "client_secret", p.app.Secret)
	})
}

// unsigned returns a request as a request object with the algorithm none.
func unsigned(t *testing.T, request url.Values) string {
	t.Helper()
	claims := map[string]string{}
	for name := range request {
		claims[name] = request.Get(name)
	}
	payload, err := json.Marshal(claims)
	testenv.Must(t, err)
	encode := base64.RawURLEncoding.EncodeToString
	return encode([]byte(`{"alg":"none"}`)) + "." + encode(payload) + "."
}

func TestOIDCCRequestURIUnsignedIsRefusedAndNotFetched(t *testing.T) {
	inBothPlans(t, func(t *testing.T, p *plan) {
		site := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { t.Error("the request object was fetched") }))
		defer site.Close()
		want(t, p.metadata, "request_uri_parameter_supported", "false")
		p.wantRefusal("request_uri_not_supported", "request_uri", site.URL)
	})
}

func TestOIDCCUnsignedRequestObjectIsRefused(t *testing.T) {
	inBothPlans(t, func(t *testing.T, p *plan) {
		want(t, p.metadata, "request_parameter_supported", "false")
		p.wantRefusal("request_not_supported", "request", unsigned(t, p.request()))
	})
}

func TestOIDCCClaimsEssentialIsIgnored(t *testing.T) {
	wantNoEffect(t, "claims", `{"userinfo":{"name":{"essential":true}}}`)
}

func TestOIDCCRequestObjectWithRedirectURIShowsAnError(t *testing.T) {
	inBothPlans(t, func(t *testing.T, p *plan) {
		wantErrorPage(t, p.visit(p.request("request", unsigned(t, p.request()), "redirect_uri", callback+"-other")), "redirect_uri")
	})
}

func TestOIDCCRefreshTokenKeepsTheSignInAndIsForOneClient(t *testing.T) {
	inBothPlans(t, func(t *testing.T, p *plan) {
		equal(t, "the grant is offered", lists(p.metadata.Get("grant_types_supported"), "refresh_token"), true)
		equal(t, "the scope is offered", lists(p.metadata.Get("scopes_supported"), "offline_access"), true)
		first := p.signIn("scope", "openid offline_access", "prompt", "consent")
		p.s.Clock.Advance(time.Second)
		second := p.use(p.token("grant_type", "refresh_token", "refresh_token", refresh(first.tokens), "scope", "openid offline_access"))
		want(t, second.id, "auth_time", first.id.Get("auth_time").Raw, "aud", p.app.ID, "azp", "")
		equal(t, "the access token is new", access(second.tokens) != access(first.tokens), true)
		equal(t, "the refresh token is long and printable", regexp.MustCompile(`^[ -~]{22,}$`).MatchString(refresh(second.tokens)), true)

		p.s.AddClient(client.Change{IDTokenAlgorithm: new("ES256")}).Refresh(refresh(second.tokens)).WantError(400, "invalid_grant")
		p.use(p.token("grant_type", "refresh_token", "refresh_token", refresh(second.tokens)))
	})
}

func TestOIDCCRequestWithValidPKCESucceeds(t *testing.T) {
	inBothPlans(t, func(_ *testing.T, p *plan) {
		request := p.request("code_challenge", servertest.Challenge, "code_challenge_method", "S256")
		back := p.visit(request)
		p.redeem(p.answer(request, back).Get("code")).WantError(400, "invalid_grant")
		p.finish(request, back, "code_verifier", servertest.Verifier)
	})
}
