package config

import (
	"cmp"
	"flag"
	"fmt"
	"os"
	"strings"
	"testing"
	"text/template"
)

var update = flag.Bool("update", false, "rewrite docs/settings.md")

const settingsPage = "../../../docs/settings.md"

func TestSettingsPageIsUpToDate(t *testing.T) {
	want := renderSettingsPage(t)
	if *update {
		if err := os.WriteFile(settingsPage, []byte(want), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	got, err := os.ReadFile(settingsPage)
	if err != nil {
		t.Fatal(err)
	}
	if string(got) != want {
		t.Error("docs/settings.md is stale; run: go test ./internal/infra/config -update")
	}
}

func renderSettingsPage(t *testing.T) string {
	t.Helper()
	type table struct {
		Title string
		Rows  []string
	}
	var page struct {
		Errors   string
		Sections []table
	}
	page.Errors = refusal(t, env{"JWT_ALGORITHM": "HS256", "PASSWORD_HISTORY": "many"})
	for _, section := range new(draft).sections() {
		next := table{Title: section.title}
		for _, s := range section.settings {
			next.Rows = append(next.Rows, row(s))
		}
		page.Sections = append(page.Sections, next)
	}

	var text strings.Builder
	if err := template.Must(template.ParseFiles("testdata/settings.md.tmpl")).Execute(&text, page); err != nil {
		t.Fatal(err)
	}
	return text.String()
}

func row(s setting) string {
	name, fallback := "`"+s.name+"`", "none"
	if s.secret {
		name += " †"
	}
	name += map[owner]string{tenantAdmins: " ‡", operator: " §"}[s.owner]
	if s.fallback != "" {
		fallback = "`" + s.fallback + "`"
	}
	return fmt.Sprintf("| %s | %s | %s | %s |", name, cmp.Or(s.shown, fallback), s.kind.accepts, s.meaning)
}
