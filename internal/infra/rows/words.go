package rows

import (
	"strings"
	"unicode"
)

// Fold returns a name's letters and digits in lower case, so that "E-Mail " equals "email".
func Fold(name string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return unicode.ToLower(r)
		}
		return -1
	}, name)
}

// Null reports whether a cell is how a database's tools write NULL.
func Null(cell string) bool {
	switch cell {
	case "", "NULL", "null", `\N`, "(null)", "(NULL)", "<null>", "[NULL]", "#N/A":
		return true
	}
	return false
}

// Placeholder reports whether a cell is what people and scripts write for nothing. Unlike NULL it
// could be somebody's name.
func Placeholder(cell string) bool {
	if len(cell) > len("undefined") {
		return false
	}
	switch strings.ToLower(cell) {
	case "null", "none", "nil", "nan", "nat", "na", "n/a", "-", "–", "—", "undefined":
		return true
	}
	return Null(cell)
}

// Bool reads a boolean as databases, people and spreadsheets in several languages write it.
func Bool(word string) (value, known bool) {
	if len(word) > len("verdadeiro") {
		return false, false
	}
	switch strings.ToLower(word) {
	// Access writes -1, and MySQL writes a BIT as the byte itself.
	case "true", "t", "yes", "y", "on", "1", "1.0", "-1", "\x01", "b'1'", "✓", "✔",
		"wahr", "ja", "vrai", "oui", "verdadero", "verdadeiro", "sí", "si", "sim", "vero", "waar":
		return true, true
	case "false", "f", "no", "n", "off", "0", "0.0", "\x00", `\0`, "b'0'", "✗", "✘",
		"falsch", "nein", "faux", "non", "falso", "não", "onwaar", "nee":
		return false, true
	}
	return false, false
}

// Digits returns a number without what spreadsheets put around it, and other text as it is. It
// reports false for one that they took for a quantity and so may have rounded, such as 1.2E+11.
func Digits(cell string) (string, bool) {
	if inner, isFormula := strings.CutPrefix(cell, `="`); isFormula && dialled(strings.TrimSuffix(inner, `"`)) {
		return strings.TrimSuffix(inner, `"`), true
	}
	if inner, isMarked := strings.CutPrefix(cell, "'"); isMarked && dialled(inner) {
		return inner, true
	}
	if whole, fraction, found := strings.Cut(cell, "."); found && numeric(whole) && (fraction == "0" || fraction == "00") {
		return whole, true
	}
	if at := strings.IndexByte(cell, '+') - 1; at > 0 && cell[at]|0x20 == 'e' && numeric(cell[at+2:]) {
		return cell, strings.Trim(cell[:at], "0123456789.,") != ""
	}
	return cell, true
}

// dialled reports whether text is digits, perhaps with the punctuation of a phone number.
func dialled(text string) bool {
	return strings.ContainsAny(text, "0123456789") && strings.Trim(text, "0123456789+-()./ ") == ""
}

func numeric(text string) bool {
	for i := range len(text) {
		if !digit(text[i]) {
			return false
		}
	}
	return text != ""
}

func digit(b byte) bool { return '0' <= b && b <= '9' }
