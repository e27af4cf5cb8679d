// Package manifest reads the YAML file of "doorward apply". Values are taken as they are
// written, whatever YAML would make of "no" or "010". Nothing in the file is passed over,
// and every error names its line and field.
package manifest

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/doorward-auth/doorward/internal/cli/plaintext"
	"github.com/doorward-auth/doorward/internal/core/admin"
	"github.com/doorward-auth/doorward/internal/core/tenant"
)

// maxShown is how many problems one error lists.
const maxShown = 20

// File is a file whose structure is right. Its values are for the core to judge.
type File struct {
	Wishes []admin.Wish

	name string
	// lines says where each field stands, by a path such as "tenants[0].color".
	lines map[string]int
}

// Read reads a file of that name. The logos and other files that it names are relative to
// dir. Its error has a line for each problem.
func Read(from io.Reader, name, dir string) (*File, error) {
	content, err := io.ReadAll(io.LimitReader(from, maxBytes+1))
	if err != nil {
		return nil, err
	}
	r := &reader{File: File{name: name, lines: map[string]int{}}, dir: dir, logos: map[string]*tenant.Logo{}}
	root, bad := parse(content)
	if bad != nil {
		return nil, r.explain(*bad)
	}
	if r.file(value{node: root, line: root.Line}); len(r.problems) > 0 {
		return nil, r.explain(r.problems...)
	}
	return &r.File, nil
}

// Blame turns the refusal of one of the file's wishes into an error that names the line.
// It returns any other error as it is.
func (f *File) Blame(err error) error {
	refused, ok := errors.AsType[*admin.WishError](err)
	if !ok {
		return err
	}
	path, field := fmt.Sprintf("tenants[%d]", refused.Wish), refused.Refusal.Field
	if refused.Part != "" {
		path += "." + refused.Part
	}
	if field != "" {
		path += "." + field
	}
	text := path + ": " + refused.Refusal.Detail
	if rest, named := strings.CutPrefix(refused.Refusal.Detail, field+" "); named {
		text = path + " " + rest
	}
	return f.explain(problem{f.lineOf(path), strings.TrimSuffix(text, ".")})
}

// lineOf returns the line of a field or, if the file lacks it, of what should hold it.
func (f *File) lineOf(path string) int {
	for f.lines[path] == 0 && strings.Contains(path, ".") {
		path = path[:strings.LastIndexByte(path, '.')]
	}
	return f.lines[path]
}

// A problem is one thing wrong with the file. Its line is 0 if it is about the whole.
type problem struct {
	line int
	text string
}

func (f *File) explain(problems ...problem) error {
	slices.SortStableFunc(problems, func(a, b problem) int { return cmp.Compare(a.line, b.line) })
	var lines []string
	for _, p := range problems[:min(len(problems), maxShown)] {
		where := f.name
		if p.line > 0 {
			where += fmt.Sprintf(":%d", p.line)
		}
		lines = append(lines, plaintext.Line(where+": "+p.text))
	}
	if len(problems) > maxShown {
		lines = append(lines, fmt.Sprintf("These are the first %d problems.", maxShown))
	}
	return errors.New(strings.Join(append(lines, "Nothing was changed. Correct the file, and apply it again."), "\n"))
}
