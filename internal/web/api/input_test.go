package api_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/tidwall/gjson"
)

// operation is a route as the served OpenAPI document has it, so that the tests
// here cover every route that is ever added.
type operation struct {
	method, path string
	secured      bool
	scope        string
	// fields and parameters are those of the body and the query string.
	fields     map[string]gjson.Result
	parameters []gjson.Result
}

func operations(s *Server, id string) (all []operation) {
	slug, role := "default", "billing"
	if id == "{id}" {
		slug, role = "{slug}", "{name}"
	}
	document := gjson.Parse(s.Client().Get("/api/v1/openapi.json").Want(200).Body)
	for path, methods := range document.Get("paths").Map() {
		for method, o := range methods.Map() {
			schema := strings.TrimPrefix(o.Get("requestBody.content.application/json.schema.$ref").String(), "#/")
			all = append(all, operation{
				method: strings.ToUpper(method), path: strings.NewReplacer("{id}", id, "{slug}", slug, "{name}", role).Replace(path), secured: o.Get("security").Exists(),
				scope:      o.Get("security.#.apiKey.0|0").String(),
				fields:     document.Get(strings.ReplaceAll(schema, "/", ".") + ".properties").Map(),
				parameters: o.Get(`parameters.#(in=="query")#.name`).Array(),
			})
		}
	}
	return all
}

func TestEveryRouteRefusesThoseItIsNotFor(t *testing.T) {
	run(t, nil, func(t *testing.T, s *Server) {
		session, admin := s.SignIn(ann), 0
		for _, o := range operations(s, session.UserID) {
			if !strings.HasPrefix(o.path, "/api/v1/auth/") {
				equal(t, o.path+" is secured", o.secured, true)
			}
			if o.secured {
				r := s.Client().Do(o.method, o.path, "not even JSON").WantProblem(401, "unauthenticated")
				equal(t, "WWW-Authenticate", r.Header.Get("WWW-Authenticate"), "Bearer")
			}
			if strings.Contains(o.path, "/admin/") {
				session.Do(o.method, o.path, JSON{"roles": []string{"admin"}}).WantProblem(403, "forbidden")
				admin++
			}
		}
		if admin == 0 {
			t.Error("the document has no admin route")
		}
	})
}

func TestUnreadableBodiesAreRefusedWithTheirCause(t *testing.T) {
	run(t, nil, func(t *testing.T, s *Server) {
		admin := s.SignInAsAdmin()
		for _, o := range operations(s, admin.UserID) {
			if len(o.fields) == 0 {
				continue
			}
			for body, cause := range map[string]string{
				`{"password": "` + password:        "not valid JSON",
				`{} {}`:                            "not valid JSON",
				`["` + password + `"]`:             "JSON object",
				"{\"name\": \"\xff\"}":             "UTF-8",
				`{"name": "\ud800"}`:               "surrogate",
				`{"a":` + strings.Repeat("[", 2e4): "not valid JSON",
			} {
				r := admin.Do(o.method, o.path, body).WantProblem(400, "malformed_request")
				if !strings.Contains(r.Field("detail"), cause) || strings.Contains(r.Body, password) {
					t.Errorf("%s with %.30q: %s", o.path, body, r.Body)
				}
				equal(t, "Content-Type", r.Header.Get("Content-Type"), "application/problem+json")
			}
			for field := range o.fields {
				admin.Do(o.method, o.path, JSON{field: 1.5}).WantProblem(400, "invalid_input").WantField("field", field)
			}
		}
	})
}

func TestHostileTextInAnyFieldIsNoFaultAndChangesNothing(t *testing.T) {
	hostile := []string{"a\x00b@example.com", strings.Repeat("Aa1!", 3000)}
	run(t, Settings{"RATE_LIMIT_ENABLED": "false", "EMAIL_SIGN_IN": "true"}, func(t *testing.T, s *Server) {
		admin, target := s.SignInAsAdmin(), s.SignIn(ann)
		s.AddApp(target)
		_, waiting := challenge(s)
		before := admin.Get(users).Body
		stranger := s.Client()
		for _, o := range operations(s, target.UserID) {
			c := stranger
			if o.secured {
				c = admin.Client
			}
			for field, schema := range o.fields {
				for _, text := range hostile {
					body := JSON{"email": bob, "password": password, "newPassword": newPassword, "currentPassword": password, "challengeId": waiting, field: text}
					if schema.Get("type").String() == "array" {
						body[field] = []string{text}
					}
					if field == "setupToken" {
						continue // which a server with an administrator does not read
					}
					if r := c.Do(o.method, o.path, body); r.Status < 400 || r.Status > 404 {
						t.Errorf("%s %s with %s = %.20q: %d %s", o.method, o.path, field, text, r.Status, r.Body)
					}
				}
			}
			for _, parameter := range o.parameters {
				for _, text := range []string{"%00", "%FF", "%zz", hostile[1]} {
					c.Get(o.path + "?" + parameter.String() + "=" + text).Want(400)
				}
			}
		}
		for _, id := range []string{"%00", "%FF", hostile[1]} {
			admin.Get(users + "/" + id).Want(404)
			admin.Do("DELETE", "/api/v1/me/sessions/"+id, nil).Want(400)
		}
		equal(t, "the users", admin.Get(users).Body, before)
	})
}

func TestStrangeUserAgentIsStoredAsText(t *testing.T) {
	run(t, nil, func(_ *testing.T, s *Server) {
		c := s.Client().With("User-Agent", "\xff\t\u202e"+strings.Repeat("é", 5000))
		c.SessionOf(c.Login(root, password)).Get("/api/v1/admin/audit").WantField("items.0.userAgent", "\ufffd\ufffd\ufffd"+strings.Repeat("é", 251))
	})
}

func TestUnknownRoutesAndMethodsAreProblems(t *testing.T) {
	run(t, nil, func(t *testing.T, s *Server) {
		s.Client().Get("/api/v1/nothing").WantProblem(404, "not_found")
		s.Client().Get("/api/v1/auth/../me").WantProblem(404, "not_found")
		equal(t, "Allow", s.Client().Get("/api/v1/auth/login").WantProblem(405, "method_not_allowed").Header.Get("Allow"), "POST")
	})
}

func TestAnswersMatchTheOpenAPIDocument(t *testing.T) {
	run(t, nil, func(t *testing.T, s *Server) {
		c := s.Client()
		document := c.Get("/api/v1/openapi.json").WantField("openapi", "3.1.0").WantField("servers.0.url", s.URL(""))
		login := c.Login(root, password)
		admin := c.SessionOf(login)
		for name, r := range map[string]*Response{
			"Security": admin.Get("/api/v1/me/mfa"), "SignIn": login, "User": admin.Me(), "Registered": c.Register(bob), "Tokens": c.Exchange(admin.Refresh),
			"ChangedUser": admin.Do("PATCH", "/api/v1/me", JSON{}), "Captcha": c.Get("/api/v1/auth/captcha"), "Problem": c.Register(ann),
			"ListUser": admin.Get(users), "ListSession": admin.Get("/api/v1/me/sessions"), "ListEvent": admin.Get("/api/v1/admin/audit"),
		} {
			matchSchema(t, gjson.Parse(document.Body), gjson.Parse(fmt.Sprintf(`{"$ref": "#/components/schemas/%s"}`, name)), gjson.Parse(r.Body), name)
		}
	})
}

func matchSchema(t *testing.T, document, schema, value gjson.Result, at string) {
	t.Helper()
	if ref := schema.Get("$ref"); ref.Exists() {
		schema = document.Get(strings.ReplaceAll(strings.TrimPrefix(ref.String(), "#/"), "/", "."))
	}
	kind := map[gjson.Type]string{gjson.Null: "null", gjson.String: "string", gjson.Number: "integer", gjson.True: "boolean", gjson.False: "boolean"}[value.Type]
	switch {
	case value.IsArray():
		kind = "array"
		for _, item := range value.Array() {
			matchSchema(t, document, schema.Get("items"), item, at+"[]")
		}
	case value.IsObject():
		kind = "object"
		for name, field := range value.Map() {
			matchSchema(t, document, schema.Get("properties."+name), field, at+"."+name)
		}
		for _, name := range schema.Get("required").Array() {
			equal(t, at+"."+name.String()+" is there", value.Get(name.String()).Exists(), true)
		}
	}
	if !strings.Contains(schema.Get("type").Raw, `"`+kind+`"`) {
		t.Errorf("%s is %s, and its schema is %s", at, kind, schema.Raw)
	}
}
