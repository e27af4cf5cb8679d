package source

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/tidwall/gjson"

	"github.com/doorward-auth/doorward/internal/infra/rows"
)

// A lockout after wrong passwords ends within hours. A longer one is how ASP.NET bans.
const longestLockout = 24 * time.Hour

// person is a Record while a row is read into it.
type person struct {
	*Record
	in  *input
	row *row

	seen                  fieldSet
	first, last           string
	hash, plain           string
	saltBefore, saltAfter string
	verified, mfa         bool
	// saysVerified and saysMFA tell a flag that is false from one that the row does not have.
	saysVerified, saysMFA bool
	// flagged says that another file has decided whether the address is verified.
	flagged bool
	// laterRoles are those of Roles after the first few.
	laterRoles map[string]bool
	// joined says that the person was given with another file's row.
	joined bool
}

func (p *person) read() {
	if p.row.note != "" {
		p.note(p.row.note)
	}
	for i := range p.row.cells {
		c := &p.row.cells[i]
		for _, f := range c.fields {
			if p.seen.has(f) && !combining.has(f) {
				p.fail("The row has the key %s twice.", c.name)
			}
			p.seen |= 1 << f
			p.take(f, c)
		}
		p.mfa = p.mfa || c.listsFactors && listsFactors(c.value)
	}
	if p.in.bound.has(enabledField) && !p.seen.has(enabledField) && p.in.format.kind != keycloakFile {
		p.lacksEnabled()
	}
	p.readPassword()
	if p.in.format.finish != nil {
		p.in.format.finish(p)
	}
	if p.in.format.kind == plainTable {
		p.addFacts(strings.ToLower(p.ID))
	}
	p.settle()
}

// settle draws the conclusions that need the whole row.
func (p *person) settle() {
	if p.Name == "" {
		p.Name = strings.TrimSpace(p.first + " " + p.last)
	}
	// Where some rows have the flag, one without it was never verified.
	if p.flagged || p.in.bound.has(emailVerifiedField) || p.in.format.flagged && p.reads(emailVerifiedField) {
		p.EmailVerified = new(p.verified)
	}
	p.PhoneVerified = p.PhoneVerified && p.Phone != ""
	if !p.reads(rolesField) && !p.in.bound.has(rolesField) {
		p.Roles = nil
	}
	slices.Sort(p.Roles)
	p.settleFactors()
	if p.Skip != "" {
		p.Problem = ""
	}
}

func (p *person) settleFactors() {
	switch has := len(p.Apps)+len(p.SMSPhones)+len(p.LostFactors) > 0; {
	case p.mfa && !has:
		p.lose("a second factor whose secret is not in the files")
	case p.mfa || !has || !p.in.bound.has(mfaEnabledField):
	// A secret is made when somebody begins to enrol, and stays if they give up.
	case p.saysMFA:
		if len(p.Apps)+len(p.LostFactors) > 0 {
			p.note("A second factor was left behind, since the file does not mark it as enabled.")
		}
		p.Apps, p.LostFactors = nil, nil
	case len(p.Apps)+len(p.LostFactors) > 0:
		p.note("The file does not say whether the second factor is enabled. To take every secret as in use, give --map mfaEnabled=.")
		if len(p.Apps) > 0 {
			p.lose("an authenticator app that may or may not be in use")
		}
		p.Apps = nil
	}
}

// reads reports whether the format decides a field, which it does unless --map names it.
func (p *person) reads(f field) bool { return !p.in.overridden.has(f) }

func (p *person) take(f field, c *cell) {
	switch f {
	case idField:
		p.ID = p.digits(c)
	case emailField:
		p.Email = p.text(c)
	case emailVerifiedField:
		p.verified, p.saysVerified = p.flag(c), !rows.Placeholder(textOf(c.value))
	case usernameField:
		p.Username = p.digits(c)
	case nameField:
		p.takeName(c)
	case firstNameField:
		p.first = p.text(c)
	case lastNameField:
		p.last = p.text(c)
	case passwordHashField:
		p.hash = textOf(c.value)
	case plainPasswordField:
		p.plain = p.exact(c)
	case saltBeforeField:
		p.saltBefore = p.exact(c)
	case saltAfterField:
		p.saltAfter = p.exact(c)
	case createdAtField:
		p.CreatedAt = p.date(c)
	case rolesField:
		if p.in.format.kind == firebaseExport && c.key == "customattributes" {
			p.addClaims(c.value)
		} else {
			p.addRoles(c.value)
		}
	case adminField, staffField:
		if p.flag(c) {
			p.addRole(f.String())
		}
	case phoneField:
		if phone := p.digits(c); !rows.Placeholder(phone) {
			p.Phone = phone
		}
	case phoneVerifiedField:
		p.PhoneVerified = p.flag(c)
	case totpSecretField:
		if secret := textOf(c.value); !rows.Placeholder(secret) {
			p.addApp(App{Key: base32Key(secret)})
		}
	case mfaEnabledField:
		// A column that is always empty says nothing about anybody.
		p.mfa, p.saysMFA = p.flag(c) || p.mfa, c.sample != ""
	default:
		p.takeState(f, c)
	}
}

func (p *person) takeState(f field, c *cell) {
	now := p.in.set.options.Now
	switch f {
	case disabledField:
		p.Disabled = p.flag(c) || p.Disabled
	case enabledField:
		if rows.Placeholder(textOf(c.value)) {
			p.lacksEnabled()
		}
		p.Disabled = !p.flag(c) || p.Disabled
	case statusField:
		p.takeStatus(c)
	case bannedUntilField:
		p.banUntil(p.date(c), now)
	case lockoutEndField:
		if counts, known := rows.Bool(p.row.text("lockoutenabled")); counts || !known {
			p.banUntil(p.date(c), now.Add(longestLockout))
		}
	case deletedField:
		if p.flag(c) {
			p.Skip = "a deleted account"
		}
	}
}

// lacksEnabled does not guess: to some programs a missing flag means the default, to others false.
func (p *person) lacksEnabled() {
	if name := p.in.enabledColumn; name != "" {
		p.fail("The column %s is empty, so it is unknown whether the account is enabled. Fill it in, or give --map enabled=.", name)
	}
}

// status is what a word says about an account.
type status uint8

const (
	unknownStatus status = iota
	activeStatus
	disabledStatus
	deletedStatus
)

func statusOf(word string) status {
	switch rows.Fold(word) {
	case "active", "enabled", "activated", "approved", "confirmed", "verified", "normal", "ok":
		return activeStatus
	case "inactive", "disabled", "deactivated", "blocked", "banned", "suspended", "locked", "archived", "closed", "deprovisioned",
		"lockedout", "ldapblocked", "blockedpendingapproval":
		return disabledStatus
	case "deleted", "removed":
		return deletedStatus
	}
	return unknownStatus
}

func (p *person) takeStatus(c *cell) {
	switch statusOf(textOf(c.value)) {
	case activeStatus:
	case disabledStatus:
		p.Disabled = true
	case deletedStatus:
		p.Skip = "a deleted account"
	default:
		p.fail("The column %[1]s does not say whether the account is active or disabled. If it holds a boolean, "+
			"give --map enabled=%[1]s or --map disabled=%[1]s; to ignore it, --map status=.", c.name)
	}
}

func (p *person) banUntil(end, threshold time.Time) {
	if !end.After(threshold) {
		return
	}
	if p.Disabled = true; end.Before(threshold.AddDate(10, 0, 0)) {
		p.note("A ban that would have ended by itself now lasts until an admin enables the account.")
	}
}

func (p *person) takeName(c *cell) {
	if name := unwrapped(c.value); name.IsObject() {
		part := func(a, b, c string) string {
			return cmp.Or(memberText(name, a), memberText(name, b), memberText(name, c))
		}
		if p.Name = strings.TrimSpace(part("first", "firstName", "givenName") + " " + part("last", "lastName", "familyName")); p.Name != "" {
			return
		}
	}
	p.Name = p.text(c)
}

// fail keeps the first of a row's problems.
func (p *person) fail(format string, args ...any) {
	if p.Problem == "" {
		p.Problem = fmt.Sprintf(format, args...)
	}
}

func once[T comparable](list []T, item T) []T {
	if slices.Contains(list, item) {
		return list
	}
	return append(list, item)
}

func (p *person) note(sentence string) { p.Notes = once(p.Notes, sentence) }

func (p *person) text(c *cell) string {
	if c.value.Type == gjson.String {
		return strings.TrimSpace(c.value.Str)
	}
	v := unwrapped(c.value)
	if v.Type == gjson.JSON || v.IsBool() {
		p.fail("The column %s holds an object, a list or a boolean where text belongs. Name what to read with --map, as a dotted path.", c.name)
		return ""
	}
	return textOf(v)
}

// exact keeps the spaces around a text.
func (p *person) exact(c *cell) string { return cmp.Or(c.value.Str, p.text(c)) }

func (p *person) digits(c *cell) string {
	text := p.text(c)
	if text == "" {
		return ""
	}
	if _, whole := rows.Digits(text); !whole {
		p.fail("The column %s holds a number that a spreadsheet has rounded, like 1.2E+11. Export again, and keep the column as text.", c.name)
	}
	return p.in.number(c.value)
}

// flag reads a boolean, or the date on which it became true.
func (p *person) flag(c *cell) bool {
	text := textOf(c.value)
	if value, known := rows.Bool(text); known || rows.Placeholder(text) {
		return value
	}
	when, err := rows.Date(text, rows.DayFirst)
	if err != nil {
		when, err = rows.Date(text, rows.MonthFirst)
	}
	if err != nil {
		p.fail("The column %s holds neither true nor false.", c.name)
	}
	return !when.IsZero()
}

func (p *person) date(c *cell) time.Time {
	text := textOf(c.value)
	if rows.Placeholder(text) {
		return time.Time{}
	}
	when, err := rows.Date(text, p.in.order)
	if _, whole := rows.Digits(text); err != nil && !whole {
		p.digits(c)
	} else if err != nil {
		p.fail("The column %s holds no date that can be read. Write it like 2024-12-31 23:59:00+01:00.", c.name)
	}
	return when
}
