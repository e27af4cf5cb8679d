package config

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"
)

func policyFor(t *testing.T, values env, o Overrides) Policy {
	t.Helper()
	c := mustParse(t, values)
	p, err := c.PolicyFor(o, c.PublicURL)
	if err != nil {
		t.Fatal(err)
	}
	return p
}

func TestEachPresetMeetsItselfAndTheDefaultFallsShort(t *testing.T) {
	for _, preset := range Presets() {
		equal(t, preset.Shortfalls(mustParse(t, env{"POLICY_PRESET": strings.ToUpper(string(preset))}).Policy), nil)
		equal(t, policyFor(t, nil, Overrides{"preset": string(preset)}), mustParse(t, env{"POLICY_PRESET": string(preset)}).Policy)
		equal(t, len(preset.Shortfalls(mustParse(t, nil).Policy)) > 0, preset != PresetDefault)
	}
	contains(t, refusal(t, env{"POLICY_PRESET": "iso"}), "POLICY_PRESET must be default, nist or pci")
}

func TestPresetsHaveTheStandardsFigures(t *testing.T) {
	equal(t, mustParse(t, env{"POLICY_PRESET": "nist"}).Policy.Password, PasswordPolicy{MinLength: 15})
	p := mustParse(t, env{"POLICY_PRESET": "pci"}).Policy
	equal(t, []any{p.MFA.Required, p.Password.MinLength, p.Password.History, p.Lockout.Duration, p.Session.IdleRemembered, p.UnusedLimit, p.AuditRetention},
		[]any{Everyone, 12, 4, 30 * time.Minute, 15 * time.Minute, 90 * day, 366 * day})

	weakened := policyFor(t, env{"POLICY_PRESET": "pci", "LOCKOUT_ATTEMPTS": "11"}, Overrides{"sessionIdleMinutes": "0"})
	equal(t, fmt.Sprint(PresetPCI.Shortfalls(weakened)), "[lockoutAttempts should be at most 5: known browsers have as many again sessionIdleMinutes should be at most 15, for every session]")
}

func TestRuleComesFromTheNearestLayer(t *testing.T) {
	const field = "passwordMinLength"
	for _, c := range []struct {
		values env
		own    Overrides
		want   string
	}{
		{nil, nil, "12 default"},
		{env{"POLICY_PRESET": "nist"}, nil, "15 preset"},
		{env{"POLICY_PRESET": "nist"}, Overrides{"mfaPolicy": "all"}, "15 preset"},
		{env{"POLICY_PRESET": "nist", "PASSWORD_MIN_LENGTH": "20"}, nil, "20 environment"},
		{env{"POLICY_PRESET": "nist"}, Overrides{"preset": "default"}, "12 default"},
		{env{"PASSWORD_MIN_LENGTH": "8"}, Overrides{"preset": "nist"}, "15 preset"},
		{env{"PASSWORD_MIN_LENGTH": "8"}, Overrides{"preset": "nist", field: "30"}, "30 tenant"},
	} {
		rules := mustParse(t, c.values).Rules(c.own)
		r := rules[slices.IndexFunc(rules, func(r Rule) bool { return r.Field == field })]
		equal(t, r.Value+" "+string(r.Source), c.want)
		equal(t, strconv.Itoa(policyFor(t, c.values, c.own).Password.MinLength), r.Value)
	}
}

func TestTenantThatSetsOneRuleInheritsEveryOther(t *testing.T) {
	// Every rule gets its example, so one that PolicyFor left out would show.
	values := env{"PUBLIC_URL": "https://auth.example.com", "PUSH_WEBHOOK_URL": "https://example.com", "PUSH_WEBHOOK_SECRET": longKey}
	for _, s := range new(draft).settings() {
		if s.owner != nobody {
			values[s.name] = cmp.Or(s.example, s.fallback)
		}
	}
	want := mustParse(t, values).Policy
	want.CORSOrigins, want.SecurityEmail = nil, ""
	equal(t, policyFor(t, values, Overrides{"corsOrigins": "", "securityEmail": ""}), want)
}

func TestOverrideIsStoredInOneSpelling(t *testing.T) {
	for _, c := range [][3]string{
		{"emailSignIn", " Yes ", "true"}, {"LOCKOUT_MINUTES", "015.50", "15.5"}, {"refreshBind", "User_Agent", "user-agent"},
		{"riskMode", "false", "off"}, {"smsAllowedCountries", `["NO", "SE"]`, "NO,SE"},
	} {
		got, err := ParseOverride(c[0], c[1])
		equal(t, err, nil)
		equal(t, got, c[2])
	}
}
