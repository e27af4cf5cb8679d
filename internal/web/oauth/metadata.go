package oauth

import (
	"net/http"
	"slices"
	"strings"

	"github.com/go-jose/go-jose/v4"

	"github.com/doorward-auth/doorward/internal/core/client"
	"github.com/doorward-auth/doorward/internal/core/grant"
	"github.com/doorward-auth/doorward/internal/infra/jwt"
	"github.com/doorward-auth/doorward/internal/web/wire"
)

// The ways in which a client authenticates.
const (
	byBasic = "client_secret_basic"
	byPost  = "client_secret_post"
	byKey   = "private_key_jwt"
	byNone  = "none"
)

// metadata is the document of OpenID Connect Discovery, and of RFC 8414.
type metadata struct {
	Issuer        string `json:"issuer"`
	Authorization string `json:"authorization_endpoint"`
	Token         string `json:"token_endpoint"`
	Userinfo      string `json:"userinfo_endpoint"`
	Keys          string `json:"jwks_uri"`
	Push          string `json:"pushed_authorization_request_endpoint"`
	Device        string `json:"device_authorization_endpoint"`
	Introspection string `json:"introspection_endpoint"`
	Revocation    string `json:"revocation_endpoint"`
	Logout        string `json:"end_session_endpoint"`
	Registration  string `json:"registration_endpoint,omitempty"`
	Feed          string `json:"revocation_feed_endpoint"`

	Scopes           []string `json:"scopes_supported"`
	Claims           []string `json:"claims_supported"`
	ResponseTypes    []string `json:"response_types_supported"`
	ResponseModes    []string `json:"response_modes_supported"`
	GrantTypes       []string `json:"grant_types_supported"`
	Prompts          []string `json:"prompt_values_supported"`
	Levels           []string `json:"acr_values_supported"`
	SubjectTypes     []string `json:"subject_types_supported"`
	ChallengeMethods []string `json:"code_challenge_methods_supported"`
	IDAlgorithms     []string `json:"id_token_signing_alg_values_supported"`

	TokenMethods            []string                  `json:"token_endpoint_auth_methods_supported"`
	IntrospectionMethods    []string                  `json:"introspection_endpoint_auth_methods_supported"`
	RevocationMethods       []string                  `json:"revocation_endpoint_auth_methods_supported"`
	TokenAlgorithms         []jose.SignatureAlgorithm `json:"token_endpoint_auth_signing_alg_values_supported"`
	IntrospectionAlgorithms []jose.SignatureAlgorithm `json:"introspection_endpoint_auth_signing_alg_values_supported"`
	RevocationAlgorithms    []jose.SignatureAlgorithm `json:"revocation_endpoint_auth_signing_alg_values_supported"`
	ProofAlgorithms         []jose.SignatureAlgorithm `json:"dpop_signing_alg_values_supported"`

	IssuerParameter     bool `json:"authorization_response_iss_parameter_supported"`
	Backchannel         bool `json:"backchannel_logout_supported"`
	BackchannelSession  bool `json:"backchannel_logout_session_supported"`
	ClaimsParameter     bool `json:"claims_parameter_supported"`
	RequestParameter    bool `json:"request_parameter_supported"`
	RequestURIParameter bool `json:"request_uri_parameter_supported"`
}

func serveMetadata(c *wire.Call) error {
	t, methods, algorithms := c.Tenant(), []string{byBasic, byPost, byKey, byNone}, jwt.ClientAlgorithms()
	m := metadata{
		Issuer: t.Issuer(), Authorization: t.URL(grant.AuthorizeRoute), Token: t.URL(grant.TokenRoute), Userinfo: t.URL(grant.UserinfoRoute),
		Keys: t.URL("/.well-known/jwks.json"), Push: t.URL(grant.PushRoute), Device: t.URL(grant.DeviceRoute), Introspection: t.URL(grant.IntrospectRoute),
		Revocation: t.URL(grant.RevokeRoute), Logout: t.URL(grant.LogoutRoute), Feed: t.URL(grant.FeedRoute),

		Scopes:        slices.Concat(client.StandardScopes(), t.Policy.OAuth.Scopes),
		Claims:        strings.Fields("iss sub aud exp iat auth_time nonce acr amr sid name preferred_username email email_verified roles"),
		ResponseTypes: []string{"code"}, ResponseModes: grant.ResponseModes(), GrantTypes: client.GrantTypes(), Prompts: grant.Prompts(),
		Levels: []string{grant.Basic, grant.MFA}, SubjectTypes: []string{"public"}, ChallengeMethods: []string{"S256"}, IDAlgorithms: client.IDTokenAlgorithms(),

		TokenMethods: methods, IntrospectionMethods: methods[:3], RevocationMethods: methods,
		TokenAlgorithms: algorithms, IntrospectionAlgorithms: algorithms, RevocationAlgorithms: algorithms, ProofAlgorithms: algorithms,
		IssuerParameter: true, Backchannel: true, BackchannelSession: true,
	}
	if t.Policy.OAuth.Registration {
		m.Registration = t.URL(grant.RegisterRoute)
	}
	c.W.Header().Set("Cache-Control", "public, max-age=60")
	return c.WriteJSON(http.StatusOK, m)
}
