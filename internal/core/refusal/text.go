package refusal

import (
	"strings"
	"unicode"
	"unicode/utf8"
)

// CheckText refuses what no field may hold: bytes that are not UTF-8, NUL, which
// PostgreSQL cannot store, and more than limit characters.
func CheckText(field, value string, limit int) error {
	switch {
	case !utf8.ValidString(value):
		return Invalid(field, "is not valid UTF-8")
	case strings.ContainsRune(value, 0):
		return Invalid(field, "contains a NUL character")
	case utf8.RuneCountInString(value) > limit:
		return Invalid(field, "is longer than %d characters", limit)
	}
	return nil
}

// RequireText is CheckText for a field that may not be empty.
func RequireText(field, value string, limit int) error {
	if value == "" {
		return Invalid(field, "is required")
	}
	return CheckText(field, value, limit)
}

// CheckLine is CheckText for a field that is shown on one line.
func CheckLine(field, value string, limit int) error {
	if err := CheckText(field, value, limit); err != nil {
		return err
	}
	if strings.ContainsFunc(value, func(r rune) bool { return unicode.In(r, unicode.Cc, unicode.Zl, unicode.Zp) }) {
		return Invalid(field, "cannot contain line breaks or control characters")
	}
	return nil
}
