package cli

import (
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/google/uuid"
	"github.com/spf13/cobra"

	"github.com/doorward-auth/doorward/internal/cli/plaintext"
	"github.com/doorward-auth/doorward/internal/core/admin"
	"github.com/doorward-auth/doorward/internal/core/audit"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/server"
)

// verified is a tenant's trail in the output of --json.
type verified struct {
	Tenant   string `json:"tenant"`
	TenantID string `json:"tenantId"`
	audit.Report
}

func newAuditVerify() *cobra.Command {
	var logs []string
	cmd := &cobra.Command{
		Use: "verify", Short: "Check that no event was changed, removed or inserted", Args: cobra.NoArgs,
		Long: "Check each tenant's events against its signed checkpoints, and name the first damage.\n" +
			"An older copy of the database is whole in itself: only the server's log shows that its tail is missing.",
		Example: "  doorward audit verify\n  journalctl -u doorward | doorward audit verify --log -",
		RunE: running(func(cmd *cobra.Command, _ []string) error {
			// The logs come first, so that all their checkpoints are in the database by the time it is read.
			logged := audit.Witness{}
			for _, path := range logs {
				if err := readLog(cmd, path, logged); err != nil {
					return err
				}
			}
			return withCore(cmd, false, func(core *server.Core) error { return verifyTrails(cmd, core, logged) })
		}),
	}
	addTenantFlag(cmd, "only this tenant (default: every tenant)")
	cmd.Flags().StringArrayVar(&logs, "log", nil, "also compare with the checkpoints in this server log, or - for standard input; may be repeated")
	return cmd
}

func readLog(cmd *cobra.Command, path string, logged audit.Witness) error {
	input, name, err := openInput(cmd, path)
	if err != nil {
		return err
	}
	defer input.Close()
	switch found, err := logged.Read(plaintext.Decode(input)); {
	case err != nil:
		return fmt.Errorf("reading %s: %w", name, err)
	case found == 0:
		return fmt.Errorf("%s has no checkpoint to compare with; give what 'doorward serve' wrote to standard error at LOG_LEVEL=info, uncompressed", name)
	}
	return nil
}

func verifyTrails(cmd *cobra.Command, core *server.Core, logged audit.Witness) error {
	results, damaged, witnessed := newListing[verified](cmd), 0, 0
	err := results.end(eachTenant(cmd, core, !cmd.Flag("tenant").Changed, func(operator *admin.Admin) error {
		r, err := operator.VerifyAudit(cmd.Context(), logged)
		if err != nil {
			return err
		}
		if witnessed += r.Witnessed; !r.Whole {
			damaged++
		}
		t := operator.Tenant()
		return results.add(verified{Tenant: t.Slug, TenantID: t.ID, Report: r}, describeTrail(t, r, len(logged) > 0)...)
	}))
	err = errors.Join(err, mentionMissingTenants(cmd, core, logged))
	switch {
	case damaged > 0:
		return errors.Join(err, fmt.Errorf("found damage in %s; keep the database and the logs as they are, and compare them with a backup", count(damaged, "audit trail")))
	case err != nil:
		return err
	case len(logged) == 0:
		remark(cmd, "A tail that was cut off, as by putting back an older database, shows only with --log and the server's log.")
	case witnessed == 0:
		return errors.New("none of the log's checkpoints is among those verified, so nothing was compared; give a recent log of this installation")
	}
	return nil
}

func describeTrail(t *tenant.Tenant, r audit.Report, withLog bool) []string {
	if !r.Whole {
		return []string{fmt.Sprintf("%s: DAMAGED (%s). %s", t.Slug, r.Finding.Damage, r.Finding.Detail)}
	}
	lines := []string{fmt.Sprintf("%s: whole. %s (%d erased) in %s.", t.Slug, count(r.Events, "event"), r.Erased, count(int(r.Last-r.First+1), "checkpoint"))}
	if r.Last > 0 {
		lines = append(lines, fmt.Sprintf("  The last checkpoint is %d, with the hash %s.", r.Last, r.LastHash))
	}
	if r.First > 1 {
		lines = append(lines, fmt.Sprintf("  Retention has removed the checkpoints before %d, with their events.", r.First))
	} else if r.Last > 0 {
		lines = append(lines, "  Retention has removed no checkpoint.")
	}
	switch {
	case r.Witnessed > 0:
		lines = append(lines, fmt.Sprintf("  The log agrees on %s.", count(r.Witnessed, "checkpoint")))
	case withLog:
		lines = append(lines, "  The log has none of these checkpoints, so a cut-off tail would not show.")
	}
	return lines
}

// mentionMissingTenants is no failure, since a deleted tenant takes its trail along. But
// so does one that was removed behind Doorward's back.
func mentionMissingTenants(cmd *cobra.Command, core *server.Core, logged audit.Witness) error {
	for _, id := range slices.Sorted(maps.Keys(logged)) {
		if uuid.Validate(id) != nil {
			continue
		}
		switch _, err := core.Tenants.Read(cmd.Context(), id); {
		case errors.Is(err, tenant.ErrNotFound):
			remark(cmd, "The log has checkpoints of the tenant %s, which the database lacks. If it was deleted, 'doorward audit export --type %s' says so.", id, audit.TenantDeleted)
		case err != nil:
			return err
		}
	}
	return nil
}
