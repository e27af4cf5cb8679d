package config

import (
	"errors"
	"net/mail"
	"net/netip"
	"net/url"
	"strings"
	"unicode"
)

// maxOverride is the longest value of a tenant's rule, in bytes.
const maxOverride = 8 << 10

// An owner may give a setting another value for one tenant.
type owner int

const (
	nobody owner = iota
	tenantAdmins
	// operator owns the rules that guard what tenants share, or cost the operator money.
	operator
)

// Overrides are the rules that a tenant sets itself: values as the environment would
// hold them, by the camelCase of their setting's name. An empty list or text stands
// for none, whatever the environment says.
type Overrides map[string]string

// Source says where a rule's value comes from.
type Source string

// The sources.
const (
	FromEnvironment Source = "environment"
	FromDefault     Source = "default"
	FromPreset      Source = "preset"
	FromTenant      Source = "tenant"
)

// Shape says what a rule's values look like.
type Shape string

// The shapes. A List is written with commas.
const (
	Text   Shape = ""
	Flag   Shape = "flag"
	Number Shape = "number"
	Choice Shape = "choice"
	List   Shape = "list"
)

// Rule is a setting that can differ from tenant to tenant, as it stands for one.
type Rule struct {
	// Field is its name in Overrides, and Setting in the environment.
	Field, Setting string
	// Section, Meaning and Accepts are those of the reference page, in Markdown.
	Section, Meaning, Accepts string
	Shape                     Shape
	Options                   []string
	// Reserved says that a tenant's own administrators cannot change it.
	Reserved bool
	Value    string
	Source   Source
	// Inherited is what Value would be if the tenant did not set it.
	Inherited string
}

// RuleError is what is wrong with one of a tenant's rules.
type RuleError struct {
	Field string
	// Problem completes a sentence that begins with the field.
	Problem string
}

func (e *RuleError) Error() string { return e.Field + " " + e.Problem }

// Rules lists every rule as it stands with those overrides, in the reference page's order.
func (c *Config) Rules(o Overrides) (rules []Rule) {
	layers := c.layers(o)
	standing := func(s setting, layers []source) (string, Source) {
		for _, src := range layers {
			if v := src[s.name]; v.isSet() {
				return s.kind.spell(trim(v.text)), v.from
			}
		}
		return s.fallback, FromDefault
	}
	for _, section := range new(draft).sections() {
		for _, s := range section.settings {
			if s.owner == nobody {
				continue
			}
			r := Rule{
				Field: fieldOf(s.name), Setting: s.name, Section: section.title, Meaning: s.meaning, Accepts: s.kind.accepts,
				Shape: s.kind.shape, Options: s.kind.options, Reserved: s.owner == operator,
			}
			r.Value, r.Source = standing(s, layers)
			r.Inherited, _ = standing(s, layers[1:])
			rules = append(rules, r)
		}
	}
	return rules
}

// FindRule returns the rule of that name, which may also be its setting's. It has no value.
func FindRule(name string) (Rule, *RuleError) {
	s, err := new(draft).rule(name)
	return Rule{Field: fieldOf(s.name), Setting: s.name, Shape: s.kind.shape, Reserved: s.owner == operator}, err
}

// ParseOverride returns a rule's value in the one spelling that is stored.
func ParseOverride(name, text string) (string, *RuleError) {
	s, err := new(draft).rule(name)
	if err != nil {
		return "", err
	}
	var problem error
	switch text = trim(text); {
	case len(text) > maxOverride:
		problem = errors.New("is longer than 8 KiB")
	case checkText(text) != nil:
		problem = checkText(text)
	case text != "" || s.kind.shape != List && s.kind.shape != Text:
		problem = s.kind.parse(text)
	}
	if problem != nil {
		return "", &RuleError{fieldOf(s.name), problem.Error()}
	}
	return s.kind.spell(text), nil
}

func (d *draft) rule(name string) (setting, *RuleError) {
	for _, s := range d.settings() {
		switch {
		case name != s.name && name != fieldOf(s.name):
		case s.owner == nobody:
			return setting{}, &RuleError{fieldOf(s.name), "belongs to the installation; set " + s.name + " in its environment"}
		default:
			return s, nil
		}
	}
	return setting{}, &RuleError{Problem: "is no rule of a policy"}
}

// PolicyFor returns the policy of the tenant at base. With an error, the policy is
// still fit for use, less the rule at fault.
func (c *Config) PolicyFor(o Overrides, base *url.URL) (Policy, *RuleError) {
	if len(o) == 0 && base.Host == c.PublicURL.Host {
		return c.Policy, nil
	}
	d := &draft{Config: Config{PublicURL: base}, given: map[string]value{}, problems: map[string]error{}}
	settings, layers := d.settings(), c.layers(o)
	for _, s := range settings {
		if s.owner != nobody {
			d.read(s, layers)
		}
	}
	d.derivePolicy()
	d.Policy.MFA.SMSDelivered, d.Policy.MFA.NativePush = c.Policy.MFA.SMSDelivered, c.Policy.MFA.NativePush
	if d.checkRPID(); d.problems[rpIDSetting] != nil {
		// The installation's domain need not suit a tenant with a host of its own.
		if d.Policy.Passkeys.RPID = ""; d.given[rpIDSetting].from != FromTenant {
			delete(d.problems, rpIDSetting)
		}
	}
	for _, s := range settings {
		if err := d.problems[s.name]; err != nil {
			return d.Policy, &RuleError{fieldOf(s.name), err.Error()}
		}
	}
	return d.Policy, nil
}

// layers returns where a tenant's rules are looked for, its own first. A preset yields
// to the single rules beside it, and a tenant's preset replaces the installation's.
func (c *Config) layers(o Overrides) []source {
	own := source{}
	for _, s := range new(draft).settings() {
		if text, ok := o[fieldOf(s.name)]; ok {
			own[s.name] = value{text: text, from: FromTenant}
		}
	}
	if preset, named := presetIn(own); named {
		values := preset.values()
		// No preset cuts short a trail that the operator keeps for longer.
		for _, d := range preset.demands(c.Policy) {
			if d.met && strings.HasSuffix(d.setting, "_RETENTION_DAYS") && c.environment[d.setting].isSet() {
				delete(values, d.setting)
			}
		}
		return []source{own, values, c.environment}
	}
	return []source{own, c.environment, c.Policy.Preset.values()}
}

// fieldOf turns PASSWORD_MIN_LENGTH into passwordMinLength.
func fieldOf(setting string) string {
	if setting == presetSetting {
		return "preset"
	}
	words := strings.Split(strings.ToLower(setting), "_")
	for i := 1; i < len(words); i++ {
		words[i] = strings.ToUpper(words[i][:1]) + words[i][1:]
	}
	return strings.Join(words, "")
}

// MaxHost is the length of the longest name that DNS allows.
const MaxHost = 253

// ParseHost returns a tenant's host name as browsers send it. Its error completes a
// sentence, as does that of ParseSender.
func ParseHost(text string) (string, error) {
	errNoHost := errors.New("must be a host name alone, such as login.example.com: no scheme, port, path or IP address")
	text = strings.TrimSuffix(trim(text), ".")
	if _, err := netip.ParseAddr(text); err == nil || strings.ContainsAny(text, ":/") {
		return "", errNoHost
	}
	host, err := canonicalHost(&url.URL{Host: text})
	labels := strings.Split(host, ".")
	if last := labels[len(labels)-1]; err != nil || len(host) > MaxHost || len(labels) < 2 || last == "" || !unicode.IsLetter(rune(last[0])) {
		return "", errNoHost
	}
	for _, label := range labels {
		if len(label) > 63 || strings.Trim(label, "-") != label || strings.Contains(label, "_") {
			return "", errNoHost
		}
	}
	return host, nil
}

// ParseSender reads a sender of mail, as in MAIL_FROM.
func ParseSender(text string) (mail.Address, error) { return parseMailbox(trim(text)) }

func parseRecipient(text string) (string, bool) {
	address, err := mail.ParseAddress(text)
	return text, err == nil && address.Address == text && len(text) <= 254
}
