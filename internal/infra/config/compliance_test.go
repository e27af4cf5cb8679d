package config

import (
	"fmt"
	"io/fs"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"
)

const repository = "../../.."

// A standard is the part of one that docs/compliance.md covers.
type standard struct {
	// name begins the headings of its tables.
	name string
	// counts says how many requirements are numbered directly under each number.
	counts map[string]int
	// statusColumn is in its tables, and gapColumn in the page's opening list.
	statusColumn, gapColumn int
}

var standards = []standard{
	{name: "ASVS", statusColumn: 3, gapColumn: 1, counts: map[string]int{
		"6.1": 3, "6.2": 12, "6.3": 8, "6.4": 6, "6.5": 8, "6.6": 4, "6.7": 2, "6.8": 4,
		"7.1": 3, "7.2": 4, "7.3": 2, "7.4": 5, "7.5": 3, "7.6": 2,
		"9.1": 3, "9.2": 4,
	}},
	{name: "PCI DSS", statusColumn: 2, gapColumn: 2, counts: map[string]int{
		"8.1": 2, "8.2": 8, "8.3": 11, "8.3.10": 1, "8.4": 3, "8.5": 1, "8.6": 3,
		"10.1": 2, "10.2": 2, "10.2.1": 7, "10.3": 4, "10.4": 3, "10.4.1": 1, "10.4.2": 1, "10.5": 1, "10.6": 3, "10.7": 3,
	}},
}

var (
	requirementNumber = regexp.MustCompile(`\d+(?:\.\d+){2,}`)
	citedTest         = regexp.MustCompile(`\bTest[A-Z]\w*`)
	citedSetting      = regexp.MustCompile("`([A-Z][A-Z0-9_]+)(?:=([^`]*))?`")
	declaredTest      = regexp.MustCompile(`(?m)^func (Test\w+)\(\w+ \*testing\.T\)`)
)

func TestCompliancePageHasEachRequirementOnce(t *testing.T) {
	page := compliancePage(t)
	for _, s := range standards {
		rows := map[string]int{}
		for _, cells := range tableRows(page, s.name) {
			for _, number := range requirementNumber.FindAllString(cells[0], -1) {
				rows[number]++
			}
		}
		for section, count := range s.counts {
			for i := range count {
				number := fmt.Sprint(section, ".", i+1)
				if rows[number] != 1 {
					t.Errorf("%s %s has %d rows, want 1", s.name, number, rows[number])
				}
				delete(rows, number)
			}
		}
		for number := range rows {
			t.Errorf("%s has no requirement %s", s.name, number)
		}
	}
}

func TestCompliancePageOpensWithEveryGap(t *testing.T) {
	page := compliancePage(t)
	for _, s := range standards {
		var listed []string
		for _, cells := range tableRows(page, "What is not met") {
			listed = append(listed, requirementNumber.FindAllString(cells[s.gapColumn], -1)...)
		}
		for _, cells := range tableRows(page, s.name) {
			for _, number := range requirementNumber.FindAllString(cells[0], -1) {
				switch status := cells[s.statusColumn]; status {
				case "Partly", "Not met":
					if !slices.Contains(listed, number) {
						t.Errorf("%s %s is %q, but not in the opening list", s.name, number, status)
					}
				case "Met", "With a setting", "Not applicable", "Operator's", "Application's":
					if slices.Contains(listed, number) {
						t.Errorf("%s %s is %q, but in the opening list", s.name, number, status)
					}
				default:
					t.Errorf("%s %s has the unknown status %q", s.name, number, status)
				}
			}
		}
	}
}

func TestCompliancePageCitesOnlyTestsThatExist(t *testing.T) {
	cited, declared := citedTest.FindAllString(compliancePage(t), -1), testsInRepository(t)
	if len(cited) == 0 {
		t.Fatal("the page cites no test")
	}
	for _, name := range cited {
		if !declared[name] {
			t.Errorf("there is no test %s", name)
		}
	}
}

func TestCompliancePageCitesOnlySettingsAndValuesThatExist(t *testing.T) {
	known := map[string]setting{}
	for _, section := range new(draft).sections() {
		for _, s := range section.settings {
			known[s.name] = s
		}
	}
	cited := citedSetting.FindAllStringSubmatch(compliancePage(t), -1)
	if len(cited) == 0 {
		t.Fatal("the page cites no setting")
	}
	for _, match := range cited {
		name, text := match[1], match[2]
		if s, ok := known[name]; !ok {
			t.Errorf("there is no setting %s", name)
		} else if text != "" && s.kind.parse(text) != nil {
			t.Errorf("%s does not accept %q", name, text)
		}
	}
}

func compliancePage(t *testing.T) string {
	t.Helper()
	page, err := os.ReadFile(repository + "/docs/compliance.md")
	if err != nil {
		t.Fatal(err)
	}
	return string(page)
}

// tableRows returns the cells of each table row under the headings that begin with title.
func tableRows(page, title string) (rows [][]string) {
	within := false
	for line := range strings.Lines(page) {
		if heading, ok := strings.CutPrefix(line, "## "); ok {
			within = strings.HasPrefix(heading, title)
		}
		if rest, ok := strings.CutPrefix(line, "|"); ok && within {
			cells := strings.Split(rest, "|")
			for i := range cells {
				cells[i] = strings.TrimSpace(cells[i])
			}
			rows = append(rows, cells)
		}
	}
	return rows
}

// testsInRepository returns the names of the tests, but for those in folders that go test skips.
func testsInRepository(t *testing.T) map[string]bool {
	t.Helper()
	root, names := os.DirFS(repository), map[string]bool{}
	err := fs.WalkDir(root, ".", func(path string, entry fs.DirEntry, err error) error {
		if err != nil || path == "." {
			return err
		}
		name := entry.Name()
		if entry.IsDir() && (name[0] == '.' || name[0] == '_' || name == "testdata") {
			return fs.SkipDir
		}
		if !strings.HasSuffix(name, "_test.go") {
			return nil
		}
		code, err := fs.ReadFile(root, path)
		for _, match := range declaredTest.FindAllSubmatch(code, -1) {
			names[string(match[1])] = true
		}
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
	return names
}
