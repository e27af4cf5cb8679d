package importer

import (
	"strings"

	"github.com/doorward-auth/doorward/internal/core/refusal"
)

// maxPairs is more than there are fields, or connections.
const maxPairs = 100

// ParsePairs reads the NAME=VALUE entries of Options.Links or source.Options.Map. One entry may
// have several, between commas or on lines of their own.
func ParsePairs(field string, entries []string) (map[string]string, error) {
	pairs := map[string]string{}
	for _, entry := range entries {
		// A column's name may have a comma in it.
		separators := "\r\n"
		if strings.Count(entry, "=") > strings.Count(strings.TrimSpace(entry), "\n")+1 {
			separators += ","
		}
		for pair := range strings.FieldsFuncSeq(entry, func(r rune) bool { return strings.ContainsRune(separators, r) }) {
			name, value, found := strings.Cut(pair, "=")
			name = strings.TrimSpace(name)
			switch _, twice := pairs[name]; {
			case name == "" && !found:
				continue
			case name == "" || !found || refusal.CheckLine(field, pair, 500) != nil:
				return nil, refusal.Invalid(field, "takes NAME=VALUE, of at most 500 characters")
			case twice || len(pairs) == maxPairs:
				return nil, refusal.Invalid(field, "names %q twice, or has more than %d entries", name, maxPairs)
			}
			pairs[name] = strings.TrimSpace(value)
		}
	}
	return pairs, nil
}
