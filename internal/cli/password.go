package cli

import (
	"bufio"
	"errors"
	"io"
	"os"
	"strings"
	"unicode/utf8"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/doorward-auth/doorward/internal/core/user"
)

func addPasswordFlag(cmd *cobra.Command) {
	cmd.Flags().String("password", "", "the password, which other users of this machine can then see; without this flag it is asked for, or read from standard input")
}

// readPassword reads a new password, which a terminal asks for twice.
func readPassword(cmd *cobra.Command) (string, error) { return readTyped(cmd, true) }

func readTyped(cmd *cobra.Command, twice bool) (string, error) {
	if flag := cmd.Flag("password"); flag.Changed {
		return flag.Value.String(), nil
	}
	if terminal := int(os.Stdin.Fd()); term.IsTerminal(terminal) {
		return ask(cmd, terminal, twice)
	}
	// A line that is too long must still be too long once it is cut.
	line, err := bufio.NewReader(io.LimitReader(os.Stdin, (user.MaxPassword+2)*utf8.UTFMax)).ReadString('\n')
	if err != nil && !errors.Is(err, io.EOF) {
		return "", err
	}
	if line = strings.TrimRight(strings.TrimPrefix(line, "\ufeff"), "\r\n"); line == "" {
		return "", errors.New("a password is needed; give it on standard input, or run the command in a terminal")
	}
	return line, nil
}

func ask(cmd *cobra.Command, terminal int, twice bool) (string, error) {
	// In raw mode Ctrl-C arrives as input, so the terminal is always put back.
	before, err := term.MakeRaw(terminal)
	if err != nil {
		return "", err
	}
	defer term.Restore(terminal, before) //nolint:errcheck // there is no terminal left to complain to
	prompt := term.NewTerminal(struct {
		io.Reader
		io.Writer
	}{os.Stdin, cmd.ErrOrStderr()}, "")

	password, err := prompt.ReadPassword("Password: ")
	if err != nil {
		return "", errors.New("cancelled")
	}
	if !twice {
		return password, nil
	}
	if again, err := prompt.ReadPassword("Again: "); err != nil || again != password {
		return "", errors.New("the two passwords differ, and nothing was changed")
	}
	return password, nil
}
