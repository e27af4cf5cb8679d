package cli

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/doorward-auth/doorward/internal/cli/doctor"
	"github.com/doorward-auth/doorward/internal/infra/config"
)

func newDoctor() *cobra.Command {
	opts := doctor.Options{Now: time.Now}
	cmd := &cobra.Command{
		Use: "doctor", Short: "Check the settings, database, mail, clock and policies", Args: cobra.NoArgs,
		Long: "Check the settings, the database, Redis, Vault, mail, the clock, and each tenant's policy against a preset.\n" +
			"It changes nothing, and exits with 1 if a check fails. Meeting a preset is no certification.",
		Example: "  doorward doctor --mail-to ann@example.com\n  doorward doctor --tenant acme --preset pci",
		PreRunE: func(cmd *cobra.Command, _ []string) error {
			opts.Preset = config.Preset(strings.ToLower(cmd.Flag("preset").Value.String()))
			if cmd.Flag("preset").Changed && !slices.Contains(config.Presets(), opts.Preset) {
				return errors.New("--preset must be default, nist or pci")
			}
			if cmd.Flag("tenant").Changed {
				opts.Tenant = new(chosenSlug(cmd))
			}
			return nil
		},
		RunE: running(func(cmd *cobra.Command, _ []string) error { return examine(cmd, opts) }),
	}
	addJSONFlag(cmd)
	addTenantFlag(cmd, "only this tenant's policy (default: every tenant's)")
	cmd.Flags().String("preset", "", "fail unless policies meet this preset: default, nist or pci (default: warn of where each falls short of its own)")
	cmd.Flags().StringVar(&opts.MailTo, "mail-to", "", "send a test mail to this address")
	cmd.Flags().StringVar(&opts.TimeServer, "time-server", "", "compare the clock with this NTP server, as HOST or HOST:PORT")
	return cmd
}

func examine(cmd *cobra.Command, opts doctor.Options) (err error) {
	opts.Built = builtAt()
	opts.Settings = func() (*config.Config, error) { return loadSettings(cmd) }
	results, failed := newListing[doctor.Result](cmd), 0
	doctor.Examine(cmd.Context(), opts, func(r doctor.Result) {
		if r.Status == doctor.Fail {
			failed++
		}
		lines := []string{fmt.Sprintf("%-5s %-9s %s", r.Status, r.Check, r.Summary)}
		for _, detail := range r.Details {
			lines = append(lines, fmt.Sprintf("%-17s %s", "", detail))
		}
		err = cmp.Or(err, results.add(r, lines...))
	})
	if err = results.end(err); err == nil && failed > 0 {
		return fmt.Errorf("%s failed; put that right, and run 'doorward doctor' again", count(failed, "check"))
	}
	return err
}
