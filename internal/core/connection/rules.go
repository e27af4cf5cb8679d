package connection

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/user"
	"github.com/doorward-auth/doorward/internal/infra/upstream"
)

const (
	maxRules = 200
	maxValue = 500
)

// Rule gives a role to those who have a value. Its JSON names are stored data.
type Rule struct {
	// Claim is empty for the provider's groups.
	Claim string `json:"claim,omitempty"`
	// Value is compared exactly: a provider may let anyone make a group that differs in case.
	Value string `json:"value"`
	Role  string `json:"role"`
}

func (r Rule) String() string {
	return fmt.Sprintf("%s=%q: %s", cmp.Or(r.Claim, "groups"), r.Value, r.Role)
}

// Grants returns the roles that the rules give someone.
func (c *Connection) Grants(who upstream.Identity) (roles []string) {
	for _, r := range c.Rules {
		values := who.Groups
		if r.Claim != "" {
			values = who.Claims[r.Claim]
		}
		if slices.Contains(values, r.Value) {
			roles = append(roles, r.Role)
		}
	}
	return slices.Compact(slices.Sorted(slices.Values(roles)))
}

// Decides reports whether a role is one that the rules give, and so also take away.
func (c *Connection) Decides(role string) bool {
	return slices.ContainsFunc(c.Rules, func(r Rule) bool { return r.Role == role })
}

// ReadsGroups reports whether any rule is about groups.
func (c *Connection) ReadsGroups() bool {
	return slices.ContainsFunc(c.Rules, func(r Rule) bool { return r.Claim == "" || r.Claim == "groups" })
}

func parseRules(given []Rule) (rules []Rule, err error) {
	if len(given) > maxRules {
		return nil, refusal.Invalid("roles", "has more than %d rules", maxRules)
	}
	for i, r := range given {
		r = Rule{strings.TrimSpace(r.Claim), strings.TrimSpace(r.Value), strings.TrimSpace(r.Role)}
		switch _, err := user.ParseRoles([]string{r.Role}); {
		case err != nil || r.Role == user.RoleUser:
			return nil, refusal.Invalid("roles", "needs, in rule %d, a role other than user: ASCII letters, digits or . _ - :", i+1)
		case r.Value == "" || cmp.Or(refusal.CheckLine("", r.Value, maxValue), refusal.CheckLine("", r.Claim, maxValue)) != nil:
			return nil, refusal.Invalid("roles", "needs, in rule %d, a value; it and the claim are one line of up to %d characters", i+1, maxValue)
		}
		rules = append(rules, r)
	}
	return rules, nil
}
