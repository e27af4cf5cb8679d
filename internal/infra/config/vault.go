package config

import (
	"errors"
	"regexp"
	"strings"
)

const (
	// maxVaultCredential leaves room for batch tokens, which carry their own policies.
	maxVaultCredential = 8192
	maxVaultPath       = 255
)

var (
	vaultName  = regexp.MustCompile(`^\w([\w.-]*\w)?$`)
	vaultToken = regexp.MustCompile(`^[!-~]+$`)
)

// Vault says how to reach a transit key in Vault or OpenBao. It is zero without VAULT_ADDR.
type Vault struct {
	Addr, Namespace, CACertFile string
	// Either Token or RoleID is set.
	Token, RoleID, SecretID         Credential
	AppRoleMount, TransitMount, Key string

	// Problem is what is wrong with these settings, for whoever comes to need Vault. Other
	// programs read the same names, so they must not stop an installation that does not.
	Problem error
}

// IsSet reports whether VAULT_ADDR is, even if to something bad.
func (v Vault) IsSet() bool { return v.Addr != "" || v.Problem != nil }

// Credential is a secret that an agent may replace in its file while the server runs.
type Credential struct{ text, file string }

// Current returns what the file holds now. If there is none, or it cannot be used, it
// returns the value from the start.
func (c Credential) Current() string {
	if c.file != "" {
		if text, err := readSecret(c.file); err == nil && isVaultCredential(trim(text)) {
			return trim(text)
		}
	}
	return c.text
}

func (d *draft) vaultSettings() []setting {
	v := &d.Vault
	return []setting{{
		name: "VAULT_ADDR", example: "https://vault.example.com:8200", kind: parsed(&v.Addr, "an https URL, or http on loopback", parseServiceURL),
		meaning: "Have [Vault or OpenBao](vault.md) keep the master key. An installation that has one of its own ignores all of these settings until it is moved.",
	}, {
		name: "VAULT_TOKEN", secret: true, example: "<the output of: vault token create>", kind: vaultCredential(&v.Token),
		meaning: "A token, which a running server renews. Not together with `VAULT_ROLE_ID`.",
	}, {
		name: "VAULT_ROLE_ID", secret: true, example: "<the role's role_id>", kind: vaultCredential(&v.RoleID),
		meaning: "Log in with this AppRole.",
	}, {
		name: "VAULT_SECRET_ID", secret: true, example: "<a secret_id of the role>", kind: vaultCredential(&v.SecretID),
		meaning: "The role's secret ID, unless it needs none.",
	}, {
		name: "VAULT_APPROLE_MOUNT", fallback: "approle", kind: vaultPath(&v.AppRoleMount),
		meaning: "Where AppRole is enabled, below `auth/`.",
	}, {
		name: "VAULT_NAMESPACE", example: "admin/team", kind: vaultPath(&v.Namespace),
		meaning: "The namespace of both the login and the key.",
	}, {
		name: "VAULT_CACERT", shown: "the system's authorities", example: "/etc/doorward/vault-ca.pem", kind: filePath(&v.CACertFile),
		meaning: "A PEM file, of up to 1 MiB, of the only authorities to trust for Vault's certificate.",
	}, {
		name: "VAULT_TRANSIT_MOUNT", fallback: "transit", kind: vaultPath(&v.TransitMount),
		meaning: "Where the transit engine is enabled.",
	}, {
		name: "VAULT_TRANSIT_KEY", fallback: "doorward",
		kind: checked(&v.Key, "a name of up to 255 letters, digits and `-._`", func(text string) (string, bool) {
			return text, len(text) <= maxVaultPath && vaultName.MatchString(text)
		}),
		meaning: "The transit key, which must exist.",
	}}
}

func vaultCredential(field *Credential) kind {
	return checked(&field.text, "up to 8192 ASCII characters without spaces", func(text string) (string, bool) {
		return text, isVaultCredential(text)
	})
}

func isVaultCredential(text string) bool {
	return len(text) <= maxVaultCredential && vaultToken.MatchString(text)
}

// vaultPath takes a path with the slashes around it that Vault's own listings show.
func vaultPath(field *string) kind {
	return checked(field, "a path of up to 255 letters, digits and `-._/`", func(text string) (string, bool) {
		text = strings.Trim(text, "/")
		for name := range strings.SplitSeq(text, "/") {
			if !vaultName.MatchString(name) {
				return "", false
			}
		}
		return text, len(text) <= maxVaultPath
	})
}

// checkVault comes after every other check. Only the database can say whether Vault is
// needed, so problems that would be the only ones are set aside in Vault.Problem.
func (d *draft) checkVault() {
	v, used := &d.Vault, d.has("VAULT_ADDR")
	v.Token.file, v.RoleID.file, v.SecretID.file = d.given["VAULT_TOKEN"].file, d.given["VAULT_ROLE_ID"].file, d.given["VAULT_SECRET_ID"].file
	d.need("VAULT_ROLE_ID", d.has("VAULT_SECRET_ID"), "with VAULT_SECRET_ID")
	d.need("VAULT_TOKEN", !d.has("VAULT_ROLE_ID") && !d.has("VAULT_SECRET_ID"), "with VAULT_ADDR, or else VAULT_ROLE_ID and VAULT_SECRET_ID")
	if d.has("VAULT_TOKEN") && d.has("VAULT_ROLE_ID") {
		d.refuse("VAULT_TOKEN", errors.New("is set together with VAULT_ROLE_ID; keep one of them"))
	}
	for name, problem := range d.problems {
		if used && problem != nil && !strings.HasPrefix(name, "VAULT_") {
			return
		}
	}
	for _, s := range d.vaultSettings() {
		if problem := d.problems[s.name]; problem != nil {
			v.Problem = errors.Join(v.Problem, s.explain(d.given[s.name].origin, problem))
			delete(d.problems, s.name)
		}
	}
	if !used {
		*v = Vault{}
	}
}
