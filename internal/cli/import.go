package cli

import (
	"cmp"
	"errors"
	"fmt"
	"runtime/debug"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/doorward-auth/doorward/internal/core/admin"
	"github.com/doorward-auth/doorward/internal/core/importer"
	"github.com/doorward-auth/doorward/internal/core/importer/source"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/infra/config"
	"github.com/doorward-auth/doorward/internal/infra/disk"
	"github.com/doorward-auth/doorward/internal/server"
)

// importRequest is what the flags of "import" ask for.
type importRequest struct {
	reading             source.Options
	options             importer.Options
	columns, links      []string
	try, rejects, notes string
}

func newImport() *cobra.Command {
	var r importRequest
	cmd := &cobra.Command{
		Use: "import FILE...", Short: "Import users from another system, with their passwords", Args: cobra.MinimumNArgs(1),
		Long: "Import users from the export of Auth0, Firebase, Keycloak, Supabase, Django, MongoDB or Doorward, from htpasswd,\n" +
			"or from any CSV, JSON or JSON Lines table. The format is told from the content, and - is standard input.\n\n" +
			"An import only adds accounts, so it is safe to run again, and beside a running server. Rows that are rejected\n" +
			"are listed in a file, do not stop the rest, and make the exit status 1.",
		Example: "  doorward import users.json --dry-run\n  doorward import users.json --try ann@example.com\n  doorward import users.json\n" +
			"  doorward import members.csv --map email=contact --map passwordHash=secret",
		PreRunE: r.check,
		RunE:    running(r.run),
	}
	addJSONFlag(cmd)
	addTenantFlag(cmd, "the tenant's slug (default: the default tenant)")
	flags := cmd.Flags()
	flags.SortFlags = false
	flags.BoolVar(&r.options.DryRun, "dry-run", false, "report what would happen, and change nothing")
	flags.StringVar(&r.try, "try", "", "only check the password of this `user` against their row")
	addPasswordFlag(cmd)
	flags.StringVar(&r.rejects, "rejects", "", "list the rejected rows in this new `file` (default: rejected-TIME.csv)")
	flags.StringVar(&r.notes, "notes", "", "list the rows that were changed, skipped or here already in this new `file`")

	flags.BoolVar(&r.options.Admins, "admins", false, "keep the role admin, which administers Doorward itself")
	flags.BoolVar(&r.options.AllowUnverified, "allow-unverified", false, "let those sign in whose address the file calls unverified")
	flags.BoolVar(&r.options.DropPasswords, "drop-passwords", false, "import users whose password hash is unusable, without a password")
	flags.BoolVar(&r.options.DropFactors, "drop-factors", false, "import users none of whose second factors can come along, without one")
	flags.StringArrayVar(&r.links, "link", nil, "`PROVIDER=CONNECTION`: keep the accounts at that provider as links of that connection; may be repeated")
	flags.StringVar(&r.options.IDPrefix, "id-prefix", "", "put this `text` before each external id")

	flags.StringArrayVar(&r.columns, "map", nil, "`FIELD=COLUMN`: read a field from that column or dotted path; may be repeated")
	flags.StringVar(&r.reading.Digest, "digest", "", "the `algorithm` of bare, unsalted hashes: md5, sha1, sha256 or sha512")
	flags.StringVar(&r.reading.DateOrder, "date-order", "", "the `order` of dates like 01/02/2024: dmy or mdy")
	flags.StringVar(&r.reading.Encoding, "encoding", "", "the files' `encoding`, if it is not UTF-8, UTF-16 or Windows-1252")
	flags.StringVar(&r.reading.Firebase.SignerKey, "firebase-signer-key", "", "Firebase's base64_signer_key")
	flags.StringVar(&r.reading.Firebase.SaltSeparator, "firebase-salt-separator", "", "Firebase's base64_salt_separator")
	flags.IntVar(&r.reading.Firebase.Rounds, "firebase-rounds", 0, "Firebase's rounds")
	flags.IntVar(&r.reading.Firebase.MemCost, "firebase-mem-cost", 0, "Firebase's mem_cost")
	return cmd
}

func (r *importRequest) check(cmd *cobra.Command, paths []string) (err error) {
	if r.reading.Map, err = importer.ParsePairs("map", r.columns); err != nil {
		return fmt.Errorf("--%w", err)
	}
	if r.options.Links, err = importer.ParsePairs("link", r.links); err != nil {
		return fmt.Errorf("--%w", err)
	}
	switch trying, given := cmd.Flag("try").Changed, cmd.Flag("password").Changed; {
	case given && !trying:
		return errors.New("--password is for --try")
	case trying && !given && slices.Contains(paths, "-"):
		return errors.New("standard input cannot have both the file and the password; name the file")
	}
	for _, name := range []string{r.rejects, r.notes} {
		if name != "" && disk.Exists(name) {
			return fmt.Errorf("%s exists, and would not be replaced; name a new file", name)
		}
	}
	return nil
}

func (r *importRequest) run(cmd *cobra.Command, paths []string) error {
	cfg, err := loadSettings(cmd)
	if err != nil {
		return err
	}
	files, closeAll, err := openSeekable(cmd, paths)
	if err != nil {
		return err
	}
	defer closeAll()
	// A file that cannot be read leaves no new database behind.
	r.reading.Now = time.Now()
	set, err := source.Open(cmd.Context(), files, r.reading)
	if err != nil {
		return err
	}
	work, changes := r.importAll, !r.options.DryRun
	if cmd.Flag("try").Changed {
		work, changes = r.tryOne, false
	}
	return withCoreOrScratch(cmd, cfg, changes, func(core *server.Core) error {
		return inChosenTenant(cmd, core, func(operator *admin.Admin) error { return work(cmd, core, operator, set) })
	})
}

// withCoreOrScratch makes a database where there is none: for good if it is to be changed,
// and otherwise in a temporary folder.
func withCoreOrScratch(cmd *cobra.Command, cfg *config.Config, changes bool, fn func(*server.Core) error) error {
	// A new database would have no other tenant.
	creatable := chosenSlug(cmd) == tenant.DefaultSlug
	err := withCoreOf(cmd, cfg, creatable && changes, func(core *server.Core) error {
		announceNew(cmd, core)
		return fn(core)
	})
	if !errors.Is(err, server.ErrNoDatabase) || !creatable {
		return err
	}
	remark(cmd, "Going on as for a new installation, since %s.", err)
	return withScratchCore(cmd, *cfg, fn)
}

// tried is the output of --try with --json.
type tried struct {
	Matches bool   `json:"matches"`
	Scheme  string `json:"scheme"`
}

func (r *importRequest) tryOne(cmd *cobra.Command, _ *server.Core, operator *admin.Admin, files *source.Set) error {
	password, err := readTyped(cmd, false)
	if err != nil {
		return err
	}
	scheme, err := operator.Imports.Try(cmd.Context(), files, r.try, password)
	if err != nil {
		return err
	}
	return report(cmd, tried{true, scheme}, fmt.Sprintf("The password matches the hash (%s). Nothing was imported: run the command again without --try.", scheme))
}

func (r *importRequest) importAll(cmd *cobra.Command, core *server.Core, operator *admin.Admin, files *source.Set) error {
	rejects := &remarkFile{name: cmp.Or(r.rejects, time.Now().UTC().Format("rejected-20060102-150405.000.csv"))}
	notes := &remarkFile{name: r.notes}
	bar := newProgress(cmd, files)
	// Most of the heap is keys that stay, and by default as much again would be garbage.
	debug.SetGCPercent(40)
	r.options.MayLock, r.options.Progress, r.options.Indexing = true, bar.show, bar.indexing
	r.options.Tell = func(remark importer.Remark) {
		if remark.Outcome == importer.Rejected {
			rejects.add(remark)
		} else {
			notes.add(remark)
		}
	}
	summary, err := operator.Imports.Import(cmd.Context(), files, r.options)
	bar.end()
	unwritten := errors.Join(rejects.close(), notes.close())
	if err != nil && summary.Rows == 0 {
		return err
	}
	if err != nil {
		return fmt.Errorf("the import stopped with %s imported, and the same command will go on from there: %w", count(summary.Imported, "user"), errors.Join(err, unwritten))
	}
	result := imported{Files: describeFiles(files), Summary: summary}
	if summary.Rejected > 0 && rejects.err == nil {
		result.Rejects = rejects.name
	}
	if err := cmp.Or(report(cmd, result, result.words()...), unwritten); err != nil {
		return err
	}
	if claimed, err := operator.Tenant().Claimed(cmd.Context(), core.DB); err == nil && !claimed && !summary.DryRun {
		remark(cmd, "There is no administrator yet. Make one with 'doorward user set-role USER admin'.")
	}
	if summary.Rejected > 0 {
		return fmt.Errorf("%s rejected, as listed in %s", count(summary.Rejected, "row"), rejects.name)
	}
	return nil
}
