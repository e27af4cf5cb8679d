package cli

import (
	"fmt"
	"io"
	"os"

	"github.com/spf13/cobra"

	"github.com/doorward-auth/doorward/internal/core/importer/source"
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

// openSeekable opens files that are to be read more than once. What comes from a pipe is first
// copied to a temporary file.
func openSeekable(cmd *cobra.Command, paths []string) (files []source.File, closeAll func(), err error) {
	var undo []func() error
	closeAll = func() {
		for _, step := range undo {
			_ = step()
		}
	}
	for _, path := range paths {
		input, name, err := openInput(cmd, path)
		if err != nil {
			closeAll()
			return nil, nil, err
		}
		undo = append(undo, input.Close)
		if f, ok := input.(*os.File); ok {
			if info, err := f.Stat(); err == nil && info.Mode().IsRegular() {
				files = append(files, source.File{Name: name, Content: f, Size: info.Size()})
				continue
			}
		}
		copied, err := os.CreateTemp("", "doorward-")
		var size int64
		if err == nil {
			// It holds password hashes. Where an open file can lose its name, not even a kill leaves it behind.
			if undo = append(undo, copied.Close); os.Remove(copied.Name()) != nil {
				undo = append(undo, func() error { return os.Remove(copied.Name()) })
			}
			size, err = io.Copy(copied, input)
		}
		if err != nil {
			closeAll()
			return nil, nil, fmt.Errorf("copying %s to a temporary file: %w", name, err)
		}
		files = append(files, source.File{Name: name, Content: copied, Size: size})
	}
	return files, closeAll, nil
}
