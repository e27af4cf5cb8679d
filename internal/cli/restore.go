package cli

import (
	"errors"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/doorward-auth/doorward/internal/server"
)

// restored is the output of --json.
type restored struct {
	// Database is empty after a dry run.
	Database      string    `json:"database,omitempty"`
	MadeAt        time.Time `json:"madeAt,omitzero"`
	SetAside      string    `json:"setAside,omitempty"`
	Tenants       int       `json:"tenants"`
	SessionsEnded int       `json:"sessionsEnded"`
}

func newRestore() *cobra.Command {
	var r server.RestoreRequest
	var finish bool
	cmd := &cobra.Command{
		Use: "restore {FILE | --finish}", Short: "Put a backup in place, and end all sessions",
		Long: "Check a backup, or - for standard input, and make it the database. Stop the server first. With DATABASE_URL,\n" +
			"the backup fills that database, which must be empty.\n\n" +
			"An older database has forgotten what was revoked since. So a restore ends every session, voids mailed links and\n" +
			"codes, and replaces the signing keys. After pg_restore, or any other way back to an older database, do the same\n" +
			"with --finish before you start a server.",
		Example: "  doorward restore --dry-run backup.tar.gz\n  doorward restore --replace backup.tar.gz\n  doorward restore --finish",
		Args: func(_ *cobra.Command, args []string) error {
			if finish && len(args) != 0 || !finish && len(args) != 1 {
				return errors.New("give either one backup file or --finish")
			}
			return nil
		},
		RunE: running(func(cmd *cobra.Command, args []string) error {
			if finish {
				return finishRestore(cmd, r.KeepSessions)
			}
			return restore(cmd, args[0], r)
		}),
	}
	addJSONFlag(cmd)
	cmd.Flags().BoolVar(&r.Replace, "replace", false, "set aside the SQLite database that is there")
	cmd.Flags().BoolVar(&r.KeepSessions, "keep-sessions", false, "sign nobody out, and so revive whatever was revoked after the backup")
	cmd.Flags().BoolVar(&r.DryRun, "dry-run", false, "only show that the backup restores; works beside a running server")
	cmd.Flags().BoolVar(&finish, "finish", false, "end all sessions in a database that another tool has restored")
	cmd.MarkFlagsMutuallyExclusive("finish", "replace")
	cmd.MarkFlagsMutuallyExclusive("finish", "dry-run")
	return cmd
}

func restore(cmd *cobra.Command, path string, r server.RestoreRequest) error {
	cfg, err := loadSettings(cmd)
	if err != nil {
		return err
	}
	input, name, err := openInput(cmd, path)
	if err != nil {
		return err
	}
	defer input.Close()
	r.Input, r.Name = input, name
	done, err := server.Restore(cmd.Context(), cfg, quietOptions(cmd, cfg), r)
	if err != nil {
		return err
	}
	what := name
	if !done.MadeAt.IsZero() {
		what = "the backup of " + done.MadeAt.Format(time.RFC3339)
	}
	result := restored{Database: done.Location, MadeAt: done.MadeAt, SetAside: done.SetAside, Tenants: done.Tenants, SessionsEnded: done.SessionsEnded}
	if r.DryRun {
		return report(cmd, result, fmt.Sprintf("Checked %s: it is whole, opens with the master key, and has %s. Nothing was changed.", what, count(done.Tenants, "tenant")))
	}
	words := []string{fmt.Sprintf("Restored %s to %s", what, done.Location)}
	if done.SetAside == "" {
		remark(cmd, "Made a new database: %s", done.Location)
	} else {
		words = append(words, "The former database is in "+done.SetAside+"; delete that when you are sure.")
	}
	if done.KeyFile != "" {
		words = append(words, "The backup's master key is now in "+done.KeyFile)
	}
	if done.Rewrapped {
		words = append(words, "The backup had another master key. The database now opens with this installation's.")
	}
	if done.UnusedKey != "" {
		words = append(words, done.UnusedKey+".")
	}
	return reportAftermath(cmd, result, done.Aftermath, r.KeepSessions, words)
}

func finishRestore(cmd *cobra.Command, keepSessions bool) error {
	return withCore(cmd, false, func(core *server.Core) error {
		a, err := core.FinishRestore(cmd.Context(), time.Time{}, keepSessions)
		if err != nil {
			return fmt.Errorf("%w; some sessions may be left, so run the command again before you start a server", err)
		}
		awaitNodes()
		return reportAftermath(cmd, restored{Database: core.Location, Tenants: a.Tenants, SessionsEnded: a.SessionsEnded}, a, keepSessions, nil)
	})
}

func reportAftermath(cmd *cobra.Command, result restored, a server.Aftermath, keptSessions bool, words []string) error {
	outcome := fmt.Sprintf("Ended %s in %s, voided mailed links and codes, and replaced the signing keys.", count(a.SessionsEnded, "session"), count(a.Tenants, "tenant"))
	if keptSessions {
		outcome = "Sessions were kept: those that were ended after the backup work again. 'doorward restore --finish' ends them all."
	}
	err := report(cmd, result, append(words, outcome)...)
	if a.SharedSecret && !keptSessions {
		remark(cmd, "Access tokens that SECRET_KEY signed for sessions newer than the backup work until they expire. Change SECRET_KEY to stop them.")
	}
	remark(cmd, "Passwords, second factors, roles, API keys and client secrets are as they were at the backup. Repeat what was changed, disabled or erased since.")
	return err
}
