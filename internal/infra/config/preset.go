package config

import (
	"fmt"
	"time"
)

// Preset names a set of rules that follow a standard.
type Preset string

// The values of POLICY_PRESET.
const (
	PresetDefault Preset = "default"
	// PresetNIST follows NIST SP 800-63B-4.
	PresetNIST Preset = "nist"
	// PresetPCI follows requirements 8 and 10 of PCI DSS 4.
	PresetPCI Preset = "pci"
)

const presetSetting = "POLICY_PRESET"

// Presets lists them all.
func Presets() []Preset { return []Preset{PresetDefault, PresetNIST, PresetPCI} }

// A demand is one thing that a preset asks of a policy.
type demand struct {
	// value is what the preset gives the setting, or empty where the default will do.
	setting, value string
	want           string
	met            bool
}

func (preset Preset) demands(p Policy) []demand {
	const day = 24 * time.Hour
	within := func(d, most time.Duration) bool { return d > 0 && d <= most }
	password := p.Password
	switch preset {
	case PresetNIST:
		const noComposition = "false: no composition rules"
		return []demand{
			{"PASSWORD_MIN_LENGTH", "15", "at least 15", password.MinLength >= 15},
			{"PASSWORD_REQUIRE_UPPERCASE", "false", noComposition, !password.RequireUppercase},
			{"PASSWORD_REQUIRE_LOWERCASE", "false", noComposition, !password.RequireLowercase},
			{"PASSWORD_REQUIRE_NUMBERS", "false", noComposition, !password.RequireNumbers},
			{"PASSWORD_REQUIRE_SPECIAL_CHARS", "false", noComposition, !password.RequireSpecial},
			{"LOCKOUT_ATTEMPTS", "", "at most 100", p.Lockout.Attempts <= 100},
		}
	case PresetPCI:
		return []demand{
			{"MFA_POLICY", "all", "all", p.MFA.Required == Everyone},
			{"MFA_TRUST_DAYS", "0", "0: no device is spared the second factor", p.MFA.TrustLifetime == 0},
			{"PASSWORD_MIN_LENGTH", "12", "at least 12", password.MinLength >= 12},
			{"PASSWORD_REQUIRE_NUMBERS", "true", "true", password.RequireNumbers},
			{"PASSWORD_REQUIRE_LOWERCASE", "true", "true, or else uppercase: a password needs a letter", password.RequireLowercase || password.RequireUppercase},
			{"PASSWORD_HISTORY", "4", "at least 4", password.History >= 4},
			{"MFA_ATTEMPTS", "", "at most 10", p.MFA.Attempts <= 10},
			{"EMAIL_SIGN_IN", "", "false: a mailbox and a phone are not two kinds of factor", !p.EmailSignIn},
			{"LOCKOUT_ATTEMPTS", "", "at most 5: known browsers have as many again", p.Lockout.Attempts <= 5},
			{"LOCKOUT_MINUTES", "30", "at least 30", p.Lockout.Duration >= 30*time.Minute},
			{"SESSION_IDLE_MINUTES", "15", "at most 15, for every session", within(p.Session.Idle, 15*time.Minute) && within(p.Session.IdleRemembered, 15*time.Minute)},
			{"ACCOUNT_UNUSED_DAYS", "90", "at most 90", within(p.UnusedLimit, 90*day)},
			// Twelve months can hold a leap day.
			{"AUDIT_RETENTION_DAYS", "366", "at least 366", p.AuditRetention >= 366*day},
			{"AUDIT_REFRESH_RETENTION_DAYS", "366", "at least 366", p.AuditRefreshRetention >= 366*day},
			{"AUDIT_ERASE_ON_DELETE", "false", "false: events keep their origin", !p.AuditEraseOnDelete},
		}
	default:
		return []demand{
			{"PASSWORD_MIN_LENGTH", "", "at least 12", password.MinLength >= 12},
			{"REQUIRE_EMAIL_VERIFICATION", "", "true", p.RequireEmailVerification},
			{"REFRESH_TOKEN_ROTATE", "", "true", p.Session.Rotate},
			{"LOCKOUT_ATTEMPTS", "", "at most 5", p.Lockout.Attempts <= 5},
			{"LOCKOUT_MINUTES", "", "at least 15", p.Lockout.Duration >= 15*time.Minute},
			{"RATE_LIMIT_ENABLED", "", "true", p.Limits.Login.Max > 0},
			{"RISK_MODE", "", "notify or enforce", p.Risk != RiskOff},
			{"AUDIT_RETENTION_DAYS", "", "at least 365", p.AuditRetention >= 365*day},
		}
	}
}

// values returns the settings that the preset gives.
func (preset Preset) values() source {
	values := source{}
	for _, d := range preset.demands(Policy{}) {
		values[d.setting] = value{text: d.value, from: FromPreset}
	}
	return values
}

// Shortfall is a rule in which a policy falls short of a preset.
type Shortfall struct {
	// Setting is the rule's name in the environment, and Field in a tenant's policy.
	Setting, Field string
	Want           string
}

func (s Shortfall) String() string { return fmt.Sprintf("%s should be %s", s.Field, s.Want) }

// Shortfalls lists where p falls short of the preset.
func (preset Preset) Shortfalls(p Policy) (short []Shortfall) {
	for _, d := range preset.demands(p) {
		if !d.met {
			short = append(short, Shortfall{Setting: d.setting, Field: fieldOf(d.setting), Want: d.want})
		}
	}
	return short
}

// presetIn returns the preset that the first of the sources names, if any does.
func presetIn(sources ...source) (preset Preset, named bool) {
	for _, src := range sources {
		if v := src[presetSetting]; v.isSet() {
			// A bad name is refused when the setting is read.
			_ = oneOf(&preset, Presets()...).parse(trim(v.text))
			return preset, true
		}
	}
	return PresetDefault, false
}
