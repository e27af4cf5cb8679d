package cli

import (
	"cmp"
	"fmt"
	"maps"
	"os"
	"slices"
	"strings"

	"github.com/doorward-auth/doorward/internal/cli/plaintext"
	"github.com/doorward-auth/doorward/internal/core/importer"
	"github.com/doorward-auth/doorward/internal/core/importer/source"
)

// imported is the output of "import --json".
type imported struct {
	Files []importedFile `json:"files"`
	importer.Summary
	// Rejects names the file that lists the rejected rows, if there are any.
	Rejects string `json:"rejects,omitempty"`
}

type importedFile struct {
	Name     string   `json:"name"`
	Format   string   `json:"format"`
	Encoding string   `json:"encoding"`
	Used     []string `json:"used,omitempty"`
	Ignored  []string `json:"ignored,omitempty"`
	Caveat   string   `json:"caveat,omitempty"`
}

func describeFiles(files *source.Set) (all []importedFile) {
	for _, d := range files.Files() {
		all = append(all, importedFile(d))
	}
	return all
}

func (i imported) words() (lines []string) {
	say := func(format string, args ...any) { lines = append(lines, fmt.Sprintf(format, args...)) }
	for _, f := range i.Files {
		if say("%s: %s, %s", f.Name, f.Format, f.Encoding); len(f.Used) > 0 {
			say("  read: %s", strings.Join(f.Used, ", "))
		}
		if len(f.Ignored) > 0 {
			say("  not read: %s", strings.Join(f.Ignored, ", "))
		}
		if f.Caveat != "" {
			say("  note: %s", f.Caveat)
		}
	}
	verb := "imported"
	if i.DryRun {
		verb = "would be imported"
	}
	say("")
	say("%s: %d %s, %d here already, %d skipped, %d rejected", count(i.Rows, "row"), i.Imported, verb, i.Present, i.Skipped, i.Rejected)
	for _, scheme := range slices.Sorted(maps.Keys(i.Schemes)) {
		say("%9d  password: %s", i.Schemes[scheme], scheme)
	}
	for _, trait := range []struct {
		users int
		words string
	}{
		{i.WithMFA, "with a second factor"}, {i.WithLinks, "with a linked account"}, {i.Disabled, "disabled"}, {i.Admins, "with the role admin"},
		{i.MustVerify, "must verify their address before they can sign in (see --allow-unverified)"},
	} {
		if trait.users > 0 {
			say("%9d  %s", trait.users, trait.words)
		}
	}
	for _, group := range []struct {
		outcome importer.Outcome
		heading string
	}{{importer.Imported, "Changed:"}, {importer.Present, "Here already:"}, {importer.Skipped, "Skipped:"}, {importer.Rejected, "Rejected:"}} {
		heading := []string{"", group.heading}
		for _, f := range i.Findings {
			if f.Outcome == group.outcome {
				lines, heading = append(lines, heading...), nil
				say("%9d  %s (first in %s, line %d)", f.Rows, f.Reason, f.File, f.Line)
			}
		}
	}
	if i.DryRun {
		lines = append(lines, "", "This was a dry run, and nothing was imported.")
	}
	return lines
}

// remarkFile is made at its first remark, if it has a name. A failure waits for close, so
// that a folder which cannot be written to does not stop an import halfway.
type remarkFile struct {
	name  string
	file  *os.File
	table *importer.RemarkTable
	err   error
}

func (f *remarkFile) add(r importer.Remark) {
	if f.name == "" || f.err != nil {
		return
	}
	if f.file == nil {
		if f.file, f.err = os.OpenFile(f.name, os.O_CREATE|os.O_EXCL|os.O_WRONLY, 0o600); f.err != nil {
			return
		}
		f.table = importer.NewRemarkTable(f.file)
	}
	r.File, r.User, r.Reason = plaintext.Line(r.File), plaintext.Line(r.User), plaintext.Line(r.Reason)
	f.err = f.table.Add(r)
}

func (f *remarkFile) close() error {
	if f.file != nil {
		f.err = cmp.Or(f.err, f.table.Flush(), f.file.Close())
	}
	if f.err != nil {
		return fmt.Errorf("the list of rows could not be written: %w", f.err)
	}
	return nil
}
