package api_test

import (
	"flag"
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/doorward-auth/doorward/internal/core/audit"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/server/servertest"
	"github.com/doorward-auth/doorward/internal/testenv"
	"github.com/doorward-auth/doorward/internal/web/wire"
)

var update = flag.Bool("update", false, "rewrite the table in docs/errors.md")

func read(t *testing.T, file string) string {
	t.Helper()
	content, err := os.ReadFile("../../../" + file)
	testenv.Must(t, err)
	return string(content)
}

func TestErrorsPageIsUpToDate(t *testing.T) {
	const head = "| Status | `code` | Meaning |\n|---|---|---|\n"
	got := read(t, "docs/errors.md")
	opening, _, _ := strings.Cut(got, head)
	var want strings.Builder
	want.WriteString(opening + head)
	for _, r := range refusal.Catalogue() {
		fmt.Fprintf(&want, "| %d | `%s` | %s |\n", wire.Status(r), r.Code, r.Detail)
	}
	if *update {
		testenv.Must(t, os.WriteFile("../../../docs/errors.md", []byte(want.String()), 0o644))
	} else if got != want.String() {
		t.Error("docs/errors.md is stale; run: go test ./internal/web/api -run ErrorsPage -update")
	}
	equal(t, "refusals in the catalogue", len(refusal.Catalogue()), strings.Count(read(t, "internal/core/refusal/catalogue.go"), "&Error{"))
}

func TestDocsNameEveryRouteAndAuditEvent(t *testing.T) {
	t.Parallel()
	var names []string
	for _, o := range operations(servertest.Start(t, testenv.SQLite, nil), "{id}") {
		names = append(names, o.method+" "+strings.TrimPrefix(o.path, "/api/v1"))
	}
	for _, kind := range audit.Types() {
		names = append(names, string(kind))
	}
	equal(t, "types that Types lists", len(audit.Types()), strings.Count(read(t, "internal/core/audit/event.go"), ` Type = "`))
	var docs string
	for page := range strings.FieldsSeq("api admin tenants connections saml clients oauth webhooks mfa risk audit") {
		docs += strings.ReplaceAll(read(t, "docs/"+page+".md"), "/api/v1/", "/")
	}
	for _, name := range names {
		if !strings.Contains(docs, "`"+name+"`") {
			t.Errorf("the docs lack %s", name)
		}
	}
}
