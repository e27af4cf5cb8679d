package account

import (
	"context"
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"

	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/core/user"
	"github.com/doorward-auth/doorward/internal/infra/config"
	"github.com/doorward-auth/doorward/internal/infra/password"
)

// The rules for a new password, as refusal.Error.Unmet names them.
const (
	RuleLength    = "length"
	RuleUppercase = "uppercase"
	RuleLowercase = "lowercase"
	RuleNumber    = "number"
	RuleSpecial   = "special"
	RuleUncommon  = "uncommon"
)

// checkPassword refuses a new password that breaks the policy, naming every rule
// that it breaks.
func checkPassword(policy config.PasswordPolicy, field, candidate string) error {
	if err := refusal.RequireText(field, candidate, user.MaxPassword); err != nil {
		return err
	}
	candidate = norm.NFC.String(candidate)
	lacks := func(is func(rune) bool) bool { return !strings.ContainsFunc(candidate, is) }
	var unmet, needs []string
	for _, rule := range []struct {
		name, need string
		broken     bool
	}{
		{RuleLength, fmt.Sprintf("have at least %d characters", policy.MinLength), utf8.RuneCountInString(candidate) < policy.MinLength},
		{RuleUppercase, "contain an uppercase letter", policy.RequireUppercase && lacks(unicode.IsUpper)},
		{RuleLowercase, "contain a lowercase letter", policy.RequireLowercase && lacks(unicode.IsLower)},
		{RuleNumber, "contain a number", policy.RequireNumbers && lacks(unicode.IsDigit)},
		{RuleSpecial, "contain a special character", policy.RequireSpecial && lacks(isSpecial)},
		{RuleUncommon, "not be a common password", password.Common(candidate)},
	} {
		if rule.broken {
			unmet, needs = append(unmet, rule.name), append(needs, rule.need)
		}
	}
	if len(unmet) == 0 {
		return nil
	}
	weak := refusal.WeakPassword.Saying("The password must %s.", strings.Join(needs, ", and "))
	weak.Field, weak.Unmet = field, unmet
	return weak
}

func isSpecial(r rune) bool { return !unicode.In(r, unicode.L, unicode.M, unicode.Nd) }

// hashReplacement returns the hash of u's next password, if the policy and their
// history allow it.
func (s *Service) hashReplacement(ctx context.Context, t *tenant.Tenant, u *user.User, field, candidate string) (string, error) {
	if err := checkPassword(t.Policy.Password, field, candidate); err != nil {
		return "", err
	}
	var recent []string
	// The passwords of an unproven account may be a squatter's.
	if !u.SelfRegistered || !u.MustVerify(t) {
		var err error
		if recent, err = u.RecentPasswordHashes(ctx, s.db, t); err != nil {
			return "", err
		}
	}
	for _, hash := range recent {
		same, err := s.hasher.Verify(ctx, candidate, hash)
		if err != nil {
			return "", err
		}
		if same {
			reused := *refusal.PasswordReused
			reused.Field = field
			return "", &reused
		}
	}
	return s.hasher.Hash(ctx, candidate)
}
