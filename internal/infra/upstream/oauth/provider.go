package oauth

import (
	"cmp"
	"context"
	"encoding/json"
	"net/url"
	"slices"
	"strings"

	"github.com/doorward-auth/doorward/internal/infra/upstream"
)

const (
	wellKnown   = "/.well-known/openid-configuration"
	maxURLBytes = 2048
)

// provider is a Config with all that is known of the provider that it names.
type provider struct {
	*Client
	Config
	preset
	endpoints
}

// endpoints is the little that is kept of a discovery document.
type endpoints struct {
	issuer, authorization, token, userinfo, jwks string
	// basic and post are the ways in which the provider takes a client secret.
	basic, post bool
	// namesItself is for a provider that promises an iss parameter in every answer.
	namesItself bool
	hasGroups   bool
}

func (c *Client) provider(ctx context.Context, config Config) (*provider, error) {
	known, ok := presets[config.Type]
	switch {
	case !ok:
		return nil, upstream.Fail(upstream.Misconfigured, "%q is no type of connection.", config.Type)
	case config.ClientID == "":
		return nil, upstream.Fail(upstream.Misconfigured, "The connection has no client ID.")
	}
	p := &provider{Client: c, Config: config, preset: known}
	p.Scopes = known.scopesFor(config.Scopes)
	if base := baseOf(config.Issuer); base != "" && base != known.base {
		p.base, p.alias = base, ""
	}

	if p.Type == OAuth2 {
		p.endpoints = endpoints{authorization: p.AuthorizationURL, token: p.TokenURL, userinfo: p.UserinfoURL, basic: true, post: true}
		return p, cmp.Or(c.check("The authorization URL", p.authorization), c.check("The token URL", p.token), c.check("The userinfo URL", p.userinfo))
	}
	if err := c.check("The issuer", p.base); err != nil {
		return nil, err
	}
	if p.Type == GitHub {
		p.endpoints = gitHubEndpoints(p.base)
		return p, nil
	}
	return p, p.discover(ctx)
}

// baseOf forgives the two slips that people make in copying an issuer.
func baseOf(issuer string) string {
	return strings.TrimSuffix(strings.TrimRight(strings.TrimSpace(issuer), "/"), wellKnown)
}

func (c *Client) check(name, address string) error {
	switch {
	case address == "":
		return upstream.Fail(upstream.Misconfigured, "%s is missing.", name)
	case len(address) > maxURLBytes:
		return upstream.Fail(upstream.Misconfigured, "%s is longer than %d bytes.", name, maxURLBytes)
	}
	if err := c.checkURL(address); err != nil {
		return upstream.Fail(upstream.Misconfigured, "%s %s.", name, err)
	}
	return nil
}

func (p *provider) discover(ctx context.Context) (err error) {
	asked := p.base
	if p.Type == Microsoft {
		asked = entraIssuer(p.base, url.PathEscape(p.directory()))
	}
	p.endpoints, err = p.documents.Get(ctx, asked, func(ctx context.Context) (endpoints, error) {
		return p.fetchDocument(ctx, asked+wellKnown)
	})
	switch {
	case err != nil:
		return upstream.FailureIn(err)
	case baseOf(p.issuer) == asked, p.alias != "" && p.issuer == p.alias, p.Type == Microsoft && p.isEntraDocument():
		return nil
	case p.Type != Microsoft && strings.Contains(p.issuer, anyTenant):
		return upstream.Fail(upstream.WrongIssuer, "The issuer %.150q serves many directories: make a connection of the type %s.", asked, Microsoft)
	}
	return upstream.Fail(upstream.WrongIssuer, "The connection's issuer is %.150q, but its discovery document names %.150q.", asked, p.issuer)
}

func (c *Client) fetchDocument(ctx context.Context, address string) (endpoints, error) {
	body, err := c.get(ctx, "the discovery document", address, "")
	if err != nil {
		return endpoints{}, err
	}
	var document struct {
		Issuer        string   `json:"issuer"`
		Authorization string   `json:"authorization_endpoint"`
		Token         string   `json:"token_endpoint"`
		Userinfo      string   `json:"userinfo_endpoint"`
		JWKS          string   `json:"jwks_uri"`
		AuthMethods   []string `json:"token_endpoint_auth_methods_supported"`
		Claims        []string `json:"claims_supported"`
		NamesItself   bool     `json:"authorization_response_iss_parameter_supported"`
	}
	if json.Unmarshal(body, &document) != nil || document.Issuer == "" || len(document.Issuer) > maxURLBytes {
		return endpoints{}, upstream.Fail(upstream.Malformed, "What the provider has at %s is no discovery document: check the issuer.", wellKnown)
	}
	const its = "The discovery document's "
	err = cmp.Or(c.check(its+"authorization_endpoint", document.Authorization), c.check(its+"token_endpoint", document.Token), c.check(its+"jwks_uri", document.JWKS))
	if err == nil && document.Userinfo != "" {
		err = c.check(its+"userinfo_endpoint", document.Userinfo)
	}
	return endpoints{
		issuer: document.Issuer, authorization: document.Authorization, token: document.Token, userinfo: document.Userinfo, jwks: document.JWKS,
		basic:       len(document.AuthMethods) == 0 || slices.Contains(document.AuthMethods, "client_secret_basic"),
		post:        slices.Contains(document.AuthMethods, "client_secret_post"),
		namesItself: document.NamesItself,
		hasGroups:   slices.Contains(document.Claims, "groups"),
	}, err
}

// goesBy reports whether a token or an answer that names this issuer is the provider's.
func (p *provider) goesBy(issuer string) bool {
	switch {
	case p.Type == OAuth2 && p.base != "":
		return baseOf(issuer) == p.base
	// With no issuer to compare, one at another host is still a mix-up.
	case p.Type == OAuth2:
		return origin(issuer) == origin(p.authorization) || origin(issuer) == origin(p.token)
	case p.Type == Microsoft:
		tenant := p.tenantIn(issuer)
		return guid.MatchString(tenant) && issuer == forTenant(p.issuer, tenant)
	case p.alias != "" && (issuer == p.alias || issuer == p.base):
		return true
	}
	return issuer == p.issuer
}

// origin returns a URL's scheme and host in one spelling.
func origin(address string) string {
	u, err := url.Parse(address)
	if err != nil {
		return ""
	}
	host := strings.ToLower(u.Host)
	if u.Scheme == "https" {
		host = strings.TrimSuffix(host, ":443")
	}
	return u.Scheme + "://" + host
}
