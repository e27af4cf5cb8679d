package api_test

import (
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/doorward-auth/doorward/internal/core/audit"
	"github.com/doorward-auth/doorward/internal/core/authority"
	"github.com/doorward-auth/doorward/internal/infra/db/dbtest"
)

const clients = "/api/v1/admin/clients"

// publicKey is that of RFC 8037, appendix A.2.
var publicKey = JSON{"kty": "OKP", "crv": "Ed25519", "x": "11qYAYKxCrfVS_7TyWQHOg7hcvPapiMlrwIaaPcHURo"}

// webApp has ID tokens of a kind whose key is quick to make.
func webApp(more JSON) JSON {
	fields := JSON{"name": "Wiki", "grantTypes": []string{"authorization_code"}, "redirectUris": []string{"https://wiki.example.com/cb"}, "idTokenAlgorithm": "ES256"}
	maps.Copy(fields, more)
	return fields
}

func TestClientIsMadeChangedAndShowsItsSecretOnce(t *testing.T) {
	run(t, nil, func(t *testing.T, s *Server) {
		admin := s.SignIn(root)
		made := admin.Post(clients, JSON{"name": "Reports", "grantTypes": []string{"client_credentials"}}).Want(201).
			WantField("[public,redirectUris,scopes,resources,postLogoutRedirectUris,idTokenAlgorithm,formerSecretExpiresAt]", `[false,[],[],[],[],"RS256",null]`)
		at, secret := clients+"/"+made.Field("clientId"), made.Field("clientSecret")
		equal(t, "the secret is long", len(secret) > 40, true)
		admin.Post(clients, webApp(JSON{"clientId": made.Field("clientId")})).Want(409)

		// What was read can be sent back.
		admin.Do("PATCH", at, made.Body).Want(200).WantField("clientSecret", "")
		equal(t, "changes", len(s.Events(audit.ClientChanged)), 0)
		every := webApp(JSON{
			"grantTypes": []string{"authorization_code", "refresh_token"}, "skipConsent": true, "disabled": true, "scopes": []string{"notes:read"},
			"resources": []string{"https://api.example.com"}, "postLogoutRedirectUris": []string{"com.example.app:/bye"},
			"backchannelLogoutUri": "https://wiki.example.com/logout", "requirePkce": true, "requirePar": true, "requireDpop": true,
		})
		admin.Do("PATCH", at, every).Want(200)
		read := admin.Get(at).WantField("[name,skipConsent,disabled,requirePkce,requirePar,requireDpop,idTokenAlgorithm]", `["Wiki",true,true,true,true,true,"ES256"]`).
			WantField("[grantTypes.1,redirectUris.0,scopes.0,resources.0,postLogoutRedirectUris.0,backchannelLogoutUri]",
				`["refresh_token","https://wiki.example.com/cb","notes:read","https://api.example.com","com.example.app:/bye","https://wiki.example.com/logout"]`)

		stored := dbtest.Value[[]byte](t, s.DB, `SELECT sealed FROM clients`)
		all := read.Body + admin.Get(clients).WantField("items.#", "1").Body + admin.Get("/api/v1/admin/audit").Body + s.Log() + string(stored)
		equal(t, "the secret shows", strings.Contains(all, secret), false)

		admin.Do("DELETE", at, nil).Want(204)
		for _, r := range []*Response{admin.Get(at), admin.Do("PATCH", at, webApp(nil)), admin.Do("DELETE", at, nil), admin.Post(at+"/rotate-secret", nil)} {
			r.WantProblem(404, "not_found")
		}
	})
}

func TestClientHasASecretOnlyWhileItAuthenticatesByOne(t *testing.T) {
	run(t, nil, func(t *testing.T, s *Server) {
		const at, given = clients + "/wiki", "a-secret-of-our-own"
		admin := s.SignIn(root)
		admin.Post(clients, webApp(JSON{"clientId": "wiki", "clientSecret": given})).Want(201).WantField("[clientId,clientSecret]", `["wiki","`+given+`"]`)

		rotated := admin.Post(at+"/rotate-secret", nil).Want(200)
		equal(t, "the secret is new", slices.Contains([]string{"", given}, rotated.Field("clientSecret")), false)
		until, err := time.Parse(time.RFC3339, rotated.Field("formerSecretExpiresAt"))
		equal(t, "the old one lasts a day", err == nil && until.Sub(s.Clock.Now()).Round(time.Hour) == 24*time.Hour, true)
		admin.Post(at+"/rotate-secret", JSON{"immediately": true}).Want(200).WantField("[formerSecretExpiresAt]", "[null]")

		admin.Do("PATCH", at, JSON{"jwks": JSON{"keys": []JSON{publicKey}}}).Want(200).WantField("clientSecret", "")
		admin.Do("PATCH", at, JSON{"jwks": nil}).WantField("jwks.keys.0.crv", "Ed25519")
		admin.Post(at+"/rotate-secret", nil).WantProblem(400, "invalid_input")
		equal(t, "a secret takes the keys' place", admin.Do("PATCH", at, `{"jwks": { }}`).WantField("jwks", "").Field("clientSecret") != "", true)
		admin.Post(clients, webApp(JSON{"public": true})).Want(201).WantField("clientSecret", "")
	})
}

func TestClientsAreListedInPagesToThoseWithTheScope(t *testing.T) {
	run(t, nil, func(_ *testing.T, s *Server) {
		keyWith := func(scope authority.Scope) string {
			return s.AddKey(authority.NewKey{Scopes: []authority.Scope{scope}})
		}
		writer, reader := s.Client().Bearing(keyWith(authority.ClientsWrite)), s.Client().Bearing(keyWith(authority.ClientsRead))
		for _, id := range []string{"a", "b", "c"} {
			writer.Post(clients, webApp(JSON{"clientId": id})).Want(201)
			s.Clock.Advance(time.Second)
		}
		first := reader.Get(clients+"?limit=2").WantField("items.#.clientId", `["c","b"]`)
		reader.Get(clients+"?cursor="+first.Field("nextCursor")).WantField("items.#.clientId", `["a"]`)
		reader.Get(clients+"?selfRegistered=true").WantField("items", "[]")
		reader.Get(clients+"?selfRegistered=maybe").WantProblem(400, "invalid_input")
		reader.Post(clients+"/a/rotate-secret", nil).Want(403)
		s.Client().Bearing(keyWith(authority.UsersWrite)).Get(clients).Want(403)
	})
}

func TestBadSettingOfAClientIsNamedAndNothingIsSaved(t *testing.T) {
	run(t, nil, func(_ *testing.T, s *Server) {
		admin := s.SignIn(root)
		admin.Post(clients, webApp(JSON{"clientId": "first"})).Want(201)
		private := maps.Clone(publicKey)
		private["d"] = "nWGxne_9WmC6hEr0kuwsxERJxWl7MmkZcDusAxyuf2A"
		one := func(entry string) []string { return []string{entry} }
		for field, values := range map[string][]any{
			"clientId":     {"a/b", "https://example.com", strings.Repeat("i", 101), s.AddUser(bob).ID, 7},
			"clientSecret": {"short", strings.Repeat("s", 257)},
			"name":         {nil, " ", "two\nlines", "\u202eikiW", strings.Repeat("n", 101)},
			"grantTypes":   {nil, one("password"), one("refresh_token"), "authorization_code"},
			"redirectUris": {
				nil, one(""), one("/cb"), one("http://example.com/cb"), one("https://*.example.com/"), one("https://example.com/#x"),
				one("javascript:alert(1)"), slices.Repeat(one("https://example.com/"), 51),
			},
			"postLogoutRedirectUris": {one("http://example.com/")},
			"scopes":                 {one("two words")},
			"resources":              {one("api"), one(s.Tenant().Issuer())},
			"backchannelLogoutUri":   {"http://example.com/"},
			"jwks":                   {"text", JSON{"keys": []JSON{}}, JSON{"keys": []JSON{private}}},
			"jwksUri":                {"keys.json"},
			"idTokenAlgorithm":       {"none", "HS256"},
			"public":                 {"yes"},
		} {
			for _, value := range values {
				admin.Post(clients, webApp(JSON{field: value})).WantProblem(400, "invalid_input").WantField("field", field)
			}
		}
		for field, fields := range map[string]JSON{
			"clientId":     {"clientId": "second"},
			"public":       {"public": true, "grantTypes": one("client_credentials")},
			"clientSecret": {"public": true, "clientSecret": "a-secret-of-our-own"},
			"jwksUri":      {"jwksUri": "https://example.com/keys", "jwks": JSON{"keys": []JSON{publicKey}}},
		} {
			fields["name"] = "Renamed"
			admin.Do("PATCH", clients+"/first", fields).WantProblem(400, "invalid_input").WantField("field", field)
		}
		admin.Get(clients).WantField("items.#.name", `["Wiki"]`)
	})
}
