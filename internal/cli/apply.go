package cli

import (
	"fmt"
	"path/filepath"
	"slices"

	"github.com/spf13/cobra"

	"github.com/doorward-auth/doorward/internal/cli/manifest"
	"github.com/doorward-auth/doorward/internal/core/admin"
	"github.com/doorward-auth/doorward/internal/core/authority"
	"github.com/doorward-auth/doorward/internal/server"
)

func newApply() *cobra.Command {
	var dryRun bool
	cmd := &cobra.Command{
		Use: "apply FILE", Short: "Create and change tenants, their policy, roles, connections and clients from a YAML file", Args: cobra.ExactArgs(1),
		Long: "Make tenants as a YAML file describes them: all of them, or none. What the file leaves out stays\n" +
			"as it is, and nothing is deleted. FILE may be - for standard input. For example:\n\n" +
			"  tenants:\n    - slug: acme\n      name: Acme\n      color: \"#0b5fff\"\n      policy:\n        preset: nist\n      roles: [billing]",
		Example: "  doorward apply tenants.yaml --dry-run\n  doorward apply tenants.yaml",
		RunE:    running(func(cmd *cobra.Command, args []string) error { return apply(cmd, args[0], dryRun) }),
	}
	cmd.Flags().BoolVar(&dryRun, "dry-run", false, "show the difference, and change nothing")
	addJSONFlag(cmd)
	return cmd
}

func apply(cmd *cobra.Command, path string, dryRun bool) error {
	file, err := readManifest(cmd, path)
	if err != nil {
		return err
	}
	cfg, err := loadSettings(cmd)
	if err != nil {
		return err
	}
	database, location, err := server.Connect(cmd.Context(), cfg)
	if err != nil {
		return err
	}
	var outcomes []admin.Outcome
	if database != nil {
		err = database.Close()
	} else {
		// Neither a dry run nor a file that is refused is to leave a new database behind.
		err = withScratchCore(cmd, *cfg, func(core *server.Core) (err error) {
			outcomes, err = applyTo(cmd, core, file, true)
			return err
		})
	}
	switch {
	case err != nil:
		return err
	case database == nil && dryRun:
		remark(cmd, "There is no database in %s, and this would make one.", location)
		return reportOutcomes(cmd, outcomes, dryRun)
	}
	return withCoreOf(cmd, cfg, database == nil, func(core *server.Core) error {
		announceNew(cmd, core)
		outcomes, err := applyTo(cmd, core, file, dryRun)
		if err != nil {
			return err
		}
		// No server can be running on a database that was not there.
		if !dryRun && !core.Created && slices.ContainsFunc(outcomes, differs) {
			awaitNodes()
		}
		return reportOutcomes(cmd, outcomes, dryRun)
	})
}

func readManifest(cmd *cobra.Command, path string) (*manifest.File, error) {
	input, name, err := openInput(cmd, path)
	if err != nil {
		return nil, err
	}
	defer input.Close()
	return manifest.Read(input, name, filepath.Dir(path))
}

func applyTo(cmd *cobra.Command, core *server.Core, file *manifest.File, dryRun bool) ([]admin.Outcome, error) {
	installation, err := core.Admins.AsOperator(core.Tenant()).Installation(authority.TenantsWrite)
	if err != nil {
		return nil, err
	}
	outcomes, err := installation.Apply(cmd.Context(), file.Wishes, dryRun)
	return outcomes, file.Blame(err)
}

func differs(o admin.Outcome) bool { return o.Created || len(o.Differences) > 0 }

// applied is the output of --json.
type applied struct {
	DryRun  bool          `json:"dryRun"`
	Changed bool          `json:"changed"`
	Tenants []outcomeView `json:"tenants"`
}

type outcomeView struct {
	Slug string `json:"slug"`
	// Action is "create", "change" or "none".
	Action      string           `json:"action"`
	Differences []differenceView `json:"differences"`
}

type differenceView struct {
	Field string `json:"field"`
	From  string `json:"from,omitempty"`
	To    string `json:"to,omitempty"`
}

func reportOutcomes(cmd *cobra.Command, outcomes []admin.Outcome, dryRun bool) error {
	result, tally := applied{DryRun: dryRun, Changed: slices.ContainsFunc(outcomes, differs), Tenants: []outcomeView{}}, map[string]int{}
	var words []string
	for _, o := range outcomes {
		view, heading := outcomeView{Slug: o.Slug, Action: "none", Differences: []differenceView{}}, "nothing to change"
		switch {
		case o.Created:
			view.Action, heading = "create", "new"
		case differs(o):
			view.Action, heading = "change", count(len(o.Differences), "change")
		}
		words = append(words, o.Slug+": "+heading)
		for _, d := range o.Differences {
			view.Differences = append(view.Differences, differenceView{Field: d.Field, From: d.From, To: d.To})
			switch {
			case d.From == "":
				words = append(words, fmt.Sprintf("  + %s: %s", d.Field, d.To))
			case d.To == "":
				words = append(words, fmt.Sprintf("  - %s: %s", d.Field, d.From))
			default:
				words = append(words, "  ~ "+d.String())
			}
		}
		result.Tenants = append(result.Tenants, view)
		tally[view.Action]++
	}
	summary := fmt.Sprintf("Created %s, and changed %d.", count(tally["create"], "tenant"), tally["change"])
	switch {
	case !result.Changed:
		summary = "There is nothing to change."
	case dryRun:
		summary = fmt.Sprintf("This would create %s, and change %d. Run it without --dry-run to do so.", count(tally["create"], "tenant"), tally["change"])
	}
	return report(cmd, result, append(words, summary)...)
}
