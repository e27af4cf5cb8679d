package console_test

import (
	"encoding/json"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/doorward-auth/doorward/internal/core/authority"
	"github.com/doorward-auth/doorward/internal/core/connection"
	"github.com/doorward-auth/doorward/internal/infra/config"
	"github.com/doorward-auth/doorward/internal/testenv"
)

// writtenIDs returns the ids that the source has in full, the pages' among them.
func writtenIDs(t *testing.T) (ids []string) {
	t.Helper()
	quoted, here := regexp.MustCompile(`"((?:console|pages)\.[a-zA-Z_.]*[a-z])"`), os.DirFS(".")
	testenv.Must(t, fs.WalkDir(here, ".", func(name string, _ fs.DirEntry, err error) error {
		if ext := path.Ext(name); err != nil || ext != ".go" && ext != ".html" || strings.HasSuffix(name, "_test.go") {
			return err
		}
		source, err := fs.ReadFile(here, name)
		for _, match := range quoted.FindAllSubmatch(source, -1) {
			ids = append(ids, string(match[1]))
		}
		return err
	}))
	return ids
}

func TestNoMessageIsMissingOrUnusedAndEveryRuleHasALabel(t *testing.T) {
	s := start(t, nil)
	var messages map[string]json.RawMessage
	files, err := filepath.Glob("../../infra/text/en/*.json")
	testenv.Must(t, err)
	for _, name := range files {
		content, err := os.ReadFile(name)
		testenv.Must(t, err)
		testenv.Must(t, json.Unmarshal(content, &messages))
	}

	// Sections and choices may go by their own names.
	needed, optional := writtenIDs(t), []string{}
	for _, id := range needed {
		if strings.HasPrefix(id, "console.clients.") {
			optional = append(optional, id+".hint")
		}
	}
	for _, rule := range s.Admin().Rules(s.Tenant()) {
		needed = append(needed, "console.rule."+rule.Field)
		optional = append(optional, "console.section."+strings.ReplaceAll(strings.ToLower(rule.Section), " ", "_"))
		for _, choice := range rule.Options {
			optional = append(optional, "console.choice."+rule.Field+"."+choice)
		}
	}
	for _, preset := range config.Presets() {
		needed = append(needed, "console.preset."+string(preset))
	}
	for _, f := range connection.AllFields() {
		id := "console.setting." + f.Name
		needed, optional = append(needed, id), append(optional, id+".hint", id+".hint.oidc", id+".hint.apple")
		for _, choice := range f.Options {
			needed = append(needed, id+"."+choice)
		}
	}
	for _, kind := range connection.Types() {
		if optional = append(optional, "console.type_note."+string(kind)); kind.Brand() == "" {
			needed = append(needed, "console.type."+string(kind))
		}
	}
	for _, scope := range authority.Scopes() {
		needed = append(needed, "console.scope."+string(scope))
	}

	for _, id := range needed {
		if messages[id] == nil {
			t.Errorf("the catalogue lacks %s", id)
		}
	}
	for _, id := range append(needed, optional...) {
		delete(messages, id)
	}
	for id := range messages {
		if strings.HasPrefix(id, "console.") {
			t.Errorf("nothing uses %s", id)
		}
	}
}
