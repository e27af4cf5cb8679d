package cli

import (
	"errors"
	"os"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/doorward-auth/doorward/internal/cli/plaintext"
	"github.com/doorward-auth/doorward/internal/core/admin"
	"github.com/doorward-auth/doorward/internal/core/audit"
)

func newAudit() *cobra.Command {
	cmd := &cobra.Command{Use: "audit", Short: "Verify or export the audit trail"}
	addJSONFlag(cmd)
	cmd.AddCommand(newAuditVerify(), newAuditExport())
	return cmd
}

func newAuditExport() *cobra.Command {
	var query audit.Query
	var format audit.Format
	cmd := &cobra.Command{
		Use: "export", Short: "Print a tenant's events, newest first", Args: cobra.NoArgs,
		Long:    "Print a tenant's events, newest first. The export is itself recorded in the trail.",
		Example: "  doorward audit export --since 2026-01-01 --until 2026-02-01 --format csv > january.csv",
		PreRunE: func(cmd *cobra.Command, _ []string) (err error) {
			if format, err = audit.ParseFormat(cmd.Flag("format").Value.String()); err != nil {
				return err
			}
			query, err = audit.ParseQuery(func(name string) string {
				if flag, respelt := map[string]string{"userId": "user-id", "actorId": "actor-id"}[name]; respelt {
					name = flag
				}
				return cmd.Flag(name).Value.String()
			})
			if err == nil && wantsJSON(cmd) && format != audit.JSONLines {
				return errors.New("--json means --format jsonl; keep one of the two flags")
			}
			return err
		},
		RunE: running(func(cmd *cobra.Command, _ []string) error {
			return asOperator(cmd, false, func(operator *admin.Admin) error {
				download, err := operator.ExportAudit(cmd.Context(), query, format)
				if err != nil {
					return err
				}
				// Strangers wrote some of this. A file gets it exactly as it was recorded.
				if term.IsTerminal(int(os.Stdout.Fd())) {
					return download(plaintext.NewWriter(cmd.OutOrStdout()))
				}
				return download(cmd.OutOrStdout())
			})
		}),
	}
	addTenantFlag(cmd, "the tenant's slug (default: the default tenant)")
	cmd.Flags().String("format", string(audit.JSONLines), "jsonl or csv")
	cmd.Flags().String("type", "", "only events of this type, such as "+string(audit.LoginFailed))
	cmd.Flags().String("user-id", "", "only what happened to this user")
	cmd.Flags().String("actor-id", "", "only what this administrator, or key:ID, did")
	cmd.Flags().String("ip", "", "only events from this IP address")
	cmd.Flags().String("since", "", "only from this day (2026-01-31, in UTC) or time (2026-01-31T09:30:00Z)")
	cmd.Flags().String("until", "", "only before this day or time")
	cmd.Flags().Bool("alerts", false, "only security alerts")
	return cmd
}
