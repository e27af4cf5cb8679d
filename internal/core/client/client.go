// Package client owns the applications that a tenant has as OAuth clients: their settings,
// their secrets, and how they prove who they are.
package client

import (
	"slices"
	"time"

	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/tenant"
)

// The grant types.
const (
	AuthorizationCode = "authorization_code"
	RefreshToken      = "refresh_token"
	ClientCredentials = "client_credentials"
	DeviceCode        = "urn:ietf:params:oauth:grant-type:device_code"
)

// GrantTypes lists them.
func GrantTypes() []string {
	return []string{AuthorizationCode, RefreshToken, ClientCredentials, DeviceCode}
}

// The scopes that every client may ask a person for.
const (
	OpenID  = "openid"
	Profile = "profile"
	Email   = "email"
	Roles   = "roles"
	Offline = "offline_access"
)

// StandardScopes lists them.
func StandardScopes() []string { return []string{OpenID, Profile, Email, Roles, Offline} }

// IDTokenAlgorithms lists what ID tokens can be signed with. The first is the default.
func IDTokenAlgorithms() []string { return []string{"RS256", "ES256", "EdDSA"} }

// ErrNotFound reports that the tenant has no such client.
var ErrNotFound = refusal.NotFound.Saying("There is no such client.")

// Client is one application. It is shared between requests and never changed.
type Client struct {
	// ID is the client_id. A later client may have it again, but never the Row.
	ID, Row string
	// Version is carried by all that is issued to the client, which a new one voids.
	Version int64
	// SelfRegistered says that nobody has vouched for the client, or for its name.
	SelfRegistered bool
	CreatedAt      time.Time
	Settings
	secrets secrets
}

// Settings are what an administrator decides about a client. Their JSON names are stored data.
type Settings struct {
	Name         string   `json:"name"`
	GrantTypes   []string `json:"grantTypes"`
	RedirectURIs []string `json:"redirectUris"`
	// Public says that the client can keep no secret.
	Public      bool `json:"public"`
	SkipConsent bool `json:"skipConsent"`
	Disabled    bool `json:"disabled"`
	// Scopes are those beyond the standard ones, and Resources the APIs that it may get tokens for.
	Scopes    []string `json:"scopes"`
	Resources []string `json:"resources"`

	PostLogoutRedirectURIs []string `json:"postLogoutRedirectUris"`
	BackchannelLogoutURI   string   `json:"backchannelLogoutUri"`
	// With JWKS, a JSON document, or JWKSURI it authenticates by private_key_jwt, and has no secret.
	JWKS             string `json:"jwks"`
	JWKSURI          string `json:"jwksUri"`
	IDTokenAlgorithm string `json:"idTokenAlgorithm"`

	RequirePKCE bool `json:"requirePkce"`
	RequirePAR  bool `json:"requirePar"`
	RequireDPoP bool `json:"requireDpop"`
}

// HasSecret reports whether the client authenticates by a secret.
func (s Settings) HasSecret() bool { return !s.Public && s.JWKS == "" && s.JWKSURI == "" }

// May reports whether the client has a grant type.
func (s Settings) May(grantType string) bool { return slices.Contains(s.GrantTypes, grantType) }

// SignsPeopleIn reports whether any of its grant types involves a person.
func (s Settings) SignsPeopleIn() bool { return s.May(AuthorizationCode) || s.May(DeviceCode) }

// Reach returns the scopes, beyond the standard ones, and the resources that the client may ask for.
func (c *Client) Reach(t *tenant.Tenant) (scopes, resources []string) {
	if c.SelfRegistered {
		return slices.Concat(c.Scopes, t.Policy.OAuth.Scopes), slices.Concat(c.Resources, t.Policy.OAuth.Resources)
	}
	return c.Scopes, c.Resources
}
