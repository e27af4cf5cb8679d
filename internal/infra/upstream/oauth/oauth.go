// Package oauth signs people in at other OAuth 2 and OpenID Connect providers, by the
// code flow with PKCE. It keeps no token, and every error is an *upstream.Failure.
//
// The caller makes the state, binds it to the browser and checks it before Finish.
package oauth

import (
	"context"
	"crypto/sha256"
	"encoding/base64"
	"maps"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/doorward-auth/doorward/internal/infra/upstream"
)

// Type is a protocol, or a provider whose ways are known. Types are stored data.
type Type string

// The types.
const (
	OIDC      Type = "oidc"
	OAuth2    Type = "oauth2"
	Google    Type = "google"
	GitHub    Type = "github"
	Microsoft Type = "microsoft"
	Apple     Type = "apple"
	GitLab    Type = "gitlab"
)

// Config is a connection to a provider.
type Config struct {
	Type Type
	// Issuer is required for OIDC. For a preset it replaces the provider's own base
	// address. For OAuth2 it is only what an answer's iss parameter is held against.
	Issuer                 string
	ClientID, ClientSecret string
	// Scopes replace the type's usual ones. "openid" is added where it is needed.
	Scopes []string
	// AuthorizationURL, TokenURL and UserinfoURL are for OAuth2.
	AuthorizationURL, TokenURL, UserinfoURL string
	Claims                                  upstream.ClaimMap

	// Directory is for Microsoft: a tenant's id or domain, "common" (the default),
	// "organizations" or "consumers".
	Directory string
	// AllowedDirectories, if any, are the ids of the Microsoft tenants that are let in.
	AllowedDirectories []string
	// HostedDomains, if any, are the Google Workspace domains that are let in.
	HostedDomains []string
	// TeamID, KeyID and PrivateKey make Apple's client secrets, in place of ClientSecret.
	TeamID, KeyID, PrivateKey string
}

// Attempt is one sign-in. Begin and Finish are given the same.
type Attempt struct {
	RedirectURI, State, Nonce, Verifier, LoginHint string
	// Fresh asks the provider to authenticate the person again, as far as it can.
	Fresh bool
}

const (
	// callWithin is how long a provider has for each answer.
	callWithin = 10 * time.Second

	cachedDocuments = 256
	freshFor        = time.Hour
	staleFor        = 24 * time.Hour
)

// Client serves all connections, and caches their providers' documents.
type Client struct {
	http      *http.Client
	checkURL  func(string) error
	now       func() time.Time
	documents *upstream.Cache[endpoints]
	keys      *upstream.Cache[[]key]
}

// NewClient returns a Client. client is one of package outbound's. checkURL judges every
// URL before it is used, and its error completes a sentence that begins with the URL's name.
func NewClient(client *http.Client, checkURL func(string) error, now func() time.Time) *Client {
	return &Client{
		http: client, checkURL: checkURL, now: now,
		documents: upstream.NewCache[endpoints](cachedDocuments, freshFor, staleFor, now),
		keys:      upstream.NewCache[[]key](cachedDocuments, freshFor, staleFor, now),
	}
}

// Begin returns where to send the browser.
func (c *Client) Begin(ctx context.Context, config Config, attempt Attempt) (upstream.Redirect, error) {
	p, err := c.provider(ctx, config)
	if err != nil {
		return upstream.Redirect{}, err
	}
	// Nobody should type a password for a code that cannot be exchanged.
	if _, err := p.secret(); err != nil {
		return upstream.Redirect{}, err
	}
	target, err := url.Parse(p.authorization)
	if err != nil {
		return upstream.Redirect{}, upstream.Fail(upstream.Misconfigured, "The authorization URL is no URL.")
	}
	query := target.Query()
	maps.Copy(query, p.request(attempt))
	// Apple does not read a plus sign as a space.
	target.RawQuery = strings.ReplaceAll(query.Encode(), "+", "%20")
	return upstream.Redirect{URL: target.String()}, nil
}

func (p *provider) request(attempt Attempt) url.Values {
	challenge := sha256.Sum256([]byte(attempt.Verifier))
	query := url.Values{
		"response_type":         {"code"},
		"client_id":             {p.ClientID},
		"redirect_uri":          {attempt.RedirectURI},
		"state":                 {attempt.State},
		"code_challenge":        {base64.RawURLEncoding.EncodeToString(challenge[:])},
		"code_challenge_method": {"S256"},
	}
	maps.Copy(query, p.always)
	if attempt.Fresh {
		maps.Copy(query, p.fresh)
	}
	if len(p.Scopes) > 0 {
		query.Set("scope", strings.Join(p.Scopes, " "))
	}
	if !p.plain {
		query.Set("nonce", attempt.Nonce)
	}
	if p.hint != "" && attempt.LoginHint != "" {
		query.Set(p.hint, attempt.LoginHint)
	}
	// This only tidies Google's list of accounts. The claim is what is checked.
	if p.Type == Google && len(p.HostedDomains) == 1 {
		query.Set("hd", p.HostedDomains[0])
	}
	return query
}

// Finish returns who has signed in. answer is the callback's query, or its posted form.
func (c *Client) Finish(ctx context.Context, config Config, attempt Attempt, answer url.Values) (upstream.Identity, error) {
	p, err := c.provider(ctx, config)
	if err != nil {
		return upstream.Identity{}, err
	}
	code, err := p.codeIn(answer)
	if err != nil {
		return upstream.Identity{}, err
	}
	granted, err := p.exchange(ctx, attempt, code)
	if err != nil {
		return upstream.Identity{}, err
	}
	var who profile
	switch p.Type {
	case GitHub:
		who, err = p.gitHubProfile(ctx, granted.AccessToken)
	case OAuth2:
		who, err = p.plainProfile(ctx, granted.AccessToken)
	default:
		who, err = p.openIDProfile(ctx, granted, attempt.Nonce)
	}
	if err != nil {
		return upstream.Identity{}, err
	}
	identity, err := p.identity(who)
	if err == nil && p.Type == Apple && identity.Name == "" {
		identity.Name = appleName(answer.Get("user"))
	}
	return identity, err
}

// get is upstream.Fetch for JSON, with an access token if there is one.
func (c *Client) get(ctx context.Context, what, address, accessToken string) ([]byte, error) {
	header := newHeader()
	if accessToken != "" {
		header.Set("Authorization", "Bearer "+accessToken)
	}
	return upstream.Fetch(ctx, c.http, what, address, header)
}

func newHeader() http.Header {
	return http.Header{"Accept": {"application/json"}, "User-Agent": {"Doorward"}}
}
