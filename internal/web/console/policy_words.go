package console

import (
	"regexp"
	"strings"

	"github.com/doorward-auth/doorward/internal/infra/config"
)

// A rule that the catalogue has no words for yet goes by its name in the API, so that it
// can be set all the same.
func (v *visit) ruleLabel(name string) string { return v.sayOr("console.rule."+name, name) }

func (v *visit) ruleValue(rule config.Rule, value string) string {
	switch {
	case value == "":
		return v.say("console.policy.none")
	case rule.Shape == config.Choice:
		return v.sayOr("console.choice."+rule.Field+"."+value, value)
	case rule.Shape == config.List:
		return strings.ReplaceAll(value, ",", ", ")
	case rule.Shape != config.Flag:
		return value
	case value == "true":
		return v.say("console.on")
	}
	return v.say("console.off")
}

// ruleOption also gives a choice's name in the API, which the rule's description uses.
func (v *visit) ruleOption(rule config.Rule, value string) string {
	label := v.ruleValue(rule, value)
	if rule.Shape == config.Choice && label != value {
		return v.say("console.policy.option", "Label", label, "Value", value)
	}
	return label
}

func (v *visit) source(from config.Source) string {
	switch from {
	case config.FromTenant:
		return v.say("console.policy.from_tenant")
	case config.FromPreset:
		return v.say("console.policy.from_preset")
	case config.FromEnvironment:
		return v.say("console.policy.from_environment")
	default:
		return v.say("console.policy.from_default")
	}
}

// span is a run of text, or of code.
type span struct {
	Text string
	Code bool
}

// spans reads the little Markdown that describes a rule. Its links lead into the
// repository, so only their words are kept.
func spans(markdown string) (all []span) {
	if strings.Contains(markdown, "](") {
		markdown = regexp.MustCompile(`\[([^]]*)]\([^)]*\)`).ReplaceAllString(markdown, "$1")
	}
	for i, text := range strings.Split(markdown, "`") {
		all = append(all, span{text, i%2 == 1})
	}
	return all
}
