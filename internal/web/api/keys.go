package api

import (
	"net/http"
	"time"

	"github.com/doorward-auth/doorward/internal/core/admin"
	"github.com/doorward-auth/doorward/internal/core/authority"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/infra/keys"
	"github.com/doorward-auth/doorward/internal/web/wire"
)

func (a *api) mountKeys() {
	handle(a, route{
		method: http.MethodGet, path: "/admin/keys", id: "listSigningKeys",
		summary: "List the signing keys that are published, oldest first.",
	}, admins(authority.SettingsRead), listSigningKeys)
	handle(a, route{
		method: http.MethodPost, path: "/admin/keys/rotate", id: "rotateSigningKey", status: http.StatusCreated,
		summary:  "Add a signing key, which takes over in 5 minutes. Nobody is signed out.",
		refusals: []*refusal.Error{refusal.TooManyItems},
	}, admins(authority.SettingsWrite), rotateSigningKey)

	handle(a, route{
		method: http.MethodPost, path: "/admin/api-keys", id: "createAPIKey", status: http.StatusCreated,
		summary:  "Make an API key. Its secret is shown this once.",
		refusals: []*refusal.Error{refusal.TooManyItems},
	}, admins(authority.People), createAPIKey)
	handle(a, route{
		method: http.MethodGet, path: "/admin/api-keys", id: "listAPIKeys",
		summary: "List the API keys, newest first.",
	}, admins(authority.People), listAPIKeys)
	handle(a, route{
		method: http.MethodDelete, path: "/admin/api-keys/{id}", id: "revokeAPIKey", status: http.StatusNoContent,
		summary:  "Stop an API key at once.",
		refusals: []*refusal.Error{refusal.NotFound},
	}, admins(authority.People), revokeAPIKey)
}

type signingKeyView struct {
	ID         string     `json:"id" doc:"Its kid."`
	Algorithm  string     `json:"algorithm"`
	ActiveFrom *time.Time `json:"activeFrom" doc:"When it signs from. Null for a tenant's first key."`
	Signing    bool       `json:"signing" doc:"Whether it signs now."`
}

func viewSigningKey(k keys.SigningKey, signing bool) signingKeyView {
	return signingKeyView{k.ID, string(k.Algorithm), orNull(k.ActiveFrom), signing}
}

func listSigningKeys(_ *wire.Call, by *admin.Admin, _ none) (list[signingKeyView], error) {
	published, signing := by.SigningKeys()
	return viewAll(published, func(k keys.SigningKey) signingKeyView { return viewSigningKey(k, k.ID == signing.ID) }), nil
}

type rotation struct {
	Immediately bool `json:"immediately,omitempty" doc:"For a key that has leaked: the new one signs now, and the others are deleted. Their access tokens stop, and a refresh gives new ones."`
}

func rotateSigningKey(c *wire.Call, by *admin.Admin, in rotation) (signingKeyView, error) {
	k, err := by.RotateSigningKey(c.Context(), in.Immediately)
	return viewSigningKey(k, in.Immediately), err
}

type apiKeyView struct {
	ID         string            `json:"id" format:"uuid"`
	Name       string            `json:"name"`
	Key        string            `json:"key,omitempty" doc:"The secret, to be sent as a bearer token. Only its making shows it."`
	Hint       string            `json:"hint" doc:"How the secret begins."`
	Scopes     []authority.Scope `json:"scopes"`
	AllTenants bool              `json:"allTenants"`
	CreatedBy  string            `json:"createdBy"`
	CreatedAt  time.Time         `json:"createdAt"`
	ExpiresAt  time.Time         `json:"expiresAt"`
	LastUsedAt *time.Time        `json:"lastUsedAt"`
}

func viewAPIKey(k *authority.Key) apiKeyView {
	return apiKeyView{
		ID: k.ID, Name: k.Name, Hint: k.Hint, Scopes: k.Scopes, AllTenants: k.AllTenants, CreatedBy: k.CreatedBy,
		CreatedAt: wire.Time(k.CreatedAt), ExpiresAt: wire.Time(k.ExpiresAt), LastUsedAt: orNull(k.LastUsedAt),
	}
}

type newAPIKey struct {
	Name       string            `json:"name" maxLength:"100"`
	Scopes     []authority.Scope `json:"scopes"`
	AllTenants bool              `json:"allTenants,omitempty" doc:"Lets a key of the default tenant use its scopes in every tenant."`
	Days       int               `json:"expiresInDays,omitempty" doc:"90, or 1 to 366."`
}

func createAPIKey(c *wire.Call, by *admin.Admin, in newAPIKey) (apiKeyView, error) {
	k, secret, err := by.CreateKey(c.Context(), authority.NewKey(in))
	view, err := answer(viewAPIKey)(k, err)
	view.Key = secret
	return view, err
}

func listAPIKeys(c *wire.Call, by *admin.Admin, _ none) (list[apiKeyView], error) {
	all, err := by.Keys(c.Context())
	return viewAll(all, viewAPIKey), err
}

func revokeAPIKey(c *wire.Call, by *admin.Admin, _ none) (none, error) {
	return none{}, by.RevokeKey(c.Context(), c.R.PathValue("id"))
}
