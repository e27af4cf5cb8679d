package config

import (
	"maps"
	"os"
	"strings"
	"testing"
)

const vaultAddr = "https://vault.example.com:8200"

func TestVaultStandsInForTheMasterKeyOnPostgreSQL(t *testing.T) {
	c := mustParse(t, env{"DATABASE_URL": "postgres://db/doorward", "VAULT_ADDR": vaultAddr + "/", "VAULT_TOKEN": "hvs.x", "VAULT_NAMESPACE": "admin/"})
	equal(t, c.Vault, Vault{
		Addr: vaultAddr, Namespace: "admin", Token: Credential{text: "hvs.x"}, AppRoleMount: "approle", TransitMount: "transit", Key: "doorward",
	})
}

func TestBadVaultSettingsAreKeptForWhoeverNeedsVault(t *testing.T) {
	for want, bad := range map[string]env{
		"VAULT_ADDR must be https":             {"VAULT_ADDR": "http://vault:8200"},
		"VAULT_ADDR must begin with":           {"VAULT_ADDR": "unix:///run/vault.sock"},
		"VAULT_TOKEN is needed":                {"VAULT_TOKEN": ""},
		"VAULT_TOKEN must be up to 8192":       {"VAULT_TOKEN": strings.Repeat("x", 8193)},
		"VAULT_TOKEN cannot be read":           {"VAULT_TOKEN": "", "VAULT_TOKEN_FILE": "missing"},
		"together with VAULT_ROLE_ID":          {"VAULT_ROLE_ID": "role"},
		"VAULT_ROLE_ID is needed":              {"VAULT_TOKEN": "", "VAULT_SECRET_ID": "secret"},
		"VAULT_TRANSIT_MOUNT must be a path":   {"VAULT_TRANSIT_MOUNT": "transit/../sys"},
		"VAULT_NAMESPACE must be a path of up": {"VAULT_NAMESPACE": strings.Repeat("n", 256)},
		"VAULT_TRANSIT_KEY must be a name":     {"VAULT_TRANSIT_KEY": "doorward/rotate"},
	} {
		values := env{"VAULT_ADDR": vaultAddr, "VAULT_TOKEN": "hvs.x"}
		maps.Copy(values, bad)
		v := mustParse(t, values).Vault
		if !v.IsSet() || v.Problem == nil {
			t.Fatalf("%v gives %+v", bad, v)
		}
		contains(t, v.Problem.Error(), want)

		values["LOG_LEVEL"] = "loud"
		contains(t, refusal(t, values), want, "LOG_LEVEL must be")

		values["VAULT_ADDR"] = ""
		equal(t, strings.Contains(refusal(t, values), "VAULT_"), false)
		delete(values, "LOG_LEVEL")
		equal(t, mustParse(t, values).Vault, Vault{})
	}
}

func TestAVaultTokenFollowsItsFileWhileThatCanBeUsed(t *testing.T) {
	file := writeFile(t, "first\n")
	token := mustParse(t, env{"VAULT_ADDR": vaultAddr, "VAULT_TOKEN_FILE": file}).Vault.Token
	for content, want := range map[string]string{"second\n": "second", "": "first", "two\nlines": "first"} {
		equal(t, os.WriteFile(file, []byte(content), 0o600), nil)
		equal(t, token.Current(), want)
	}
}
