package source

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/doorward-auth/doorward/internal/infra/rows"
)

// table is delimited text.
type table struct {
	delimiter byte
	// headerLine is 0 for Firebase's export, which has none.
	headerLine int
	header     []*column
	// width is how many cells a row has: the header's, or more where all rows end in empty ones.
	width int
	// padded says that cells have spaces around them that are not part of the value.
	padded bool
	// named and guarded are how many cells reach the last column that has a name, or that guards.
	named, guarded int
	// surveyed says that the rows are known to hold no other header.
	surveyed bool
}

func (in *input) openTable(ctx context.Context, head string) error {
	firebaseLine, isFirebase := findFirebaseRow(ctx, in.text)
	found, err := in.findHeading(ctx, firebaseLine)
	above, _, hasJSON := strings.Cut(head, "\n{")
	switch {
	case err != nil:
		return err
	case found.known > 0:
	case isFirebase:
		in.openFirebaseTable()
		return nil
	// A program's messages stand above its JSON. After an odd quotation mark it is a cell's text.
	case hasJSON && firebaseLine == 0 && strings.Count(above, `"`)%2 == 0:
		return in.openJSON(ctx)
	case strings.HasPrefix(head, "<"), strings.Contains(head, "INSERT INTO"), strings.Contains(head, "CREATE TABLE"):
		return refuse("%s is XML or SQL, which cannot be imported. Export the users as CSV or JSON.", in.Name)
	default:
		return refuse("%s is in no known format. Above its first address or hash, a table needs a header row with a column "+
			"such as email or username; name another with --map email=COLUMN.", in.Name)
	}
	t := &table{delimiter: found.delimiter, headerLine: found.line, width: len(found.names)}
	for i, name := range found.names {
		t.padded = t.padded || i > 0 && strings.HasPrefix(name, " ")
		if name = strings.TrimSpace(name); name == "" {
			name = fmt.Sprintf("(column %d)", i+1)
		}
		t.header = append(t.header, in.columns.add(name))
	}
	in.layout = t
	return in.pass(ctx, func() error { return t.measure(in) })
}

// measure finds out whether the writer ends every row with empty cells. A delimiter that was not
// escaped adds cells too, so it takes the narrowest rows, and more than one, to show that.
func (t *table) measure(in *input) error {
	narrowest, count := 0, 0
	err := t.walk(in, func(next rows.Row) error {
		switch n := len(next.Cells); {
		case n == len(t.header):
			return errEnough
		case n < len(t.header):
		case count == 0 || n < narrowest:
			narrowest, count = n, 1
		case n == narrowest:
			count++
		}
		return nil
	})
	if err == nil && count > 1 {
		t.width = narrowest
	}
	return err
}

func filled(cells []string) (n int) {
	for _, cell := range cells {
		if strings.TrimSpace(cell) != "" {
			n++
		}
	}
	return n
}

// walk gives the rows below the header that may be users.
func (t *table) walk(in *input, visit func(rows.Row) error) error {
	reader := &rows.CSV{Reader: in.reader, Delimiter: t.delimiter, Sloppy: t.headerLine == 0}
	for next, more := reader.Next(); more; next, more = reader.Next() {
		if next.Line == t.headerLine {
			reader.Width = t.width
		}
		if next.Line <= t.headerLine || next.Problem == nil && t.isFurniture(next.Cells) {
			continue
		}
		if err := visit(next); err != nil {
			return err
		}
	}
	return nil
}

func (t *table) rows(in *input, visit func(*row) error) error {
	for i, c := range t.header {
		if c.name[0] != '(' {
			t.named = i + 1
		}
		if c.guards() {
			t.guarded = i + 1
		}
	}
	var r row
	words := in.set.headerWords()
	err := t.walk(in, func(next rows.Row) error {
		r = row{line: next.Line, problem: rowProblem(next.Problem), cells: r.cells[:0]}
		switch {
		case t.headerLine == 0:
			if err := t.checkFirebaseRow(in, next); err != nil {
				return err
			}
		case r.problem != "":
		case !t.surveyed && words.isAnotherHeader(next.Cells, &in.columns):
			return refuse("%s, line %d: a second header differs from that on line %d. Save each table as a file of its own.",
				in.Name, next.Line, t.headerLine)
		default:
			r.problem, r.note = t.ragged(next)
		}
		if r.problem == "" {
			t.fill(&r, next.Cells)
		}
		return visit(&r)
	})
	t.surveyed = t.surveyed || err == nil
	return err
}

// isFurniture reports whether a row is empty, the header again, a comment, or a rule or count
// that a database's client printed.
func (t *table) isFurniture(cells []string) bool {
	first := strings.TrimSpace(cells[0])
	if len(cells) == 1 || first == "" || strings.IndexByte("#(-+=", first[0]) >= 0 {
		alone := filled(cells) == 1
		switch {
		case !slices.ContainsFunc(cells, func(cell string) bool { return strings.Trim(strings.TrimSpace(cell), "-+=") != "" }),
			alone && strings.HasPrefix(first, "#"), alone && strings.HasPrefix(first, "sep="), alone && first == "```",
			alone && strings.HasPrefix(first, "(") && strings.Contains(first, " row"):
			return true
		}
	}
	for i, c := range t.header {
		if i >= len(cells) {
			return false
		}
		if name := strings.TrimSpace(cells[i]); !strings.EqualFold(name, c.name) && (name != "" || c.name[0] != '(') {
			return false
		}
	}
	return true
}

func (t *table) fill(r *row, cells []string) {
	for i, text := range cells[:min(len(cells), len(t.header))] {
		if trimmed := strings.TrimSpace(text); rows.Null(trimmed) {
			text = ""
		} else if t.padded {
			text = trimmed
		}
		r.cells = append(r.cells, textCell(t.header[i], text))
	}
}

// ragged forgives empty cells that all rows add, or that one drops at its end. But the rest of a row
// may also have been lost, so it never assumes that a password, a ban or a second factor is empty.
func (t *table) ragged(from rows.Row) (problem, note string) {
	switch n := len(from.Cells); {
	case n > len(t.header) && (n != t.width || filled(from.Cells[len(t.header):]) > 0):
		return fmt.Sprintf("The row has %d cells and the header %d. A cell that holds %q needs quotation marks.",
			n, len(t.header), rune(t.delimiter)), ""
	case n >= t.named:
		return "", ""
	case from.Unended:
		return rowProblem(rows.ErrTruncated), ""
	case n == 1 && len(t.header) > 2 || n < t.guarded:
		return fmt.Sprintf("The row has only %d of the header's %d cells.", n, len(t.header)), ""
	}
	return "", "The row has fewer cells than the header, and the rest were taken as empty."
}
