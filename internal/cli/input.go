package cli

import (
	"fmt"
	"io"
	"os"

	"github.com/spf13/cobra"
)

// openInput opens a file, or standard input for "-", and returns its name for messages.
func openInput(cmd *cobra.Command, path string) (input io.ReadCloser, name string, err error) {
	if path == "-" {
		return io.NopCloser(cmd.InOrStdin()), "standard input", nil
	}
	if info, err := os.Stat(path); err == nil && info.IsDir() {
		return nil, "", fmt.Errorf("%s is a folder; name a file, or - for standard input", path)
	}
	if input, err = os.Open(path); err != nil {
		return nil, "", fmt.Errorf("%w; name a file, or - for standard input", err)
	}
	return input, path, nil
}
