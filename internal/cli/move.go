package cli

import (
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/doorward-auth/doorward/internal/server"
)

func newMove() *cobra.Command {
	cmd := &cobra.Command{
		Use: "move-to-postgres", Short: "Copy the SQLite database to PostgreSQL; nobody is signed out", Args: cobra.NoArgs,
		Long: "Copy the SQLite database in DATA_DIR into the empty PostgreSQL database at DATABASE_URL, wholly or not at all.\n" +
			"Stop the server first, and give this command the settings that it is to have afterwards. MASTER_KEY may be a\n" +
			"new key if the old one is the generated master.key, or is given as MASTER_KEY_PREVIOUS.",
		Example: "  DATABASE_URL=postgres://doorward@db/doorward MASTER_KEY_FILE=data/master.key doorward move-to-postgres",
		RunE:    running(move),
	}
	addJSONFlag(cmd)
	return cmd
}

func move(cmd *cobra.Command, _ []string) error {
	cfg, err := loadSettings(cmd)
	if err != nil {
		return err
	}
	m, err := server.Move(cmd.Context(), cfg, quietOptions(cmd, cfg))
	if err != nil {
		return err
	}
	err = report(cmd, m, fmt.Sprintf("Copied %s of %s to %s. Nobody is signed out.", count(int(m.Rows), "row"), count(m.Tables, "table"), m.To))
	if m.InVault {
		remark(cmd, "The master key of the copy is in Vault, and no other key opens it.")
	}
	if len(m.Foreign) > 0 {
		remark(cmd, "These tables are not Doorward's, and were left behind: %s", strings.Join(m.Foreign, ", "))
	}
	remark(cmd, "Next, start the server with these settings. Then delete %s: a server without DATABASE_URL would still use it.", m.From)
	return err
}
