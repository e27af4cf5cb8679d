package interop_test

import (
	"cmp"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/tidwall/gjson"

	"github.com/doorward-auth/doorward/internal/core/client"
	"github.com/doorward-auth/doorward/internal/testenv/openidclient"
)

const (
	byBasic = "client_secret_basic"
	byPost  = "client_secret_post"
	byKey   = "private_key_jwt"
	byNone  = "none"
)

// party is openid-client as a client of a server, and Ann, who uses it.
type party struct {
	*openidclient.Party
	t     *testing.T
	s     *Server
	ann   *person
	annID string
}

func newParty(t *testing.T, s *Server) *party {
	t.Helper()
	return &party{openidclient.Start(t), t, s, newPerson(t, s), addAnn(t, s)}
}

// become adds a client and has the library be it. Unless the change says otherwise, its ID tokens
// are ES256, whose key is quick to make.
func (p *party) become(method string, c client.Change) (metadata JSON) {
	p.t.Helper()
	c.IDTokenAlgorithm, c.Public = cmp.Or(c.IDTokenAlgorithm, new("ES256")), new(method == byNone)
	c.Scopes, c.Resources = &[]string{"notes:read", "notes:write"}, cmp.Or(c.Resources, &[]string{notesAPI})
	if method == byKey && c.JWKS == nil {
		c.JWKS = new(p.Do("makeKey", "ES256").Raw)
	}
	app := p.s.AddClient(c)
	metadata = JSON{"client_id": app.ID, "token_endpoint_auth_method": method, "id_token_signed_response_alg": *c.IDTokenAlgorithm}
	if app.Secret != "" {
		metadata["client_secret"] = app.Secret
	}
	p.Do("discover", p.s.URL(""), metadata)
	return metadata
}

func request(changed JSON) JSON {
	fields := JSON{"redirect_uri": callback, "scope": "openid profile email"}
	maps.Copy(fields, changed)
	return fields
}

// authorize sends Ann to the server, and returns what she brings back.
func (p *party) authorize(changed JSON) arrival {
	p.t.Helper()
	return p.ann.visit(p.Do("begin", request(changed)).Str)
}

func (p *party) signIn(changed JSON) gjson.Result {
	p.t.Helper()
	tokens := p.Do("finish", p.authorize(changed))
	want(p.t, tokens, "claims.sub", p.annID)
	return tokens
}

// want checks paths and their values in turn. What is absent is "".
func want(t *testing.T, in gjson.Result, pairs ...string) {
	t.Helper()
	for pair := range slices.Chunk(pairs, 2) {
		if got := in.Get(pair[0]).String(); got != pair[1] {
			t.Fatalf("%s is %q, want %q: %s", pair[0], got, pair[1], in.Raw)
		}
	}
}

func access(tokens gjson.Result) string  { return tokens.Get("access_token").Str }
func refresh(tokens gjson.Result) string { return tokens.Get("refresh_token").Str }

// eachAuthentication runs a test with a client for each of the methods.
func eachAuthentication(t *testing.T, methods []string, test func(t *testing.T, p *party, clientID string)) {
	t.Helper()
	t.Parallel()
	for _, method := range methods {
		t.Run(method, func(t *testing.T) {
			p := newParty(t, start(t, nil))
			test(t, p, p.become(method, client.Change{})["client_id"].(string))
		})
	}
}

func TestOpenIDClientSignsInRefreshesAndRevokesWithEachAuthentication(t *testing.T) {
	eachAuthentication(t, []string{byBasic, byPost, byKey, byNone}, func(t *testing.T, p *party, clientID string) {
		back := p.authorize(nil)
		equal(t, "asked for", back.asked, "password consent")
		first := p.Do("finish", back)
		want(t, first, "token_type", "bearer", "scope", "openid profile email", "claims.sub", p.annID, "claims.aud", clientID)
		want(t, p.Do("userinfo", access(first), p.annID), "name", annName, "email", annEmail, "email_verified", "true")
		want(t, p.Do("callAPI", access(first), notesAPI), "sub", p.annID, "client_id", clientID)

		second := p.Do("refresh", refresh(first), JSON{"scope": "openid email"})
		equal(t, "the refresh token is replaced", refresh(second) != refresh(first), true)
		want(t, second, "claims.sub", p.annID, "claims.auth_time", first.Get("claims.auth_time").Raw)
		want(t, p.Do("userinfo", access(second), p.annID), "name", "", "email", annEmail)

		p.Do("revoke", refresh(second))
		p.WantRefusal("invalid_grant", "refresh", refresh(second))
		p.WantRefusal("invalid_token", "userinfo", access(second), p.annID)
	})
}

func TestOpenIDClientGetsItsOwnTokenAndIntrospectsWithEachAuthentication(t *testing.T) {
	eachAuthentication(t, []string{byBasic, byPost, byKey}, func(t *testing.T, p *party, clientID string) {
		own := p.Do("clientCredentials", JSON{"scope": "notes:read"})
		want(t, own, "scope", "notes:read", "refresh_token", "", "id_token", "")
		want(t, p.Do("callAPI", access(own), notesAPI), "sub", clientID, "scope", "notes:read")
		want(t, p.Do("introspect", access(own)), "active", "true", "client_id", clientID, "token_type", "Bearer")
		p.WantRefusal("invalid_scope", "clientCredentials", JSON{"scope": "notes:delete"})

		hers := p.signIn(nil)
		want(t, p.Do("introspect", access(hers)), "active", "true", "sub", p.annID, "iss", p.s.URL(""))
		want(t, p.Do("introspect", refresh(hers)), "active", "true", "sub", p.annID)
		p.Do("revoke", access(hers))
		equal(t, "a revoked token", p.Do("introspect", access(hers)).Raw, `{"active":false}`)
	})
}

func TestOpenIDClientConnectsADeviceWithEachAuthentication(t *testing.T) {
	eachAuthentication(t, []string{byBasic, byPost, byKey, byNone}, func(t *testing.T, p *party, _ string) {
		device := p.Do("beginDevice", JSON{"scope": "openid email"})
		p.WantRefusal("authorization_pending", "askOnce")
		p.WantRefusal("slow_down", "askOnce")
		equal(t, "asked for", p.ann.visit(device.Get("verification_uri_complete").Str).asked, "password code consent")
		tokens := p.Do("finishDevice")
		want(t, tokens, "claims.sub", p.annID)
		want(t, p.Do("userinfo", access(p.Do("refresh", refresh(tokens))), p.annID), "email", annEmail)

		p.ann.decision = "deny"
		p.ann.visit(p.Do("beginDevice", JSON{"scope": "openid"}).Get("verification_uri_complete").Str)
		p.WantRefusal("access_denied", "finishDevice")
	})
}

func TestOpenIDClientVerifiesEachKindOfIDTokenAndSignsWithRSAOrEC(t *testing.T) {
	p := newParty(t, start(t, nil))
	for ours, theirs := range map[string]string{"RS256": "RS256", "ES256": "PS256", "EdDSA": "ES384"} {
		p.become(byKey, client.Change{IDTokenAlgorithm: &ours, JWKS: new(p.Do("makeKey", theirs).Raw)})
		equal(t, "the ID token's algorithm", header(t, p.signIn(nil).Get("id_token").Str).Get("alg").Str, ours)
	}
}

func TestOpenIDClientSendsASecretThatNeedsEscapingAndLearnsOfAWrongOne(t *testing.T) {
	p := newParty(t, start(t, nil))
	for method, id := range map[string]string{byBasic: "notes@basic.example", byPost: "notes@post.example"} {
		metadata := p.become(method, client.Change{ID: id, Secret: new("a secret:+/%41&=~ for tests")})
		want(t, p.Do("callAPI", access(p.Do("clientCredentials")), notesAPI), "sub", id)
		metadata["client_secret"] = "not the client's secret"
		p.Do("discover", p.s.URL(""), metadata)
		p.WantRefusal("invalid_client", "clientCredentials")
	}
}

func TestOpenIDClientDiscoversEachTenantInBothWays(t *testing.T) {
	root := start(t, nil)
	for _, s := range []*Server{root, root.AddTenant("acme")} {
		p := newParty(t, s)
		metadata := p.become(byKey, client.Change{})
		for _, algorithm := range []string{"oidc", "oauth2"} {
			want(t, p.Do("discover", s.URL(""), metadata, algorithm), "issuer", s.URL(""), "registration_endpoint", "")
			tokens := p.signIn(nil)
			want(t, tokens, "claims.iss", s.URL(""))
			want(t, p.Do("callAPI", access(tokens), notesAPI), "tenant", s.Tenant().Slug)
		}
	}
}

func TestOpenIDClientReadsCodesAndRefusalsFromAQueryAndFromAForm(t *testing.T) {
	p := newParty(t, start(t, nil))
	for _, mode := range []string{"query", "form_post"} {
		p.become(byBasic, client.Change{})
		p.ann = newPerson(t, p.s)
		p.WantRefusal("login_required", "finish", p.authorize(JSON{"response_mode": mode, "prompt": "none"}))
		p.ann.decision = "deny"
		p.WantRefusal("access_denied", "finish", p.authorize(JSON{"response_mode": mode}))
		p.ann.decision = "allow"
		back := p.authorize(JSON{"response_mode": mode})
		equal(t, mode+" is posted", back.Form != nil, mode == "form_post")
		want(t, p.Do("finish", back), "claims.sub", p.annID)
	}
}

func TestOpenIDClientSignsOut(t *testing.T) {
	const bye = "https://app.example.com/bye"
	p := newParty(t, start(t, nil))
	p.become(byBasic, client.Change{PostLogoutRedirectURIs: &[]string{bye}})
	for _, asked := range []string{"", "confirmation"} {
		tokens, fields := p.signIn(nil), JSON{"post_logout_redirect_uri": bye, "state": "gone"}
		if asked == "" {
			fields["id_token_hint"] = tokens.Get("id_token").Str
		}
		back := p.ann.visit(p.Do("logoutURL", fields).Str)
		equal(t, "asked for", back.asked, asked)
		equal(t, "sent to", back.URL, bye+"?state=gone")
		p.WantRefusal("invalid_token", "userinfo", access(tokens), p.annID)
		p.WantRefusal("invalid_grant", "refresh", refresh(tokens))
		p.WantRefusal("login_required", "finish", p.authorize(JSON{"prompt": "none"}))
	}
}

func TestOpenIDClientGetsATokenForEachResource(t *testing.T) {
	p := newParty(t, start(t, nil))
	p.become(byBasic, client.Change{Resources: &[]string{notesAPI, filesAPI}})
	tokens := p.Do("finish", p.authorize(nil), JSON{"resource": notesAPI})
	want(t, p.Do("callAPI", access(tokens), notesAPI), "aud", notesAPI)
	want(t, p.Do("callAPI", access(p.Do("refresh", refresh(tokens), JSON{"resource": filesAPI})), filesAPI), "aud", filesAPI)
	want(t, p.Do("callAPI", access(p.Do("clientCredentials", JSON{"resource": filesAPI})), filesAPI), "aud", filesAPI)

	p.WantRefusal("invalid_target", "refresh", refresh(p.signIn(JSON{"resource": notesAPI})), JSON{"resource": filesAPI})
	p.WantRefusal("invalid_target", "finish", p.authorize(JSON{"resource": "https://other.example.com"}))
}

func TestOpenIDClientPushesItsRequestWithEachAuthentication(t *testing.T) {
	p := newParty(t, start(t, nil))
	for _, method := range []string{byBasic, byPost, byKey, byNone} {
		p.become(method, client.Change{RequirePAR: new(true)})
		address := p.Do("begin", request(nil), true).Str
		want(t, p.Do("finish", p.ann.visit(address)), "claims.sub", p.annID)
		wantErrorPage(t, p.ann.visit(address), "invalid_request_uri")
		p.WantRefusal("invalid_request", "finish", p.authorize(nil))
		p.WantRefusal("invalid_request", "begin", request(JSON{"redirect_uri": callback + "/other"}), true)
	}
}

func TestOpenIDClientBindsTheTokensOfEveryGrantToItsDPoPKey(t *testing.T) {
	p := newParty(t, start(t, nil).AddTenant("acme"))
	p.become(byKey, client.Change{RequireDPoP: new(true)})
	p.WantRefusal("invalid_dpop_proof", "clientCredentials")
	key := p.Do("prove").Str
	p.ann.visit(p.Do("beginDevice", JSON{"scope": "openid"}).Get("verification_uri_complete").Str)
	hers := p.signIn(JSON{"dpop_jkt": key})
	for _, tokens := range []gjson.Result{hers, p.Do("refresh", refresh(hers)), p.Do("clientCredentials"), p.Do("finishDevice")} {
		want(t, tokens, "token_type", "dpop")
		want(t, p.Do("callAPI", access(tokens), notesAPI), "cnf.jkt", key)
		want(t, p.Do("introspect", access(tokens)), "token_type", "DPoP", "cnf.jkt", key)
	}
	want(t, p.Do("userinfo", access(hers), p.annID), "email", annEmail)
	p.Do("stopProving")
	p.WantRefusal("invalid_token", "userinfo", access(hers), p.annID)
}

func TestOpenIDClientThatIsPublicCanUseNothingWithAnotherDPoPKey(t *testing.T) {
	p := newParty(t, start(t, nil))
	p.become(byNone, client.Change{})
	p.Do("prove")
	tokens := p.Do("refresh", refresh(p.signIn(nil)))
	back := p.ann.visit(p.Do("begin", request(nil), true).Str)
	p.Do("prove")
	p.WantRefusal("invalid_grant", "finish", back)
	p.WantRefusal("invalid_grant", "refresh", refresh(tokens))
	p.WantRefusal("invalid_token", "userinfo", access(tokens), p.annID)
}

func TestOpenIDClientRegistersItselfWithEachAuthentication(t *testing.T) {
	p := newParty(t, start(t, Settings{"OAUTH_REGISTRATION": "true"}))
	for _, method := range []string{byBasic, byPost, byKey, byNone} {
		metadata := JSON{"token_endpoint_auth_method": method, "redirect_uris": []string{callback}, "grant_types": []string{"authorization_code", "refresh_token"}}
		if method == byKey {
			metadata["jwks"] = p.Do("makeKey", "ES256").Value()
		}
		registered := p.Do("register", p.s.URL(""), metadata)
		want(t, registered, "token_endpoint_auth_method", method, "id_token_signed_response_alg", "RS256")
		equal(t, method+" has a secret", registered.Get("client_secret").Exists(), strings.HasPrefix(method, "client_secret"))
		back := p.authorize(nil)
		equal(t, "asked for consent", strings.HasSuffix(back.asked, "consent"), true)
		want(t, p.Do("refresh", refresh(p.Do("finish", back))), "claims.sub", p.annID, "claims.aud", registered.Get("client_id").Str)
	}
	p.WantRefusal("invalid_redirect_uri", "register", p.s.URL(""), JSON{"token_endpoint_auth_method": byNone, "redirect_uris": []string{"http://app.example.com"}})
}
