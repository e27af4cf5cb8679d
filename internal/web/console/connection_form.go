package console

import (
	"crypto/sha256"
	"fmt"
	"slices"
	"strconv"

	"github.com/doorward-auth/doorward/internal/core/connection"
)

const (
	// removePrefix opens the name of the tick that removes a secret or a file, since a
	// blank means "keep".
	removePrefix = "remove."
	// spareRules is how many blank rows follow a connection's rules.
	spareRules = 3
)

// connectionForm has the fields that the core lists for a type of connection, in its groups.
type connectionForm struct {
	Action                             string
	Provider, People, Claims, Advanced form
	Rules                              []connection.Rule
	// RulesField carries the rules' refusal, and what they were.
	RulesField field
}

// Open reports whether a folded group is to begin unfolded.
func (connectionForm) Open(group form) bool {
	return slices.ContainsFunc(group.Fields, func(f field) bool { return f.Error != "" || f.Kind == line && f.Optional && f.Value != "" })
}

func (v *visit) connectionForm(route string, c *connection.Connection, isNew bool) connectionForm {
	groups, build := map[connection.Group][]field{}, v.editing
	if isNew {
		groups[connection.Provider], build = []field{{Kind: line, Name: "slug", Label: v.say("console.tenants.slug"), Hint: v.say("console.connections.slug_hint"), Value: c.Slug}}, v.form
	}
	for _, f := range c.Fields() {
		groups[f.Group] = append(groups[f.Group], v.settingFields(c, f)...)
	}
	out := connectionForm{
		Action: v.Path(route), Rules: c.Rules, RulesField: build(route, field{Name: "roles", Label: v.say("console.connections.rules"), Value: rulesState(c.Rules)}).Fields[0],
		Provider: build(route, groups[connection.Provider]...), People: build(route, groups[connection.People]...),
		Claims: build(route, groups[connection.Claims]...), Advanced: build(route, groups[connection.Advanced]...),
	}
	if v.posted() && v.R.URL.Path == route {
		out.Rules = v.postedRules()
	}
	out.Rules = append(slices.Clone(out.Rules), make([]connection.Rule, spareRules)...)
	return out
}

func (v *visit) settingFields(c *connection.Connection, f connection.Field) []field {
	id := "console.setting." + f.Name
	shown := field{Kind: line, Name: f.Name, Label: v.say(id), Hint: v.sayOr(id+".hint", ""), Optional: !f.Required}
	if own := v.sayOr(id+".hint."+string(c.Type), ""); own != "" {
		shown.Hint = own
	}
	switch {
	case f.Shape == connection.Document:
		shown.Kind = upload
	case f.Secret:
		shown.Kind = password
	case f.Shape == connection.Flag:
		shown.Kind, shown.Value = tick, tickValue(f.Value() == ticked)
		return []field{shown}
	default:
		for _, name := range f.Options {
			shown.Kind, shown.Options = menu, append(shown.Options, option{Value: name, Label: v.say(id + "." + name)})
		}
		shown.Value = f.Value()
		return []field{shown}
	}
	if f.Value() == "" {
		return []field{shown}
	}
	if shown.Hint, shown.Optional = v.say("console.connections.kept"), false; f.Required {
		return []field{shown}
	}
	return []field{shown, {Kind: tick, Name: removePrefix + f.Name, Label: v.say("console.connections.remove", "Label", shown.Label)}}
}

func (v *visit) connectionChange(slug string, c *connection.Connection) connection.Change {
	change := connection.Change{Slug: slug, Type: c.Type, Values: map[string]string{}}
	for _, f := range c.Fields() {
		switch typed := v.given(f.Name); {
		case f.Shape == connection.Flag:
			if on := v.givenTick(f.Name); on != nil {
				change.Values[f.Name] = strconv.FormatBool(*on)
			}
		case typed != nil && (*typed != "" || !f.Secret && f.Shape != connection.Document):
			change.Values[f.Name] = *typed
		case v.isTicked(removePrefix + f.Name):
			change.Values[f.Name] = ""
		}
	}
	if rules := v.postedRules(); v.fields.Has("rule.role") && rulesState(rules) != v.fields.Get(wasPrefix+"roles") {
		change.Rules = &rules
	}
	return change
}

// postedRules leaves out the blank rows.
func (v *visit) postedRules() (rules []connection.Rule) {
	claims, values, roles := v.fields["rule.claim"], v.fields["rule.value"], v.fields["rule.role"]
	for i := range min(len(claims), len(values), len(roles)) {
		if rule := (connection.Rule{Claim: echo(claims[i]), Value: echo(values[i]), Role: echo(roles[i])}); rule != (connection.Rule{}) {
			rules = append(rules, rule)
		}
	}
	return rules
}

func rulesState(rules []connection.Rule) string {
	return fmt.Sprintf("%x", sha256.Sum256(fmt.Append(nil, rules)))
}
