package interop_test

import (
	"net/http"
	"testing"

	"github.com/doorward-auth/doorward/internal/server/servertest"
)

// These make the requests that MCP's TypeScript SDK makes. The SDK itself is not run.

func TestMetadataIsWhereAnMCPClientInABrowserLooksForIt(t *testing.T) {
	root := start(t, nil)
	acme := root.AddTenant("acme")
	page := root.Client().With("Origin", "https://inspector.example.com")
	for path, s := range map[string]*Server{
		"/.well-known/oauth-authorization-server":        root,
		"/.well-known/openid-configuration":              root,
		"/.well-known/oauth-authorization-server/t/acme": acme,
		"/.well-known/openid-configuration/t/acme":       acme,
		"/t/acme/.well-known/openid-configuration":       acme,
	} {
		allowed := page.With("Access-Control-Request-Method", "GET").With("Access-Control-Request-Headers", "mcp-protocol-version").Do(http.MethodOptions, path, nil)
		equal(t, path+" allows the headers", allowed.Want(204).Header.Get("Access-Control-Allow-Headers"), "mcp-protocol-version")
		found := page.With("MCP-Protocol-Version", "2025-06-18").Get(path).Want(200)
		found.WantField("issuer", s.URL("")).WantField("code_challenge_methods_supported", `["S256"]`).WantField("response_types_supported", `["code"]`)
		for _, answer := range []*servertest.Response{allowed, found} {
			equal(t, path+" allows the origin", answer.Header.Get("Access-Control-Allow-Origin"), "*")
		}
	}
}

func TestClientThatActsAsMCPsDoGetsATokenForItsServerAlone(t *testing.T) {
	// The SDK sends a resource as a URL parser writes it, so a bare origin gains a slash.
	const listed, sent, loopback = "https://mcp.example.com", "https://mcp.example.com/", "http://localhost:6274/callback"
	s := start(t, nil).AddTenant("acme")
	s.SetPolicy(Settings{"OAUTH_REGISTRATION": "true", "OAUTH_SCOPES": "tools:call", "OAUTH_RESOURCES": listed + " " + notesAPI})
	p := newParty(t, s)
	p.Do("register", s.URL(""), JSON{
		"client_name": "An assistant", "client_uri": "https://assistant.example.com", "redirect_uris": []string{loopback}, "scope": "tools:call",
		"grant_types": []string{"authorization_code", "refresh_token"}, "response_types": []string{"code"}, "token_endpoint_auth_method": byNone,
	}, "oauth2")

	back := p.authorize(JSON{"redirect_uri": loopback, "scope": "tools:call offline_access", "prompt": "consent", "resource": sent})
	tokens := p.Do("refresh", refresh(p.Do("finish", back, JSON{"resource": sent})), JSON{"resource": sent})
	want(t, tokens, "id_token", "")
	want(t, p.Do("callAPI", access(tokens), listed), "aud", listed, "sub", p.annID, "scope", "offline_access tools:call")

	unscoped := p.ann.visit(p.Do("begin", JSON{"redirect_uri": loopback, "resource": sent}).Str)
	want(t, p.Do("callAPI", access(p.Do("finish", unscoped, JSON{"resource": sent})), listed), "aud", listed, "scope", "")
}
