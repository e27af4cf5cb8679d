package api

import (
	"net/http"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"sync"

	"github.com/doorward-auth/doorward/internal/core/authority"

	"github.com/danielgtaylor/huma/v2"

	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/web/wire"
)

// operation is a route as the OpenAPI document describes it.
type operation struct {
	route
	access  access
	scope   authority.Scope
	in, out reflect.Type
}

// parameter is an optional field of the query string, or a header.
type parameter struct {
	name, doc      string
	header, number bool
}

// serveOpenAPI builds the document when it is first asked for, so that a start
// does not pay for it.
func (a *api) serveOpenAPI() wire.Handler {
	build := sync.OnceValue(func() *huma.OpenAPI { return describe(a.operations) })
	return func(c *wire.Call) error {
		document := *build()
		document.Servers = []*huma.Server{{URL: c.Tenant().Issuer()}}
		return c.WriteJSON(http.StatusOK, &document)
	}
}

func describe(operations []operation) *huma.OpenAPI {
	schemas := huma.NewMapRegistry("#/components/schemas/", func(t reflect.Type, hint string) string {
		return strings.Replace(strings.TrimSuffix(huma.DefaultSchemaNamer(t, hint), "View"), "Published", "Event", 1)
	})
	document := &huma.OpenAPI{
		OpenAPI: "3.1.0",
		Info:    &huma.Info{Title: "Doorward", Version: "1", License: &huma.License{Name: "Apache-2.0", Identifier: "Apache-2.0"}},
		Components: &huma.Components{Schemas: schemas, SecuritySchemes: map[string]*huma.SecurityScheme{
			"accessToken": {Type: "http", Scheme: "bearer", BearerFormat: "JWT"},
			"apiKey":      {Type: "http", Scheme: "bearer", Description: "From POST /admin/api-keys."},
			"sessionCookie": {
				Type: "apiKey", In: "cookie", Name: wire.SessionCookie.Name,
				Description: "From a sign-in with mode cookie. At the root of an https URL its name begins with __Host-.",
			},
		}},
	}
	for _, o := range operations {
		document.AddOperation(o.describe(schemas))
	}
	for _, schema := range schemas.Map() {
		// Unknown fields are ignored, answers may gain fields, and no list is null.
		schema.AdditionalProperties = nil
		for _, property := range schema.Properties {
			property.Nullable = property.Nullable && property.Type != huma.TypeArray
		}
	}
	return document
}

func (o operation) describe(schemas huma.Registry) *huma.Operation {
	content := func(mediaType string, t reflect.Type) map[string]*huma.MediaType {
		if t == reflect.TypeFor[none]() {
			return nil
		}
		if t == reflect.TypeFor[file]() {
			return map[string]*huma.MediaType{"*/*": {}}
		}
		return map[string]*huma.MediaType{mediaType: {Schema: schemas.Schema(t, true, "")}}
	}
	problems := content(problemType, reflect.TypeFor[problem]())
	described := &huma.Operation{
		Method: o.method, Path: prefix + o.path, OperationID: o.id, Summary: o.summary,
		Tags: strings.Split(o.path, "/")[1:2], Parameters: o.describeParameters(),
		Responses: map[string]*huma.Response{
			strconv.Itoa(o.status): {Description: http.StatusText(o.status), Content: content("application/json", o.out)},
			"default":              {Description: "Input that cannot be read, or a fault of the server.", Content: problems},
		},
	}
	if body := content("application/json", o.in); body != nil {
		described.RequestBody = &huma.RequestBody{Content: body, Required: len(schemas.Schema(o.in, false, "").Required) > 0}
	}
	if o.access != public {
		described.Security = []map[string][]string{{"accessToken": {}}, {"sessionCookie": {}}}
	}
	if o.scope != authority.People {
		described.Security = append(described.Security, map[string][]string{"apiKey": {string(o.scope)}})
	}
	for _, r := range o.allRefusals() {
		status := strconv.Itoa(wire.Status(r))
		if described.Responses[status] == nil {
			described.Responses[status] = &huma.Response{Content: problems}
		}
		described.Responses[status].Description += "- `" + r.Code + "`: " + r.Detail + "\n"
	}
	return described
}

func (o operation) describeParameters() (described []*huma.Param) {
	for segment := range strings.SplitSeq(o.path, "/") {
		if name := strings.Trim(segment, "{}"); name != segment {
			param := &huma.Param{Name: name, In: "path", Required: true, Schema: &huma.Schema{Type: huma.TypeString}}
			if strings.HasSuffix(strings.ToLower(name), "id") && name != "clientId" {
				param.Schema.Format = "uuid"
			}
			described = append(described, param)
		}
	}
	for _, p := range o.parameters {
		param := &huma.Param{Name: p.name, In: "query", Description: p.doc, Schema: &huma.Schema{Type: huma.TypeString}}
		if p.header {
			param.In = "header"
		}
		if p.number {
			param.Schema.Type = huma.TypeInteger
		}
		described = append(described, param)
	}
	return described
}

func (o operation) allRefusals() []*refusal.Error {
	all := slices.Clone(o.refusals)
	if o.in != reflect.TypeFor[none]() || len(o.parameters) > 0 {
		all = append(all, refusal.InvalidInput, refusal.MalformedBody)
	}
	if o.access != public {
		all = append(all, refusal.Unauthenticated, refusal.InvalidToken)
	}
	if o.access == forAdmins {
		all = append(all, refusal.Forbidden, refusal.AdminScopeRequired, refusal.InsufficientScope)
	}
	return all
}
