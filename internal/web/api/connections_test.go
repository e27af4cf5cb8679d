package api_test

import (
	"maps"
	"strings"
	"testing"

	"github.com/doorward-auth/doorward/internal/core/audit"
	"github.com/doorward-auth/doorward/internal/core/authority"
	"github.com/doorward-auth/doorward/internal/core/connection"
	"github.com/doorward-auth/doorward/internal/infra/db/dbtest"
	"github.com/doorward-auth/doorward/internal/infra/upstream/oauth/oauthtest"
	"github.com/doorward-auth/doorward/internal/server/servertest"
	"github.com/doorward-auth/doorward/internal/testenv"
)

const connections = "/api/v1/admin/connections"

func oidc(slug string, more JSON) JSON {
	fields := JSON{"slug": slug, "type": "oidc", "issuer": "https://id.example.com", "clientId": "doorward", "clientSecret": "the-clients-secret"}
	maps.Copy(fields, more)
	return fields
}

func TestConnectionIsMadeChangedAndNeverShowsItsSecret(t *testing.T) {
	run(t, nil, func(t *testing.T, s *Server) {
		admin := s.SignIn(root)
		made := admin.Post(connections, oidc("corp", nil)).Want(201).WantField("callbackUrl", s.URL("/api/v1/auth/oauth/corp/callback")).
			WantField("[name,trustEmail,signUp,domains,roles]", `["corp",false,"policy",[],[]]`)
		admin.Post(connections, oidc("corp", nil)).WantProblem(409, "slug_taken")

		// What was read can be sent back.
		admin.Do("PATCH", connections+"/corp", made.Body).Want(200)
		equal(t, "changes", len(s.Events(audit.ConnectionChanged)), 0)
		admin.Do("PATCH", connections+"/corp", JSON{"name": "Corp", "clientSecret": "another-secret", "roles": []JSON{{"value": "eng", "role": "dev"}}}).WantField("roles.0.role", "dev")
		equal(t, "the event", s.Events(audit.ConnectionChanged)[0].Detail,
			`connection: corp; name: corp -> Corp; clientSecret: (secret) -> (new secret); roles: (unset) -> groups="eng": dev`)
		s.Client().Get("/api/v1/auth/connections").WantField("items.#.name", `["Corp"]`)

		stored := dbtest.Value[[]byte](t, s.DB, `SELECT sealed FROM connections`)
		all := made.Body + admin.Get(connections).WantField("items.#", "1").Body + admin.Get("/api/v1/admin/audit").Body + s.Log() + string(stored)
		equal(t, "a secret shows", strings.Contains(all, "-secret"), false)

		for issuer, trusted := range map[string]string{"": "true", "https://git.example.com": "false"} {
			admin.Post(connections, oidc("git", JSON{"type": "gitlab", "issuer": issuer})).WantField("trustEmail", trusted)
			admin.Do("DELETE", connections+"/git", nil).Want(204)
		}
		admin.Get(connections + "/git").Want(404)
	})
}

func TestEverySettingOfEveryTypeIsInTheAPI(t *testing.T) {
	t.Parallel()
	document := servertest.Start(t, testenv.SQLite, nil).Client().Get("/api/v1/openapi.json")
	for _, f := range connection.AllFields() {
		for schema, want := range map[string]bool{"ConnectionChange": true, "Connection": !f.Secret} {
			equal(t, schema+" has "+f.Name, document.Field("components.schemas."+schema+".properties."+f.Name) != "", want)
		}
	}
}

func TestBadSettingOfAConnectionIsNamedAndNothingIsSaved(t *testing.T) {
	run(t, nil, func(_ *testing.T, s *Server) {
		admin := s.SignIn(root)
		admin.Post(connections, oidc("first", JSON{"domains": []string{"taken.example"}})).Want(201)
		saml := func(more JSON) JSON {
			more["type"], more["issuer"], more["clientId"], more["clientSecret"] = "saml", nil, nil, nil
			return more
		}
		for _, c := range []struct {
			field  string
			fields JSON
		}{
			{"slug", JSON{"slug": "Not/Good"}}, {"type", JSON{"type": "ldap"}}, {"name", JSON{"name": "two\nlines"}}, {"name", JSON{"name": strings.Repeat("n", 101)}},
			{"issuer", JSON{"issuer": nil}}, {"issuer", JSON{"issuer": "http://id.example.com"}}, {"issuer", JSON{"issuer": "https://localhost"}},
			{"issuer", JSON{"issuer": "javascript:alert(1)"}}, {"clientId", JSON{"clientId": " "}}, {"tokenUrl", JSON{"tokenUrl": "https://id.example.com/token"}},
			{"domains", JSON{"domains": []string{"*.example.com"}}}, {"domains", JSON{"domains": []string{"TAKEN.example"}}}, {"enforced", JSON{"enforced": true}},
			{"signUp", JSON{"signUp": "maybe"}}, {"scopes", JSON{"scopes": []string{`a"b`}}},
			{"roles", JSON{"roles": []JSON{{"value": "x", "role": "Admin"}}}}, {"roles", JSON{"roles": []JSON{{"role": "dev"}}}},
			{"clientSecret", JSON{"type": "google", "clientSecret": nil}}, {"directory", JSON{"type": "microsoft", "directory": "../x"}},
			{"privateKey", JSON{"type": "apple", "privateKey": "no key"}}, {"teamId", JSON{"type": "apple", "privateKey": oauthtest.ApplePrivateKey()}},
			{"metadata", saml(JSON{"metadata": "<html/>"})}, {"metadata", saml(JSON{"metadata": `<!DOCTYPE x [<!ENTITY a "b">]><x/>`})},
			{"clockSkewSeconds", saml(JSON{"clockSkewSeconds": 601})},
		} {
			admin.Post(connections, oidc("corp", c.fields)).WantProblem(400, "invalid_input").WantField("field", c.field)
		}
		admin.Do("PATCH", connections+"/first", JSON{"name": "Renamed", "type": "saml"}).WantField("field", "type")
		admin.Get(connections).WantField("items.#.name", `["first"]`)
	})
}

func TestConnectionThatCouldOpenAnAdministratorsAccountTakesThatAuthority(t *testing.T) {
	run(t, nil, func(_ *testing.T, s *Server) {
		s.AddTenant("acme")
		key := s.Client().Bearing(s.AddKey(authority.NewKey{Scopes: []authority.Scope{authority.ConnectionsWrite}, AllTenants: true}))
		for slug, c := range map[string]*servertest.Client{"by-key": key, "by-token": s.SignIn(root).Client} {
			for _, powerful := range []JSON{{"trustEmail": true}, {"domains": []string{"example.com"}}, {"roles": []JSON{{"value": "x", "role": "admin"}}}} {
				c.Post(connections, oidc(slug, powerful)).Want(403)
			}
			c.Post(connections, oidc(slug, nil)).Want(201)
			c.Do("PATCH", connections+"/"+slug, JSON{"subjectClaim": "nickname"}).Want(403)
			c.Do("DELETE", connections+"/"+slug, nil).Want(403)
		}
		s.SignInAsAdmin().Do("PATCH", connections+"/by-key", JSON{"trustEmail": true}).Want(200)
	})
}
