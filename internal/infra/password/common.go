package password

import (
	"maps"
	"slices"
	"strings"
	"unicode"

	"github.com/trustelem/zxcvbn/frequency"
)

const (
	// Only the most popular passwords are refused in disguise. Further down
	// the list come so many plain words that people could not tell why their
	// choice was refused.
	popularCount = 1000
	// maxPadding is how many digits and symbols, at both ends together, count
	// as decoration and not as a secret of their own.
	maxPadding = 8
)

// leaked has the most popular first.
var leaked = takeLeaked()

// takeLeaked lets go of the package's other lists, of names and words, which take a MiB.
func takeLeaked() []string {
	maps.DeleteFunc(frequency.FrequencyLists, func(name string, _ []string) bool { return name != "passwords" })
	return frequency.FrequencyLists["passwords"]
}

// Common reports whether guessers try password early: it is on a list of
// leaked passwords, in any letter case, or it is one of the most popular of
// them dressed up to pass a composition rule, as "P@ssw0rd123!" is.
func Common(password string) bool {
	// A scan takes well under a millisecond; an index would cost every
	// process memory and start-up time.
	password = strings.ToLower(password)
	if slices.Contains(leaked, password) {
		return true
	}
	for _, stem := range stems(password) {
		for _, popular := range leaked[:popularCount] {
			if spells(stem, popular) {
				return true
			}
		}
	}
	return false
}

// stems returns every way to take padding off password. Taking off as much as
// possible would not do: the "$" of "$hadow1" is part of the word.
func stems(password string) []string {
	runes := []rune(password)
	isPadding := func(r rune) bool { return !unicode.IsLetter(r) }

	var found []string
	for lead := 0; lead <= maxPadding && lead < len(runes); lead++ {
		for trail := 0; lead+trail <= maxPadding && lead+trail < len(runes); trail++ {
			end := len(runes) - trail
			found = append(found, string(runes[lead:end]))
			if !isPadding(runes[end-1]) {
				break
			}
		}
		if !isPadding(runes[lead]) {
			break
		}
	}
	return found
}

// spells reports whether stem is word, perhaps with look-alikes for letters.
func spells(stem, word string) bool {
	if len(stem) != len(word) {
		return false
	}
	for i := range len(word) {
		if stem[i] != word[i] && strings.IndexByte(lookAlikes(word[i]), stem[i]) < 0 {
			return false
		}
	}
	return true
}

func lookAlikes(letter byte) string {
	switch letter {
	case 'a':
		return "@4"
	case 'b':
		return "8"
	case 'e':
		return "3"
	case 'g':
		return "96"
	case 'i', 'l':
		return "1!|"
	case 'o':
		return "0"
	case 's':
		return "$5"
	case 't':
		return "7+"
	case 'z':
		return "2"
	default:
		return ""
	}
}
