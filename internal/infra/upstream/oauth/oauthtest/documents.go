package oauthtest

import (
	"cmp"
	"net/http"
	"strings"

	"github.com/doorward-auth/doorward/internal/infra/upstream/oauth"
)

func (p *Provider) issuer(tenant string) string {
	switch p.typ {
	case oauth.Microsoft:
		return p.base + "/" + tenant + "/v2.0"
	case oauth.GitHub:
		return p.base + "/login/oauth"
	}
	return p.base
}

// tenants are what Microsoft puts in an issuer for a directory that is not named by its id.
var tenants = map[string]string{"common": "{tenantid}", "organizations": "{tenantid}", "consumers": PersonalDirectory, DirectoryDomain: Directory}

func (p *Provider) discovery(w http.ResponseWriter, r *http.Request) {
	directory := r.PathValue("directory")
	methods := []string{"client_secret_post"}
	if p.basic {
		methods = append(methods, "client_secret_basic")
	}
	document := map[string]any{
		"issuer": p.issuer(cmp.Or(tenants[directory], directory)), "response_types_supported": []string{"code"},
		"id_token_signing_alg_values_supported": []string{"RS256"}, "token_endpoint_auth_methods_supported": methods,
	}
	for name, path := range map[string]string{
		"authorization_endpoint": p.paths.Authorize, "token_endpoint": p.paths.Token, "jwks_uri": p.paths.Keys, "userinfo_endpoint": p.paths.Userinfo,
	} {
		if path != "" {
			document[name] = p.base + strings.Replace(path, "{directory}", directory, 1)
		}
	}
	if p.namesItself {
		document["authorization_response_iss_parameter_supported"] = true
	}
	if p.alterDiscovery != nil {
		p.alterDiscovery(document)
	}
	reply(w, http.StatusOK, document)
}

// bearer returns the grant of a request's access token, or refuses the request.
func (p *Provider) bearer(w http.ResponseWriter, r *http.Request) *grant {
	g := p.tokens[strings.TrimPrefix(r.Header.Get("Authorization"), "Bearer ")]
	if g == nil {
		reply(w, http.StatusUnauthorized, map[string]string{"error": "invalid_token"})
	}
	return g
}

func (p *Provider) userinfo(w http.ResponseWriter, r *http.Request) {
	g := p.bearer(w, r)
	if g == nil {
		return
	}
	claims := p.scoped(g)
	if p.typ == oauth.GitHub {
		delete(claims, "emails")
		claims["name"], claims["email"] = g.person["name"], g.person["email"]
	}
	if p.alterUserinfo != nil {
		p.alterUserinfo(claims)
	}
	reply(w, http.StatusOK, claims)
}

func (p *Provider) emails(w http.ResponseWriter, r *http.Request) {
	switch g := p.bearer(w, r); {
	case g == nil:
	case !g.has("user:email") && !g.has("user"):
		reply(w, http.StatusNotFound, map[string]string{"message": "Not Found"})
	case g.person["emails"] != nil:
		reply(w, http.StatusOK, g.person["emails"])
	case g.person["email"] != nil:
		reply(w, http.StatusOK, []map[string]any{{"email": g.person["email"], "primary": true, "verified": true, "visibility": "public"}})
	default:
		reply(w, http.StatusOK, []string{})
	}
}
