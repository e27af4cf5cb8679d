package cli

import (
	"fmt"
	"io"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/doorward-auth/doorward/internal/core/importer/source"
)

// progress shows how far an import is: as a bar on a terminal, and elsewhere in a line now and then.
type progress struct {
	w        io.Writer
	files    *source.Set
	terminal bool
	shown    time.Time
}

const clearLine = "\r\x1b[K"

func newProgress(cmd *cobra.Command, files *source.Set) *progress {
	return &progress{w: cmd.ErrOrStderr(), files: files, terminal: term.IsTerminal(int(os.Stderr.Fd())), shown: time.Now()}
}

func (p *progress) show(rows int) {
	const width = 30
	done, total := p.files.Progress()
	percent := int(min(100*done/max(total, 1), 100))
	switch since := time.Since(p.shown); {
	case p.terminal && since > 100*time.Millisecond:
		fmt.Fprintf(p.w, "%s[%-*s] %3d%%  %s", clearLine, width, strings.Repeat("#", percent*width/100), percent, count(rows, "row"))
	case !p.terminal && since > 10*time.Second:
		fmt.Fprintf(p.w, "%d%%, %s\n", percent, count(rows, "row"))
	default:
		return
	}
	p.shown = time.Now()
}

func (p *progress) indexing() {
	p.end()
	fmt.Fprintln(p.w, "Building the indexes.")
}

func (p *progress) end() {
	if p.terminal {
		fmt.Fprint(p.w, clearLine)
	}
}
