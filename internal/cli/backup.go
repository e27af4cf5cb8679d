package cli

import (
	"errors"
	"os"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/doorward-auth/doorward/internal/server"
)

// backedUp is the output of --json.
type backedUp struct {
	File              string    `json:"file"`
	MadeAt            time.Time `json:"madeAt"`
	Schema            int64     `json:"schema"`
	MasterKeyIncluded bool      `json:"masterKeyIncluded"`
}

func newBackup() *cobra.Command {
	var r server.BackupRequest
	cmd := &cobra.Command{
		Use: "backup FILE", Short: "Copy the SQLite database, also while the server runs", Args: cobra.ExactArgs(1),
		Long: "Write a checked copy of the SQLite database to a new FILE, to a dated file if FILE is a folder, or to\n" +
			"standard output for -. The backup is useless without the master key, which is left out unless you ask.\n\n" +
			"For PostgreSQL use pg_dump, and see 'doorward restore --help'.",
		Example: "  doorward backup /var/backups/doorward/\n  doorward backup - | age -r $RECIPIENT > doorward.tar.gz.age",
		PreRunE: func(cmd *cobra.Command, args []string) error {
			switch r.Path = args[0]; {
			case r.Path == "":
				return errors.New("FILE is empty; name a new file, a folder, or - for standard output")
			case r.Path != "-":
			case wantsJSON(cmd):
				return errors.New("with -, standard output has the backup, and so cannot have JSON")
			case term.IsTerminal(int(os.Stdout.Fd())):
				return errors.New("standard output is a terminal, which would garble the backup; redirect it, or name a file")
			default:
				r.Stream = cmd.OutOrStdout()
			}
			return nil
		},
		RunE: running(func(cmd *cobra.Command, _ []string) error { return backUp(cmd, r) }),
	}
	addJSONFlag(cmd)
	cmd.Flags().BoolVar(&r.WithMasterKey, "include-master-key", false, "put the master key in the backup, which then opens every secret by itself")
	return cmd
}

func backUp(cmd *cobra.Command, r server.BackupRequest) error {
	cfg, err := loadSettings(cmd)
	if err != nil {
		return err
	}
	r.Version = version()
	b, err := server.Backup(cmd.Context(), cfg, quietOptions(cmd, cfg), r)
	if err != nil {
		return err
	}
	if r.Stream == nil {
		err = report(cmd, backedUp{File: b.File, MadeAt: b.MadeAt, Schema: b.Schema, MasterKeyIncluded: r.WithMasterKey}, "Wrote the backup "+b.File)
	}
	switch {
	case r.WithMasterKey:
		remark(cmd, "The master key is in this backup. Whoever reads it can open every secret and sign in as anyone: encrypt it.")
	case b.MasterKeySource == "":
		remark(cmd, "This backup is useless without the master key, which is not in it. Keep a copy of the key apart from your backups.")
	default:
		remark(cmd, "This backup is useless without the master key, which is not in it. Keep a copy of the key in %s apart from your backups.", b.MasterKeySource)
	}
	if b.Unaudited != nil {
		remark(cmd, "The backup is complete, but is not recorded in the audit trail: %s", b.Unaudited)
	}
	return err
}
