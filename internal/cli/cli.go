// Package cli holds the commands. They exit with 0 on success, 1 on failure and 2
// on misuse. What a command was asked for goes to standard output; logs, remarks
// and errors go to standard error.
package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"os/signal"
	"strings"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/doorward-auth/doorward/internal/cli/plaintext"
	"github.com/doorward-auth/doorward/internal/infra/config"
)

const (
	exitFailure = 1
	exitMisuse  = 2
)

// Main runs the command that the process was started with, and returns its exit code.
func Main() int {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	// A second signal ends the process at once.
	context.AfterFunc(ctx, stop)

	cmd, err := newRoot().ExecuteContextC(ctx)
	if err == nil {
		return 0
	}
	fmt.Fprintln(os.Stderr, "doorward:", plaintext.Lines(strings.TrimSpace(err.Error())))
	if _, ran := errors.AsType[failure](err); ran {
		return exitFailure
	}
	fmt.Fprintf(os.Stderr, "Run '%s --help' for usage.\n", cmd.CommandPath())
	return exitMisuse
}

func newRoot() *cobra.Command {
	root := &cobra.Command{
		Use:   "doorward",
		Short: "A self-hosted authentication server",
		Long: "Doorward is a self-hosted authentication server. Start it with 'doorward serve'.\n\n" +
			"Every command takes its settings from the environment, and then from a .env file.",
		SilenceErrors: true, SilenceUsage: true,
	}
	root.PersistentFlags().String("env-file", "", "read settings from this file (default: .env, if there is one)")
	root.AddCommand(newServe(), newUser(), newTenant(), newApply(), newAudit(), newKeys(), newDoctor(), newVersion())
	root.AddCommand(newImport(), newExport(), newBackup(), newRestore(), newMove())
	root.InitDefaultCompletionCmd()
	requireSubcommands(root)
	return root
}

// requireSubcommands makes a mistyped or missing subcommand a misuse. Cobra would
// print help and succeed, and a script would take that for the work done.
func requireSubcommands(cmd *cobra.Command) {
	if !cmd.HasSubCommands() {
		return
	}
	cmd.Args, cmd.SuggestionsMinimumDistance = cobra.ArbitraryArgs, 2
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if len(args) == 0 {
			cmd.PrintErrln(cmd.UsageString())
			return errors.New("a command is needed")
		}
		if near := cmd.SuggestionsFor(args[0]); len(near) > 0 {
			return fmt.Errorf("unknown command %q; did you mean %q?", args[0], near[0])
		}
		return fmt.Errorf("unknown command %q", args[0])
	}
	for _, sub := range cmd.Commands() {
		requireSubcommands(sub)
	}
}

// failure is the error of a command that was called rightly. Any other is misuse.
type failure struct{ error }

func running(run func(*cobra.Command, []string) error) func(*cobra.Command, []string) error {
	return func(cmd *cobra.Command, args []string) error {
		if err := run(cmd, args); err != nil {
			return failure{err}
		}
		return nil
	}
}

func loadSettings(cmd *cobra.Command) (*config.Config, error) {
	return config.Load(os.Environ(), cmd.Flag("env-file").Value.String())
}

func newLog(w io.Writer, level slog.Level) *slog.Logger {
	return slog.New(slog.NewJSONHandler(w, &slog.HandlerOptions{Level: level, ReplaceAttr: func(_ []string, a slog.Attr) slog.Attr {
		if a.Value.Kind() == slog.KindTime {
			a.Value = slog.TimeValue(a.Value.Time().UTC())
		}
		return a
	}}))
}
