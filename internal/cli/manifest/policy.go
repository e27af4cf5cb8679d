package manifest

import (
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/doorward-auth/doorward/internal/infra/config"
)

// policy returns rules by their camelCase names, which are those that refusals use.
func (r *reader) policy(v value) map[string]*string {
	rules := map[string]*string{}
	entries, _ := r.entries(v)
	for _, entry := range entries {
		if len(r.problems) > maxShown {
			// Looking a rule up is too slow for a file of nothing but wrong ones.
			break
		}
		rule, bad := config.FindRule(entry.key)
		if bad != nil {
			r.refuse(entry, "%s", unknownRule(entry.key, bad))
			continue
		}
		if first := r.lines[v.child(rule.Field)]; first > 0 {
			r.refuse(entry, "is given twice, under its other name in line %d; keep one", first)
			continue
		}
		r.lines[v.child(rule.Field)] = entry.line
		if rules[rule.Field] = r.ruleValue(entry, rule); rules[rule.Field] == nil {
			continue
		}
		if _, bad := config.ParseOverride(rule.Field, *rules[rule.Field]); bad != nil {
			r.refuse(entry, "%s", bad.Problem)
		}
	}
	return rules
}

// ruleValue returns a value as the environment would hold it.
func (r *reader) ruleValue(v value, rule config.Rule) *string {
	if rule.Shape != config.List || v.node.Kind != yaml.SequenceNode {
		return r.text(v)
	}
	return new(strings.Join(r.words(v), ","))
}

func unknownRule(key string, bad *config.RuleError) string {
	// A setting of the installation's has a field, and a problem that says where to set it.
	if bad.Field != "" {
		return bad.Problem
	}
	var names []string
	for _, rule := range new(config.Config).Rules(nil) {
		names = append(names, rule.Field)
	}
	if meant := nearest(key, names); meant != "" {
		return bad.Problem + "; did you mean " + meant + "?"
	}
	return bad.Problem + "; the rules are listed in docs/settings.md"
}
