package cli

import (
	"fmt"
	"path/filepath"
	"time"

	"github.com/spf13/cobra"

	"github.com/doorward-auth/doorward/internal/core/admin"
	"github.com/doorward-auth/doorward/internal/server"
)

func newKeys() *cobra.Command {
	cmd := &cobra.Command{Use: "keys", Short: "Rotate signing keys or the master key, or move it to Vault and back"}
	addJSONFlag(cmd)
	cmd.AddCommand(newKeysRotate(), newKeysMove())
	return cmd
}

func newKeysRotate() *cobra.Command {
	var all, immediately, master bool
	cmd := &cobra.Command{
		Use: "rotate", Short: "Replace a tenant's signing key, or the master key; nobody is signed out", Args: cobra.NoArgs,
		Long: "Give a tenant a new signing key, which is published at once and signs five minutes later.\n\n" +
			"With --master, replace the master key. A generated master.key is overwritten, so copy it first: older\n" +
			"backups open only with it. For MASTER_KEY, give the new key as that and the old as MASTER_KEY_PREVIOUS.\n" +
			"In Vault, the transit key gets a new version, or the database takes the newest one.",
		Example: "  doorward keys rotate --tenant acme\n  doorward keys rotate --all-tenants --immediately\n  doorward keys rotate --master",
		RunE: running(func(cmd *cobra.Command, _ []string) error {
			return withCore(cmd, false, func(core *server.Core) error {
				if master {
					return rotateMasterKey(cmd, core)
				}
				return rotateSigningKeys(cmd, core, all, immediately)
			})
		}),
	}
	addTenantFlag(cmd, "the tenant's slug (default: the default tenant)")
	cmd.Flags().BoolVar(&all, "all-tenants", false, "every tenant's signing key")
	cmd.Flags().BoolVar(&immediately, "immediately", false, "for a leaked key: sign with the new key now, and refuse the access tokens of the old ones")
	cmd.Flags().BoolVar(&master, "master", false, "the master key, and no signing key")
	cmd.MarkFlagsMutuallyExclusive("master", "tenant", "all-tenants")
	cmd.MarkFlagsMutuallyExclusive("master", "immediately")
	return cmd
}

// newSigningKey is a tenant's key in the output of --json.
type newSigningKey struct {
	Tenant    string    `json:"tenant"`
	KeyID     string    `json:"kid"`
	Algorithm string    `json:"algorithm"`
	SignsFrom time.Time `json:"signsFrom"`
}

func rotateSigningKeys(cmd *cobra.Command, core *server.Core, all, immediately bool) error {
	results := newListing[newSigningKey](cmd)
	err := results.end(eachTenant(cmd, core, all, func(operator *admin.Admin) error {
		key, err := operator.RotateSigningKey(cmd.Context(), immediately)
		if err != nil {
			return err
		}
		added := newSigningKey{Tenant: operator.Tenant().Slug, KeyID: key.ID, Algorithm: string(key.Algorithm), SignsFrom: key.ActiveFrom}
		return results.add(added, fmt.Sprintf("%s: the new %s key %s signs from %s.", added.Tenant, added.Algorithm, added.KeyID, added.SignsFrom.Format(time.RFC3339)))
	}))
	if results.added == 0 {
		return err
	}
	if awaitNodes(); immediately {
		remark(cmd, "The old keys are gone and their access tokens are refused. Clients refresh, and stay signed in.")
		remark(cmd, "Applications that cache the JWKS take the old keys until they fetch it again: have them do so now.")
	} else {
		remark(cmd, "Tokens of the old keys stay good, and nothing more is needed. If a key has leaked, run this again with --immediately.")
	}
	return err
}

// newMasterKey is the output of --json.
type newMasterKey struct {
	// Source is the file or the setting that has the key.
	Source string `json:"source"`
}

func rotateMasterKey(cmd *cobra.Command, core *server.Core) error {
	if core.InVault {
		return rotateTransitKey(cmd, core)
	}
	if err := core.RotateMasterKey(cmd.Context()); err != nil {
		return err
	}
	next := "Next, give every server the new MASTER_KEY before its next start, and remove MASTER_KEY_PREVIOUS."
	if filepath.IsAbs(core.MasterKeySource) {
		next = "Next, keep a copy of that file apart from your backups."
	}
	return report(cmd, newMasterKey{Source: core.MasterKeySource},
		"The database now opens with the new key in "+core.MasterKeySource+". Running servers go on, and nobody is signed out.",
		next, "Backups from before now open only with the old key: make a new one.")
}
