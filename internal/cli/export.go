package cli

import (
	"fmt"
	"io"
	"os"

	"github.com/spf13/cobra"

	"github.com/doorward-auth/doorward/internal/cli/plaintext"
	"github.com/doorward-auth/doorward/internal/core/admin"
	"github.com/doorward-auth/doorward/internal/core/importer"
	"github.com/doorward-auth/doorward/internal/infra/disk"
)

func newExport() *cobra.Command {
	var secrets bool
	cmd := &cobra.Command{
		Use: "export [FILE]", Short: "Write a tenant's users as JSON Lines, which import reads back", Args: cobra.MaximumNArgs(1),
		Long: "Write a tenant's users, one on each line, to a new FILE or to standard output. The export is recorded in the\n" +
			"audit trail. Without --secrets it has no password hashes and no keys of second factors.",
		Example: "  doorward export --secrets users.jsonl\n  doorward export --tenant acme | jq -r .email",
		RunE: running(func(cmd *cobra.Command, args []string) error {
			return asOperator(cmd, false, func(operator *admin.Admin) error {
				var done importer.Exported
				err := writeOutput(cmd, args, func(w io.Writer) (err error) {
					done, err = operator.Imports.Export(cmd.Context(), secrets, w)
					return err
				})
				if err == nil {
					announceExport(cmd, done, secrets)
				}
				return err
			})
		}),
	}
	addTenantFlag(cmd, "the tenant's slug (default: the default tenant)")
	cmd.Flags().BoolVar(&secrets, "secrets", false, "include password hashes, second factors and recovery codes, unencrypted")
	return cmd
}

// writeOutput writes to standard output, or to a new file that appears only once it is whole.
func writeOutput(cmd *cobra.Command, args []string, write func(io.Writer) error) error {
	if len(args) == 0 || args[0] == "-" {
		return write(plaintext.NewWriter(cmd.OutOrStdout()))
	}
	if disk.Exists(args[0]) || args[0] == "" {
		return fmt.Errorf("%q is no name for a new file, and nothing is replaced; name another", args[0])
	}
	partial := args[0] + ".partial"
	if disk.Exists(partial) {
		return fmt.Errorf("%s is from an export that is running or was killed, and may hold secrets; delete it", partial)
	}
	if err := disk.Create(partial, write); err != nil {
		return err
	}
	defer os.Remove(partial)
	return disk.Publish(partial, args[0])
}

func announceExport(cmd *cobra.Command, done importer.Exported, secrets bool) {
	if !secrets {
		remark(cmd, "Exported %s, without secrets. To move them with their passwords and second factors, add --secrets.", count(done.Users, "user"))
		return
	}
	remark(cmd, "Exported %s, with password hashes and second factors. Encrypt the file, or delete it after use.", count(done.Users, "user"))
	if done.WithoutRecoveryCodes > 0 {
		remark(cmd, "The recovery codes of %s are stored in a form that cannot be exported. They will need new ones.", count(done.WithoutRecoveryCodes, "user"))
	}
}
