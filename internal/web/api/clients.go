package api

import (
	"encoding/json"
	"net/http"
	"time"

	"github.com/doorward-auth/doorward/internal/core/admin"
	"github.com/doorward-auth/doorward/internal/core/authority"
	"github.com/doorward-auth/doorward/internal/core/client"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/web/wire"
)

func (a *api) mountClients() {
	missing, read, write := []*refusal.Error{refusal.NotFound}, admins(authority.ClientsRead), admins(authority.ClientsWrite)
	handle(a, route{
		method: http.MethodPost, path: "/admin/clients", id: "createClient", status: http.StatusCreated,
		summary:  "Add an OAuth client. Its secret is shown this once.",
		refusals: []*refusal.Error{refusal.ClientIDTaken, refusal.TooManyItems},
	}, write, createClient)
	handle(a, route{
		method: http.MethodGet, path: "/admin/clients", id: "listClients",
		summary:    "List the clients that administrators made, newest first.",
		parameters: pageParameters(parameter{name: "selfRegistered", doc: "true lists those that registered themselves instead."}),
	}, read, listClients)
	handle(a, route{
		method: http.MethodGet, path: "/admin/clients/{clientId}", id: "getClient", refusals: missing,
		summary: "Get a client, without its secret.",
	}, read, getClient)
	handle(a, route{
		method: http.MethodPatch, path: "/admin/clients/{clientId}", id: "updateClient", refusals: missing,
		summary: "Change a client. Fields that are left out stay as they are. Disabling it revokes its tokens.",
	}, write, updateClient)
	handle(a, route{
		method: http.MethodPost, path: "/admin/clients/{clientId}/rotate-secret", id: "rotateClientSecret", refusals: missing,
		summary: "Give a client a new secret. The old one works for 24 more hours.",
	}, write, rotateClientSecret)
	handle(a, route{
		method: http.MethodDelete, path: "/admin/clients/{clientId}", id: "deleteClient", status: http.StatusNoContent, refusals: missing,
		summary: "Delete a client and the consents to it, and revoke its tokens.",
	}, write, deleteClient)
}

// ClientSettings are those that are shown again. An answer has them all, but jwks only if there are keys.
type ClientSettings struct {
	Name         *string   `json:"name,omitempty" maxLength:"100" doc:"Required for a new client, as is grantTypes."`
	GrantTypes   *[]string `json:"grantTypes,omitempty" doc:"authorization_code, refresh_token, client_credentials, and urn:ietf:params:oauth:grant-type:device_code or device_code for short."`
	RedirectURIs *[]string `json:"redirectUris,omitempty" maxItems:"50" doc:"Required for authorization_code. They match exactly, but for a port on loopback."`
	Public       *bool     `json:"public,omitempty" doc:"It can keep no secret."`
	SkipConsent  *bool     `json:"skipConsent,omitempty" doc:"For applications of your own."`
	Disabled     *bool     `json:"disabled,omitempty"`
	Scopes       *[]string `json:"scopes,omitempty" maxItems:"50" doc:"Those that it may ask for beyond the standard ones."`
	Resources    *[]string `json:"resources,omitempty" maxItems:"50" doc:"The APIs that it may get tokens for."`

	PostLogoutRedirectURIs *[]string `json:"postLogoutRedirectUris,omitempty" maxItems:"50"`
	BackchannelLogoutURI   *string   `json:"backchannelLogoutUri,omitempty" maxLength:"512"`
	JWKS                   object    `json:"jwks,omitempty" doc:"Public keys for private_key_jwt, in place of a secret. {} removes them."`
	JWKSURI                *string   `json:"jwksUri,omitempty" maxLength:"512" doc:"In place of jwks."`
	IDTokenAlgorithm       *string   `json:"idTokenAlgorithm,omitempty" enum:"RS256,ES256,EdDSA"`

	RequirePKCE *bool `json:"requirePkce,omitempty"`
	RequirePAR  *bool `json:"requirePar,omitempty"`
	RequireDPoP *bool `json:"requireDpop,omitempty"`
}

type clientChange struct {
	ClientID     string  `json:"clientId,omitempty" maxLength:"100" doc:"Random, unless it is given. It never changes."`
	ClientSecret *string `json:"clientSecret,omitempty" minLength:"16" maxLength:"256" doc:"Random, unless it is given. It replaces the old one at once."`
	ClientSettings
}

func (in clientChange) change(id string) client.Change {
	c := client.Change{
		ID: id, Secret: in.ClientSecret, Name: in.Name, GrantTypes: in.GrantTypes, RedirectURIs: in.RedirectURIs,
		Public: in.Public, SkipConsent: in.SkipConsent, Disabled: in.Disabled, Scopes: in.Scopes, Resources: in.Resources,
		PostLogoutRedirectURIs: in.PostLogoutRedirectURIs, BackchannelLogoutURI: in.BackchannelLogoutURI,
		JWKSURI: in.JWKSURI, IDTokenAlgorithm: in.IDTokenAlgorithm,
		RequirePKCE: in.RequirePKCE, RequirePAR: in.RequirePAR, RequireDPoP: in.RequireDPoP,
	}
	var members map[string]json.RawMessage
	switch {
	case in.JWKS == nil:
	case json.Unmarshal(in.JWKS, &members) == nil && len(members) == 0:
		c.JWKS = new("")
	default:
		c.JWKS = new(string(in.JWKS))
	}
	return c
}

type clientView struct {
	ClientID     string `json:"clientId"`
	ClientSecret string `json:"clientSecret,omitempty" doc:"Only when it is new."`
	ClientSettings
	SelfRegistered        bool       `json:"selfRegistered" doc:"Nobody has vouched for it, or for its name."`
	FormerSecretExpiresAt *time.Time `json:"formerSecretExpiresAt" doc:"When the secret from before the last rotation stops, or stopped."`
	CreatedAt             time.Time  `json:"createdAt"`
}

func viewClient(c *client.Client) clientView {
	listed := func(entries []string) *[]string { return new(append([]string{}, entries...)) }
	return clientView{
		ClientID: c.ID, SelfRegistered: c.SelfRegistered, FormerSecretExpiresAt: orNull(wire.Time(c.FormerSecretUntil())), CreatedAt: wire.Time(c.CreatedAt),
		ClientSettings: ClientSettings{
			Name: &c.Name, GrantTypes: listed(c.GrantTypes), RedirectURIs: listed(c.RedirectURIs),
			Public: &c.Public, SkipConsent: &c.SkipConsent, Disabled: &c.Disabled, Scopes: listed(c.Scopes), Resources: listed(c.Resources),
			PostLogoutRedirectURIs: listed(c.PostLogoutRedirectURIs), BackchannelLogoutURI: &c.BackchannelLogoutURI,
			JWKS: object(c.JWKS), JWKSURI: &c.JWKSURI, IDTokenAlgorithm: &c.IDTokenAlgorithm,
			RequirePKCE: &c.RequirePKCE, RequirePAR: &c.RequirePAR, RequireDPoP: &c.RequireDPoP,
		},
	}
}

func viewChangedClient(r client.Result) clientView {
	view := viewClient(r.Client)
	view.ClientSecret = r.Secret
	return view
}

func createClient(c *wire.Call, by *admin.Admin, in clientChange) (clientView, error) {
	return answer(viewChangedClient)(by.Clients.Create(c.Context(), in.change(in.ClientID)))
}

func listClients(c *wire.Call, by *admin.Admin, _ none) (list[clientView], error) {
	req, query, err := pageRequest(c)
	if err != nil {
		return list[clientView]{}, err
	}
	which := query.Get("selfRegistered")
	if which != "" && which != "true" && which != "false" {
		return list[clientView]{}, refusal.Invalid("selfRegistered", "must be true or false")
	}
	page, err := by.Clients.List(c.Context(), which == "true", req)
	return viewPage(page, viewClient), err
}

func getClient(c *wire.Call, by *admin.Admin, _ none) (clientView, error) {
	return answer(viewClient)(by.Clients.Get(c.Context(), c.R.PathValue("clientId")))
}

func updateClient(c *wire.Call, by *admin.Admin, in clientChange) (clientView, error) {
	id := c.R.PathValue("clientId")
	if in.ClientID != "" && in.ClientID != id {
		return clientView{}, refusal.Invalid("clientId", "cannot be changed")
	}
	return answer(viewChangedClient)(by.Clients.Update(c.Context(), in.change(id)))
}

type secretRotation struct {
	Immediately bool `json:"immediately,omitempty" doc:"For a secret that has leaked: the old one stops now."`
}

func rotateClientSecret(c *wire.Call, by *admin.Admin, in secretRotation) (clientView, error) {
	return answer(viewChangedClient)(by.Clients.RotateSecret(c.Context(), c.R.PathValue("clientId"), in.Immediately))
}

func deleteClient(c *wire.Call, by *admin.Admin, _ none) (none, error) {
	return none{}, by.Clients.Delete(c.Context(), c.R.PathValue("clientId"))
}
