package user

import (
	"slices"
	"strings"
	"unicode"

	"golang.org/x/net/idna"
	"golang.org/x/text/unicode/norm"

	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/infra/sms"
)

// Limits of a user's fields, in characters.
const (
	MaxEmail      = 254
	MaxUsername   = 64
	MaxName       = 200
	MaxPassword   = 1024
	MaxRoles      = 32
	MaxExternalID = 255
	maxPhone      = 64
	maxRole       = 64
	maxLocal      = 64
)

// Normalize returns the one spelling of an address or username under which it is
// stored and looked up. It forgives what keyboards and pasting do: surrounding
// space, invisible marks, letter case, full-width forms, decomposed accents, and
// a domain in Punycode.
func Normalize(identifier string) string {
	identifier = strings.TrimSpace(norm.NFKC.String(visible(identifier)))
	local, domain, isAddress := strings.Cut(identifier, "@")
	if !isAddress {
		// Greek has two small forms of one capital. In an address they may be two
		// mailboxes.
		return strings.ReplaceAll(fold(identifier), "ς", "σ")
	}
	// A domain has its own rules: lower-casing "İ" would name another domain.
	if mapped, err := idna.Lookup.ToUnicode(domain); err == nil {
		domain = mapped
	}
	return fold(local) + "@" + domain
}

func fold(s string) string { return norm.NFKC.String(strings.ToLower(s)) }

// visible drops format characters, such as the zero-width space.
func visible(s string) string {
	return strings.Map(func(r rune) rune {
		if unicode.Is(unicode.Cf, r) {
			return -1
		}
		return r
	}, s)
}

// ParseEmail returns the normalised address. Mail goes to that spelling and no
// other, so the mailbox that proves an address is the one that the address names.
func ParseEmail(input string) (string, error) {
	if err := refusal.RequireText("email", strings.TrimSpace(input), MaxEmail); err != nil {
		return "", err
	}
	email := Normalize(input)
	// Punycode can hide what a second pass would drop, and the stored address would
	// then not find its own account.
	if !isMailbox(email) || Normalize(email) != email {
		return "", refusal.Invalid("email", "is not an address like ann@example.com")
	}
	return email, nil
}

// NoMailbox ends the address of a user who was imported without one. The domain is
// reserved (RFC 6761), and nothing is sent to it.
const NoMailbox = "@no-address.invalid"

// isMailbox refuses "=?", which some relays decode as RFC 2047 and so deliver elsewhere.
func isMailbox(email string) bool {
	local, domain, _ := strings.Cut(email, "@")
	ascii, err := idna.Registration.ToASCII(domain)
	dot := strings.LastIndexByte(ascii, '.')
	return err == nil && dot >= 0 && strings.ContainsFunc(ascii[dot:], unicode.IsLetter) &&
		!strings.Contains(local, "=?") && len(local) <= maxLocal && len(local)+1+len(ascii) <= MaxEmail &&
		madeOf(local, ".!#$%&'*+-/=?^_`{|}~") && !slices.Contains(strings.Split(local, "."), "")
}

// ParseUsername returns the username as it will be shown; an empty one becomes
// the address. The only address that can be a username is the user's own, so a
// username never stands in the way of an address, registered yet or not.
func ParseUsername(input, email string) (string, error) {
	if err := refusal.CheckText("username", input, MaxEmail); err != nil {
		return "", err
	}
	key := Normalize(input)
	switch {
	case key == "" || key == email:
		return email, nil
	case strings.Contains(key, "@"):
		return "", refusal.Invalid("username", "can contain @ only if it is the account's own email address")
	case !madeOf(key, "._-+"):
		return "", refusal.Invalid("username", "can contain only letters, digits and . _ - +")
	case !strings.ContainsFunc(key, func(r rune) bool { return unicode.In(r, unicode.L, unicode.Nd) }):
		return "", refusal.Invalid("username", "must contain a letter or a digit")
	}
	username := strings.TrimSpace(norm.NFKC.String(visible(input)))
	return username, refusal.CheckText("username", username, MaxUsername)
}

// ParseName returns a display name, which may be any one line of text.
func ParseName(input string) (string, error) {
	name := strings.TrimSpace(input)
	return name, refusal.CheckLine("name", name, MaxName)
}

// ParsePhone returns an international number in E.164, and any other as it was written:
// nothing is sent to it, and the old systems that it comes from did not ask for a country.
func ParsePhone(input string) (string, error) {
	if number, err := sms.ParseNumber(input); err == nil {
		return number.E164, nil
	}
	phone := strings.TrimSpace(input)
	return phone, refusal.CheckLine("phone", phone, maxPhone)
}

// ParseRoles returns a set of roles, sorted, with RoleUser among them.
func ParseRoles(input []string) ([]string, error) {
	if len(input) > MaxRoles {
		return nil, refusal.Invalid("roles", "has more than %d entries", MaxRoles)
	}
	for _, role := range input {
		// A name of dots could not stand in a URL's path.
		if strings.Trim(role, ".") == "" || len(role) > maxRole || !madeOf(role, "._-:") || strings.ContainsFunc(role, func(r rune) bool { return r > unicode.MaxASCII }) {
			return nil, refusal.Invalid("roles", "must each be 1 to %d ASCII letters, digits or . _ - :", maxRole)
		}
		// "Admin" would grant nothing here, and everything in an application that
		// ignores case.
		if lower := strings.ToLower(role); lower != role && (lower == RoleAdmin || lower == RoleUser) {
			return nil, refusal.Invalid("roles", "must spell %q in lower case", lower)
		}
	}
	return withUserRole(input), nil
}

func withUserRole(roles []string) []string {
	return slices.Compact(slices.Sorted(slices.Values(append([]string{RoleUser}, roles...))))
}

// madeOf reports whether s has only letters, digits and the given punctuation.
func madeOf(s, punctuation string) bool {
	return !strings.ContainsFunc(s, func(r rune) bool {
		blank := unicode.In(r, unicode.Other_Default_Ignorable_Code_Point, unicode.Variation_Selector)
		return blank || !unicode.In(r, unicode.L, unicode.M, unicode.Nd) && !strings.ContainsRune(punctuation, r)
	})
}
