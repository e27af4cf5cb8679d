package cli

import (
	"errors"
	"fmt"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/doorward-auth/doorward/internal/infra/config"
	"github.com/doorward-auth/doorward/internal/server"
)

const toVault, toMasterKey = "vault", "master-key"

func newKeysMove() *cobra.Command {
	var to string
	cmd := &cobra.Command{
		Use: "move --to vault|master-key", Short: "Move the master key into Vault, or out of it; nobody is signed out", Args: cobra.NoArgs,
		Long: "Have Vault's transit engine wrap the root key in place of MASTER_KEY, or the other way round.\n\n" +
			"Give this command, and every server, the settings of both. On SQLite without MASTER_KEY, the key is\n" +
			"master.key in DATA_DIR, which is generated if it is missing. If the command is cut short, run it again.",
		Example: "  doorward keys move --to vault\n  doorward keys move --to master-key",
		PreRunE: func(*cobra.Command, []string) error {
			if to != toVault && to != toMasterKey {
				return errors.New("--to must be vault or master-key")
			}
			return nil
		},
		RunE: running(func(cmd *cobra.Command, _ []string) error {
			cfg, err := loadSettings(cmd)
			if err != nil {
				return err
			}
			return withCoreOf(cmd, cfg, false, func(core *server.Core) error { return moveMasterKey(cmd, cfg, core, to == toVault) })
		}),
	}
	cmd.Flags().StringVar(&to, "to", "", "vault or master-key")
	return cmd
}

// movedMasterKey is the output of --json.
type movedMasterKey struct {
	Source string `json:"source"`
	// Moved is false if the key was there already.
	Moved bool `json:"moved"`
}

func moveMasterKey(cmd *cobra.Command, cfg *config.Config, core *server.Core, intoVault bool) (err error) {
	from := core.MasterKeySource
	if core.InVault == intoVault {
		return report(cmd, movedMasterKey{Source: from}, "The master key is in "+from+" already. Nothing was changed.")
	}
	var next string
	if intoVault {
		err = core.MoveToVault(cmd.Context())
		next = "Next, give every server the VAULT_ settings before its next start, and take " + from + " away from it."
	} else {
		err = core.MoveFromVault(cmd.Context(), cfg)
		next = "Next, give every server this MASTER_KEY before its next start, and remove the VAULT_ settings."
		if filepath.IsAbs(core.MasterKeySource) {
			next = "Next, keep a copy of that file apart from your backups, and remove the VAULT_ settings."
		}
	}
	if err != nil {
		return err
	}
	return report(cmd, movedMasterKey{Source: core.MasterKeySource, Moved: true},
		"The database now opens with the key in "+core.MasterKeySource+". Running servers go on, and nobody is signed out.",
		next, "Backups from before now open only with the key in "+from+": keep it as long as them, and make a new backup.")
}

// newTransitVersion is the output of --json.
type newTransitVersion struct {
	newMasterKey
	Version int `json:"version"`
}

func rotateTransitKey(cmd *cobra.Command, core *server.Core) error {
	version, err := core.RotateInVault(cmd.Context())
	if err != nil {
		return err
	}
	return report(cmd, newTransitVersion{newMasterKey{Source: core.MasterKeySource}, version},
		fmt.Sprintf("The database now opens with version %d of the key in %s. Running servers go on, and nobody is signed out.", version, core.MasterKeySource),
		fmt.Sprintf("Backups from before now need an older version. Once they are gone, set the key's min_decryption_version to %d.", version))
}
