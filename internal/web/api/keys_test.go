package api_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/google/uuid"

	"github.com/doorward-auth/doorward/internal/core/audit"
	"github.com/doorward-auth/doorward/internal/core/authority"
	"github.com/doorward-auth/doorward/internal/server/servertest"
	"github.com/doorward-auth/doorward/internal/testenv"
)

const apiKeys = "/api/v1/admin/api-keys"

func TestAPIKeyOpensOnlyTheRoutesOfItsScopes(t *testing.T) {
	run(t, nil, func(t *testing.T, s *Server) {
		all := operations(s, uuid.NewString())
		for _, scope := range authority.Scopes() {
			c, opened := s.Client().Bearing(s.AddKey(authority.NewKey{Scopes: []authority.Scope{scope}, AllTenants: scope.OfInstallation()})), 0
			for _, o := range all {
				switch {
				case !o.secured:
				case !strings.Contains(o.path, "/admin/"):
					c.Do(o.method, o.path, nil).WantProblem(401, "invalid_token")
				case o.scope != string(scope) && o.scope != strings.Replace(string(scope), ":write", ":read", 1):
					c.Do(o.method, o.path, nil).WantProblem(403, "insufficient_scope")
				case o.method == "GET" && !strings.HasSuffix(o.path, "/export"):
					if opened++; c.Get(o.path).Status == 403 {
						t.Errorf("%s does not open %s", scope, o.path)
					}
				case o.method != "GET" && strings.HasSuffix(o.scope, ":read") && !strings.HasSuffix(o.path, "/verify"):
					t.Errorf("%s %s takes only %s", o.method, o.path, o.scope)
				}
			}
			equal(t, string(scope)+" opens something", opened > 0, scope != authority.AdminsWrite)
		}
	})
}

func TestAPIKeyExpiresIsRevokedAndCannotOutgrowItself(t *testing.T) {
	run(t, nil, func(t *testing.T, s *Server) {
		acme, admin := s.AddTenant("acme"), s.SignInAsAdmin()
		issue := func(fields JSON, scopes ...string) (*servertest.Client, string) {
			fields["name"], fields["scopes"] = "deploy", scopes
			made := admin.Post(apiKeys, fields).Want(201)
			return s.Client().Bearing(made.Field("key")), made.Field("id")
		}
		anAdmin := JSON{"email": bob, "password": password, "roles": []string{"admin"}}

		writer, id := issue(JSON{"expiresInDays": 1, "allTenants": true}, "users:write", "webhooks:write", "settings:write")
		writer.Post("/t/acme"+users, JSON{"email": ann, "password": password}).Want(201)
		equal(t, "who did it", acme.Events(audit.AdminCreatedUser)[0].ActorID, "key:"+id)
		confined, confinedID := issue(JSON{}, "users:write", "admins:write")
		for _, r := range []*Response{
			writer.Post(users, anAdmin), writer.Post("/t/acme"+users, anAdmin), confined.Post(users, anAdmin), confined.Get("/t/acme" + users),
			writer.Do("PATCH", users+"/"+admin.UserID, JSON{"password": newPassword}),
			writer.Get(users + "/" + admin.UserID + "/export"),
			writer.Post("/api/v1/admin/webhooks", JSON{"url": "https://example.com/"}),
			writer.Do("PATCH", "/t/acme"+settings, JSON{"suspended": true}),
		} {
			r.WantProblem(403, "insufficient_scope")
		}
		full, _ := issue(JSON{"allTenants": true}, "users:write", "admins:write", "tenants:write")
		full.Post(tenants, JSON{"slug": "beta", "name": "Beta"}).Want(201)
		full.Post("/t/beta"+users, anAdmin).Want(201)

		listed := admin.Get(apiKeys).WantField("items.#", "3").WantField("items.#.key", "[]")
		equal(t, "it was used", listed.Field("items.0.lastUsedAt") != "", true)
		for field, value := range map[string]any{"expiresInDays": 367, "scopes": []string{"everything"}, "name": ""} {
			admin.Post(apiKeys, JSON{"name": "x", "scopes": []string{"users:read"}, field: value}).WantField("field", field)
		}
		admin.Post(apiKeys, JSON{"name": "x", "scopes": []string{"tenants:read"}}).WantField("field", "allTenants")
		admin.Post("/t/acme"+apiKeys, JSON{"name": "x", "scopes": []string{"tenants:write"}}).WantField("field", "scopes")
		admin.Post("/t/acme"+apiKeys, JSON{"name": "x", "scopes": []string{"users:read"}, "allTenants": true}).WantField("field", "allTenants")

		admin.Do("DELETE", apiKeys+"/"+confinedID, nil).Want(204)
		confined.Get(users).WantProblem(401, "invalid_token")
		s.Clock.Advance(day)
		writer.Get(users).WantProblem(401, "invalid_token")
		full.Get(users).Want(200)
	})
}

func TestRotatingSigningKeysSignsNobodyOut(t *testing.T) {
	run(t, nil, func(t *testing.T, s *Server) {
		far, admin, before := s.Beside(), s.SignIn(root), s.SignIn(ann)
		published := func(node *Server) string { return node.Client().Get("/.well-known/jwks.json").Field("keys.#.kid") }
		signer := func() string {
			signed, err := jose.ParseSignedCompact(far.SignIn(ann).Access, []jose.SignatureAlgorithm{jose.ES256})
			testenv.Must(t, err)
			return signed.Signatures[0].Header.KeyID
		}
		first, second := signer(), admin.Post("/api/v1/admin/keys/rotate", nil).Want(201).Field("id")
		testenv.Eventually(t, "the other node publishes both", func() bool { return published(far) == fmt.Sprintf("[%q,%q]", first, second) })
		equal(t, "the signer while caches expire", signer(), first)
		s.Clock.Advance(5 * time.Minute)
		equal(t, "the signer", signer(), second)
		before.Me().Want(200)
		admin.Get("/api/v1/admin/keys").WantField("items.#.signing", "[false,true]")

		third := admin.Post("/api/v1/admin/keys/rotate", JSON{"immediately": true}).Want(201).Field("id")
		equal(t, "published after a leak", published(s), fmt.Sprintf("[%q]", third))
		before.Me().WantProblem(401, "invalid_token")
		before.SessionOf(before.Exchange(before.Refresh)).Me().Want(200)
	})
}
