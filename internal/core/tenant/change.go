package tenant

import (
	"cmp"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/infra/config"
)

// Limits of a tenant's fields, in characters.
const (
	MaxSlug     = 40
	MaxName     = 100
	maxMailFrom = 400
)

var (
	slugForm  = regexp.MustCompile(`^[a-z0-9]+(-+[a-z0-9]+)*$`)
	colorForm = regexp.MustCompile(`^#([0-9a-f]{3}){1,2}$`)
)

// Change is a change to a tenant. A nil field stays as it is, and an empty one is removed.
type Change struct {
	Name, Host, Color, MailFrom *string
	Logo                        *Logo
	Suspended                   *bool
	// Policy sets rules by name, and has a rule whose value is nil inherited again. With
	// WholePolicy, so is every rule that it leaves out.
	Policy      map[string]*string
	WholePolicy bool
}

// Difference is what a change did to one field. From and To are empty for "not set".
type Difference struct {
	// Field is as the JSON API spells it, such as "policy.mfaPolicy".
	Field, From, To string
	// Reserved says that the tenant's own administrators cannot change it.
	Reserved bool
}

func (d Difference) String() string {
	return fmt.Sprintf("%s: %s -> %s", d.Field, cmp.Or(d.From, "(unset)"), cmp.Or(d.To, "(unset)"))
}

// CheckSlug refuses what cannot name a tenant or a connection in a path.
func CheckSlug(slug string) error {
	if len(slug) > MaxSlug || !slugForm.MatchString(slug) {
		return refusal.Invalid("slug", "must be 1 to %d small letters, digits and inner hyphens, such as acme-eu", MaxSlug)
	}
	return nil
}

// with returns the tenant as a change would leave it, but for its policy.
func (t Tenant) with(c Change) (*Tenant, error) {
	for _, field := range []struct {
		given, into *string
		parse       func(string) (string, error)
	}{{c.Name, &t.Name, parseName}, {c.Host, &t.Host, parseHost}, {c.Color, &t.Color, ParseColor}, {c.MailFrom, &t.MailFrom, parseMailFrom}} {
		if field.given == nil {
			continue
		}
		var err error
		if *field.into, err = field.parse(strings.TrimSpace(*field.given)); err != nil {
			return nil, err
		}
	}
	if c.Logo != nil {
		t.LogoHash = c.Logo.hash()
	}
	if c.Suspended != nil {
		t.Suspended = *c.Suspended
	}
	switch {
	case t.IsDefault() && t.Host != "":
		return nil, refusal.Invalid("host", "of the default tenant is that of PUBLIC_URL")
	case t.IsDefault() && t.Suspended:
		return nil, refusal.Invalid("suspended", "cannot be set for the default tenant, whose administrators would be shut out")
	}
	var err error
	t.Overrides, err = c.overrides(t.Overrides)
	return &t, err
}

func (c Change) overrides(before config.Overrides) (config.Overrides, error) {
	after, seen := config.Overrides{}, map[string]bool{}
	if !c.WholePolicy {
		maps.Copy(after, before)
	}
	for _, name := range slices.Sorted(maps.Keys(c.Policy)) {
		if err := refusal.CheckText("policy", name, MaxName); err != nil {
			return nil, err
		}
		rule, problem := config.FindRule(name)
		switch {
		case problem != nil:
		case seen[rule.Field]:
			problem = &config.RuleError{Problem: "is given twice"}
		case c.Policy[name] == nil:
			delete(after, rule.Field)
		default:
			after[rule.Field], problem = config.ParseOverride(name, *c.Policy[name])
		}
		if seen[rule.Field] = true; problem != nil {
			return nil, refusal.Invalid("policy."+name, "%s", problem.Problem)
		}
	}
	return after, nil
}

func parseName(name string) (string, error) {
	// It stands in mail headers and text messages, and must not reorder what is around it.
	if strings.ContainsFunc(name, func(r rune) bool { return unicode.Is(unicode.Bidi_Control, r) }) {
		return "", refusal.Invalid("name", "cannot contain characters that change the direction of writing")
	}
	return name, cmp.Or(refusal.RequireText("name", name, MaxName), refusal.CheckLine("name", name, MaxName))
}

func parseHost(text string) (string, error) {
	if err := refusal.CheckText("host", text, config.MaxHost); err != nil || text == "" {
		return "", err
	}
	host, err := config.ParseHost(text)
	if err != nil {
		return "", refusal.Invalid("host", "%s", err)
	}
	return host, nil
}

// ParseColor returns a colour as #rrggbb, or "" for none.
func ParseColor(text string) (string, error) {
	switch c := strings.ToLower(text); {
	case c != "" && !colorForm.MatchString(c):
		return "", refusal.Invalid("color", "must be # and 3 or 6 hexadecimal digits, such as #0b5fff")
	case len(c) == len("#rgb"):
		return string([]byte{'#', c[1], c[1], c[2], c[2], c[3], c[3]}), nil
	default:
		return c, nil
	}
}

func parseMailFrom(text string) (string, error) {
	if err := refusal.CheckText("mailFrom", text, maxMailFrom); err != nil || text == "" {
		return "", err
	}
	if _, err := config.ParseSender(text); err != nil {
		return "", refusal.Invalid("mailFrom", "%s", err)
	}
	return text, nil
}

func differences(before, after *Tenant) []Difference {
	all := []Difference{
		{"name", before.Name, after.Name, false},
		{"host", before.Host, after.Host, true},
		{"suspended", strconv.FormatBool(before.Suspended), strconv.FormatBool(after.Suspended), true},
		{"color", before.Color, after.Color, false},
		{"logo", before.LogoHash, after.LogoHash, false},
		// The relay vouches for whatever sender it is given, another tenant's too.
		{"mailFrom", before.MailFrom, after.MailFrom, true},
	}
	show := func(o config.Overrides, field string) string {
		if text, set := o[field]; set {
			return cmp.Or(text, "(none)")
		}
		return ""
	}
	fields := slices.AppendSeq(slices.Collect(maps.Keys(before.Overrides)), maps.Keys(after.Overrides))
	slices.Sort(fields)
	for _, field := range slices.Compact(fields) {
		rule, _ := config.FindRule(field)
		// A preset sets the retentions too.
		reserved := rule.Reserved || field == "preset" && after.keepsLessThan(before)
		all = append(all, Difference{"policy." + field, show(before.Overrides, field), show(after.Overrides, field), reserved})
	}
	return slices.DeleteFunc(all, func(d Difference) bool { return d.From == d.To })
}

func (t *Tenant) keepsLessThan(other *Tenant) bool {
	return t.Policy.AuditRetention < other.Policy.AuditRetention || t.Policy.AuditRefreshRetention < other.Policy.AuditRefreshRetention
}
