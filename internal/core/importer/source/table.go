package source

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"unicode"

	"github.com/doorward-auth/doorward/internal/infra/rows"
)

// maxTitleRows is how many rows that are not empty may stand above a header.
const maxTitleRows = 30

// table is delimited text.
type table struct {
	delimiter byte
	// headerLine is 0 for Firebase's export, which has none.
	headerLine int
	header     []*column
	// padded says that cells have spaces around them that are not part of the value.
	padded bool
}

// heading is a row that could be the header.
type heading struct {
	delimiter byte
	line      int
	names     []string
	// known counts the names that mean something here.
	known int
}

func (in *input) openTable(ctx context.Context, head string) error {
	var best heading
	known := in.set.knownKeys()
	for _, delimiter := range []byte(",;\t|") {
		if isFirebaseTable(ctx, in.text, delimiter) {
			in.openFirebaseTable(delimiter)
			return nil
		}
		reader := &rows.CSV{Reader: in.text.Read(ctx, MaxRecord), Delimiter: delimiter}
		found := findHeading(reader, known)
		if err := reader.Err(); err != nil {
			return in.fault(err)
		}
		if found.known > best.known || found.known == best.known && len(found.names) > len(best.names) {
			best = found
		}
	}
	switch {
	case best.known > 0:
	case strings.Contains(head, "\n{"):
		// A program's messages stand above its JSON.
		return in.openJSON(ctx)
	case strings.HasPrefix(head, "<"), strings.Contains(head, "INSERT INTO"), strings.Contains(head, "CREATE TABLE"):
		return refuse("%s is XML or SQL, which cannot be imported. Export the users as CSV or JSON.", in.Name)
	default:
		return refuse("%s is in no known format. A table needs a header row with a column such as email or username; "+
			"name another with --map email=COLUMN.", in.Name)
	}
	t := &table{delimiter: best.delimiter, headerLine: best.line}
	for i, name := range best.names {
		t.padded = t.padded || i > 0 && strings.HasPrefix(name, " ")
		if name = strings.TrimSpace(name); name == "" {
			name = fmt.Sprintf("(column %d)", i+1)
		}
		t.header = append(t.header, in.columns.add(name))
	}
	in.layout = t
	return nil
}

// findHeading returns the row near the top with the most known names. Excel's "sep=" line is
// passed over like any title.
func findHeading(reader *rows.CSV, known map[string]bool) (best heading) {
	data := 0
	for range maxTitleRows {
		next, more := reader.Next()
		for more && next.Problem == nil && filled(next.Cells) == 0 {
			next, more = reader.Next()
		}
		if len(next.Cells) > maxColumns {
			continue
		}
		found := heading{delimiter: reader.Delimiter, line: next.Line, names: next.Cells}
		for _, name := range next.Cells {
			if known[rows.Fold(name)] {
				found.known++
			}
		}
		// A header's names are shown, so a row that could be data is never taken for one.
		if slices.ContainsFunc(next.Cells, looksLikeData) || found.known == 1 && data >= filled(next.Cells) {
			found.known = 0
		}
		if data = max(data, filled(next.Cells)); found.known > best.known {
			best, best.names = found, slices.Clone(found.names)
		}
	}
	return best
}

func looksLikeData(cell string) bool {
	cell = strings.TrimSpace(cell)
	digits := 0
	for _, r := range cell {
		if unicode.IsDigit(r) {
			digits++
		}
	}
	return strings.Index(cell, "@") > 0 || strings.Count(cell, "$") > 1 || strings.HasPrefix(cell, "{") ||
		len(cell) > 256 || digits > 8 && !strings.ContainsAny(cell, " _")
}

func filled(cells []string) (n int) {
	for _, cell := range cells {
		if strings.TrimSpace(cell) != "" {
			n++
		}
	}
	return n
}

func (t *table) rows(in *input, visit func(*row) error) error {
	reader := &rows.CSV{Reader: in.reader, Delimiter: t.delimiter, Sloppy: t.headerLine == 0}
	var r row
	for next, more := reader.Next(); more; next, more = reader.Next() {
		if next.Line == t.headerLine {
			reader.Width = len(t.header)
		}
		if next.Line <= t.headerLine || next.Problem == nil && t.isFurniture(next.Cells) {
			continue
		}
		r = row{line: next.Line, problem: rowProblem(next.Problem), cells: r.cells[:0]}
		if r.problem == "" {
			t.fill(&r, next)
		}
		if err := visit(&r); err != nil {
			return err
		}
	}
	return nil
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

func (t *table) fill(r *row, from rows.Row) {
	cells := from.Cells
	if t.headerLine == 0 {
		r.problem = firebaseRowProblem(cells)
	} else if len(cells) != len(t.header) {
		r.problem, r.note = t.ragged(from)
	}
	for i, c := range t.header {
		text := ""
		if i < len(cells) && !rows.Null(strings.TrimSpace(cells[i])) {
			text = cells[i]
		}
		if t.padded {
			text = strings.TrimSpace(text)
		}
		r.cells = append(r.cells, textCell(c, text))
	}
}

// ragged forgives empty cells that were added or dropped at a row's end. But the rest of a row may
// also have been lost, so it never assumes that a password, a ban or a second factor is empty.
func (t *table) ragged(from rows.Row) (problem, note string) {
	n := len(from.Cells)
	missing := t.header[min(n, len(t.header)):]
	switch {
	case n > len(t.header) && filled(from.Cells[len(t.header):]) > 0:
		return fmt.Sprintf("The row has %d cells and the header %d. A cell that holds %q needs quotation marks.",
			n, len(t.header), rune(t.delimiter)), ""
	case !slices.ContainsFunc(missing, func(c *column) bool { return c.name[0] != '(' }):
		return "", ""
	case from.Unended:
		return rowProblem(rows.ErrTruncated), ""
	case n == 1 && len(t.header) > 2 || slices.ContainsFunc(missing, (*column).guards):
		return fmt.Sprintf("The row has only %d of the header's %d cells.", n, len(t.header)), ""
	}
	return "", "The row has fewer cells than the header, and the rest were taken as empty."
}
