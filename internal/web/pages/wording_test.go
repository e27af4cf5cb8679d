package pages

import (
	"encoding/json"
	"io/fs"
	"os"
	"path"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/testenv"
)

// This is why ids are always written out in full, and never put together.
func TestNoMessageIsMissingOrUnused(t *testing.T) {
	var messages map[string]json.RawMessage
	for _, name := range []string{"pages.json", "pages_factors.json", "pages_upstream.json", "pages_clients.json"} {
		content, err := os.ReadFile("../../infra/text/en/" + name)
		testenv.Must(t, err)
		testenv.Must(t, json.Unmarshal(content, &messages))
	}

	quotedID, used, here := regexp.MustCompile(`"(pages\.[a-z_.]+)"`), map[string]bool{}, os.DirFS(".")
	testenv.Must(t, fs.WalkDir(here, ".", func(name string, _ fs.DirEntry, err error) error {
		if ext := path.Ext(name); err != nil || ext != ".go" && ext != ".html" || strings.HasSuffix(name, "_test.go") {
			return err
		}
		source, err := fs.ReadFile(here, name)
		for _, match := range quotedID.FindAllStringSubmatch(string(source), -1) {
			id := match[1]
			if used[id] = true; messages[id] == nil && id != "pages.css" {
				t.Errorf("%s uses %s, which the catalogue lacks", name, id)
			}
		}
		return err
	}))
	for id := range messages {
		if !used[id] {
			t.Errorf("nothing uses %s", id)
		}
	}
}

func TestEveryRefusalIsWordedForPeople(t *testing.T) {
	ofAdministration := []*refusal.Error{
		refusal.AdminScopeRequired, refusal.InsufficientScope, refusal.SlugTaken, refusal.HostTaken, refusal.RoleInUse, refusal.TooManyItems,
		refusal.ClientIDTaken, refusal.InvalidClient,
	}
	for _, r := range refusal.Catalogue() {
		if reasons[r] == "" && !slices.Contains(ofAdministration, r) {
			t.Errorf("%s has no wording", r.Code)
		}
	}
}
