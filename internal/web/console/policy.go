package console

import (
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/infra/config"
)

const (
	policyRoute = home + "/policy"
	presetRule  = "preset"
	// A rule's control has the name that the core gives it in a refusal. Beside a list or
	// a text stands a tick that sets it to none, since a blank means "inherit".
	rulePrefix, nonePrefix = "policy.", "none."
)

// A change is sent to be reviewed, and from there to be saved or edited further.
func mountPolicy(r routes) {
	r.page(policyRoute, showPolicy, reviewPolicy)
	r.page(policyRoute+"/edit", showPolicy, showPolicy)
	r.page(policyRoute+"/save", showPolicy, savePolicy)
}

type policyPage struct {
	Preset     field
	Sections   []policySection
	Compliance compliance
}

type policySection struct {
	ID, Title string
	Rules     []ruleRow
}

// Open reports whether the section begins unfolded: it has a rule of the tenant's own,
// or is one that most tenants set.
func (s policySection) Open() bool {
	return slices.ContainsFunc(s.Rules, func(r ruleRow) bool { return r.Own || r.Error != "" }) ||
		slices.Contains([]string{"accounts", "passwords", "second_factors_and_risk"}, s.ID)
}

type ruleRow struct {
	field
	Meaning, Accepts []span
	// Own says that the tenant sets the rule.
	Own bool
	// None is the name of the tick, for a rule that has one.
	None   string
	IsNone bool
}

// Field returns the rule's control.
func (r ruleRow) Field() field { return r.field }

func showPolicy(v *visit) error {
	t := v.Tenant()
	draft := config.Overrides{}
	maps.Copy(draft, t.Overrides)
	for name, value := range v.policyChange().Policy {
		if delete(draft, name); value != nil {
			draft[name] = echo(*value)
		}
	}
	page := policyPage{Compliance: v.compliance(t)}
	for _, rule := range v.inheritedRules() {
		row := v.ruleRow(rule, draft)
		if rule.Field == presetRule {
			page.Preset = v.presetField(row.field, rule)
			continue
		}
		id := strings.ReplaceAll(strings.ToLower(rule.Section), " ", "_")
		if n := len(page.Sections); n == 0 || page.Sections[n-1].ID != id {
			page.Sections = append(page.Sections, policySection{ID: id, Title: v.sayOr("console.section."+id, rule.Section)})
		}
		section := &page.Sections[len(page.Sections)-1]
		section.Rules = append(section.Rules, row)
	}
	return v.show("policy", page)
}

// inheritedRules returns each rule as it would stand if the tenant did not set it.
func (v *visit) inheritedRules() []config.Rule {
	rules := v.by.Rules(new(tenant.Tenant))
	preset, chosen := v.Tenant().Overrides[presetRule]
	if !chosen {
		return rules
	}
	for i, rule := range v.by.Rules(&tenant.Tenant{Overrides: config.Overrides{presetRule: preset}}) {
		if rule.Field != presetRule {
			rules[i] = rule
		}
	}
	return rules
}

func (v *visit) ruleRow(rule config.Rule, draft config.Overrides) ruleRow {
	value, own := draft[rule.Field]
	inherited := v.ruleValue(rule, rule.Value)
	row := ruleRow{
		field: field{
			Kind: line, Name: rulePrefix + rule.Field, ID: "rule-" + rule.Field, Label: v.ruleLabel(rule.Field), Value: value, Placeholder: inherited,
			Disabled: rule.Reserved && !v.by.SetsReserved(),
		},
		Meaning: spans(rule.Meaning), Own: own,
	}
	stored, set := v.Tenant().Overrides[rule.Field]
	row.Was = new(ruleState(stored, set && stored == ""))
	if row.Hint = v.say("console.policy.inherited", "Value", inherited, "Source", v.source(rule.Source)); row.Disabled {
		row.Hint = v.say("console.reserved")
	}
	switch rule.Shape {
	case config.Flag:
		rule.Options = []string{"true", "false"}
		fallthrough
	case config.Choice:
		row.Kind, row.Options = menu, []option{{Label: v.say("console.policy.inherit", "Value", inherited)}}
		for _, name := range rule.Options {
			row.Options = append(row.Options, option{Value: name, Label: v.ruleOption(rule, name)})
		}
		// The first option says as much.
		if rule.Source == config.FromDefault && !row.Disabled {
			row.Hint = ""
		}
	case config.List, config.Text:
		row.None, row.IsNone, row.Accepts = nonePrefix+rule.Field, own && value == "", spans(rule.Accepts)
	}
	v.blame(&row.field)
	return row
}

func (v *visit) presetField(f field, rule config.Rule) field {
	f.Kind, f.Hint = cards, ""
	f.Options = []option{{Label: v.say("console.policy.inherit", "Value", v.ruleValue(rule, rule.Value)), Note: v.say("console.policy.inherit_preset")}}
	for _, preset := range config.Presets() {
		name := string(preset)
		f.Options = append(f.Options, option{name, v.ruleValue(rule, name), v.sayOr("console.preset."+name, "")})
	}
	return f
}

// policyChange reads the rules that a POST has. One that it lacks, or has as it was shown,
// stays as it is.
func (v *visit) policyChange() tenant.Change {
	t, rules := v.Tenant(), map[string]*string{}
	if !v.posted() {
		return tenant.Change{}
	}
	for _, rule := range v.by.Rules(t) {
		name := rulePrefix + rule.Field
		switch typed := strings.TrimSpace(v.fields.Get(name)); {
		case !v.fields.Has(name), v.fields.Get(wasPrefix+name) == ruleState(typed, v.isTicked(nonePrefix+rule.Field)):
		// Where there is both a tick and a value, the one that is new counts.
		case v.isTicked(nonePrefix+rule.Field) && (typed == "" || typed == t.Overrides[rule.Field]):
			rules[rule.Field] = new("")
		case typed == "":
			rules[rule.Field] = nil
		default:
			rules[rule.Field] = &typed
		}
	}
	return tenant.Change{Policy: rules}
}

// ruleState tells apart all that a rule's control and its tick can hold.
func ruleState(value string, none bool) string { return strconv.FormatBool(none) + " " + value }

func savePolicy(v *visit) error {
	_, err := v.by.Configure(v.Context(), v.policyChange())
	return v.finish(err, policyRoute, "console.done.policy_saved")
}
