package console

import (
	"net/url"

	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/infra/config"
)

type reviewPage struct {
	Changes    []ruleChange
	Compliance compliance
	// Carried are the fields that differ, and no others: saving then leaves alone what
	// another administrator has changed meanwhile.
	Carried url.Values
}

type ruleChange struct{ Label, From, FromSource, To, ToSource string }

// reviewPolicy shows every rule that a change would move, itself or through the preset.
func reviewPolicy(v *visit) error {
	before := v.Tenant()
	after, changed, err := v.by.Preview(v.Context(), v.policyChange())
	if err != nil || len(changed) == 0 {
		return v.finish(err, policyRoute, "console.done.unchanged")
	}
	page, were := reviewPage{Compliance: v.compliance(after), Carried: url.Values{}}, v.by.Rules(before)
	for i, is := range v.by.Rules(after) {
		was := were[i]
		from, wasOwn := before.Overrides[is.Field]
		to, isOwn := after.Overrides[is.Field]
		edited := from != to || wasOwn != isOwn
		if edited {
			page.Carried.Set(rulePrefix+is.Field, to)
			page.Carried.Set(nonePrefix+is.Field, tickValue(isOwn && to == ""))
		}
		if edited || was.Value != is.Value {
			page.Changes = append(page.Changes, ruleChange{
				v.ruleLabel(is.Field), v.ruleValue(was, was.Value), v.source(was.Source), v.ruleValue(is, is.Value), v.source(is.Source),
			})
		}
	}
	return v.show("policy_review", page)
}

// compliance says where a policy falls short of its own preset.
type compliance struct {
	Preset     string
	Shortfalls []string
}

func (v *visit) compliance(t *tenant.Tenant) compliance {
	preset := t.Policy.Preset
	c := compliance{Preset: v.ruleValue(config.Rule{Field: presetRule, Shape: config.Choice}, string(preset))}
	for _, short := range preset.Shortfalls(t.Policy) {
		c.Shortfalls = append(c.Shortfalls, v.say("console.policy.shortfall", "Rule", v.ruleLabel(short.Field), "Want", short.Want))
	}
	return c
}
