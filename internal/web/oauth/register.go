package oauth

import (
	"cmp"
	"encoding/json"
	"net/http"
	"slices"
	"strings"

	"github.com/doorward-auth/doorward/internal/core/client"
	"github.com/doorward-auth/doorward/internal/core/grant"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/web/wire"
)

// registration is the client metadata of RFC 7591 that is understood. The rest is ignored, as it asks.
type registration struct {
	Name                   string          `json:"client_name"`
	RedirectURIs           []string        `json:"redirect_uris,omitempty"`
	GrantTypes             []string        `json:"grant_types"`
	ResponseTypes          []string        `json:"response_types"`
	Method                 string          `json:"token_endpoint_auth_method"`
	JWKS                   json.RawMessage `json:"jwks,omitempty"`
	JWKSURI                string          `json:"jwks_uri,omitempty"`
	IDTokenAlgorithm       string          `json:"id_token_signed_response_alg"`
	PostLogoutRedirectURIs []string        `json:"post_logout_redirect_uris,omitempty"`
	BackchannelLogoutURI   string          `json:"backchannel_logout_uri,omitempty"`
	RequirePAR             bool            `json:"require_pushed_authorization_requests"`
	RequireDPoP            bool            `json:"dpop_bound_access_tokens"`
}

type registered struct {
	ID       string `json:"client_id"`
	IssuedAt int64  `json:"client_id_issued_at"`
	Secret   string `json:"client_secret,omitempty"`
	// SecretExpires is 0, for never, where there is a secret.
	SecretExpires *int   `json:"client_secret_expires_at,omitempty"`
	Scope         string `json:"scope"`
	registration
}

const (
	invalidMetadata grant.Code = "invalid_client_metadata"
	invalidRedirect grant.Code = "invalid_redirect_uri"
)

func (d *door) register(c *wire.Call) error {
	if !c.Tenant().Policy.OAuth.Registration {
		return client.ErrRegistrationOff
	}
	var in registration
	var made client.Result
	err := c.ReadJSON(&in)
	if err == nil {
		err = in.complete()
	}
	if err == nil {
		made, err = d.clients.Register(c.Context(), c.Caller, in.change())
	}
	if r := refusal.From(err); r != nil && r.Field == "redirectUris" {
		return invalidRedirect.Saying("%s", r.Detail)
	} else if r != nil && (r.Class == refusal.BadInput || r.Class == refusal.Conflicting) {
		return invalidMetadata.Saying("%s", r.Detail)
	} else if err != nil {
		return err
	}
	in.Name, in.RedirectURIs, in.GrantTypes, in.IDTokenAlgorithm = made.Name, made.RedirectURIs, made.GrantTypes, made.IDTokenAlgorithm
	scopes, _ := made.Reach(c.Tenant())
	out := registered{ID: made.ID, IssuedAt: made.CreatedAt.Unix(), Secret: made.Secret, Scope: strings.Join(slices.Concat(client.StandardScopes(), scopes), " "), registration: in}
	if made.Secret != "" {
		out.SecretExpires = new(0)
	}
	return c.WriteJSON(http.StatusCreated, out)
}

// complete fills in the RFC's defaults.
func (r *registration) complete() error {
	r.Name, r.Method = cmp.Or(strings.TrimSpace(r.Name), "Unnamed application"), cmp.Or(r.Method, byBasic)
	if len(r.GrantTypes) == 0 {
		r.GrantTypes = []string{client.AuthorizationCode}
	}
	if string(r.JWKS) == "null" || r.Method != byKey {
		r.JWKS = nil
	}
	switch {
	case slices.ContainsFunc(r.ResponseTypes, func(kind string) bool { return kind != "code" }):
		return invalidMetadata.Saying("The only response type is code.")
	case !slices.Contains([]string{byBasic, byPost, byKey, byNone}, r.Method):
		return invalidMetadata.Saying("token_endpoint_auth_method is not one of those in the discovery document.")
	case r.Method != byKey:
		r.JWKSURI = ""
	case r.JWKS == nil && r.JWKSURI == "":
		return invalidMetadata.Saying("%s needs jwks or jwks_uri.", byKey)
	}
	if r.ResponseTypes = []string{}; slices.Contains(r.GrantTypes, client.AuthorizationCode) {
		r.ResponseTypes = []string{"code"}
	}
	return nil
}

func (r *registration) change() client.Change {
	return client.Change{
		Name: &r.Name, GrantTypes: &r.GrantTypes, RedirectURIs: &r.RedirectURIs, Public: new(r.Method == byNone), JWKS: new(string(r.JWKS)), JWKSURI: &r.JWKSURI,
		IDTokenAlgorithm: &r.IDTokenAlgorithm, PostLogoutRedirectURIs: &r.PostLogoutRedirectURIs, BackchannelLogoutURI: &r.BackchannelLogoutURI,
		RequirePAR: &r.RequirePAR, RequireDPoP: &r.RequireDPoP,
	}
}
