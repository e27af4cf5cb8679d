package rows

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"
)

// CSV reads delimited text. Package encoding/csv would hold a row of any length, and lose all
// the rows after a quotation mark that is not closed. A row whose quotation marks are in order is
// read or rejected whole, so lines that somebody typed into a cell are not taken for rows.
type CSV struct {
	*Reader
	Delimiter byte
	// Width is how many cells a row should have, if that is known. It tells a cell of several
	// lines from two stray quotation marks.
	Width int
	// Sloppy is for writers that do not escape: a row is a line, quotation marks that make no
	// sense are text, and a JSON object is one cell.
	Sloppy bool

	cells []string
	// scouts look for the end of a long row: one for doubled quotation marks, one for backslashes.
	scouts [2]*Reader
	// reread counts the bytes that a broken row seemed to have, and that were then read again.
	reread int64
}

var (
	errSwallowed   = errors.New("has a quoted cell whose lines look like rows")
	errTwoReadings = errors.New("has a backslash before a quotation mark, and can be read in two ways")
)

// Row is a row of a table. The slice Cells is reused for the next.
type Row struct {
	Line  int
	Cells []string
	// Unended says that no line end follows, so the file may have been cut here.
	Unended bool
	Problem error
}

// Next returns the next row, empty ones too, or false at the end.
func (c *CSV) Next() (Row, bool) {
	c.passMarks()
	next := c.ahead()
	if len(next) == 0 {
		return Row{}, false
	}
	row := Row{Line: c.line}
	line, _, _ := bytes.Cut(next, []byte{'\n'})
	end := len(line)
	switch {
	case end > c.limit:
		row.Problem = ErrTooLong
	case c.Sloppy:
		c.splitSloppy(string(line))
	case bytes.IndexByte(line, '"') < 0:
		c.cells = c.cells[:0]
		for cell := range strings.SplitSeq(string(line), string(rune(c.Delimiter))) {
			c.cells = append(c.cells, cell)
		}
	default:
		end, row.Problem = c.splitQuoted(next, line)
	}
	if row.Problem != nil {
		row.Problem = c.passBroken(row.Problem, len(line), end)
		if last := c.lastLine(); last > row.Line {
			row.Problem = fmt.Errorf("%w, so lines %d to %d were not read", row.Problem, row.Line, last)
		}
		return row, true
	}
	if row.Unended = end == len(next); utf8.Valid(next[:end]) {
		row.Cells = c.cells
	} else {
		row.Problem = ErrNotUTF8
	}
	c.pass(min(end+1, len(next)))
	return row, true
}

// splitQuoted returns the length of the row, or how far it was read before a fault.
func (c *CSV) splitQuoted(next, line []byte) (int, error) {
	end, err := c.split(next, false)
	if (err != nil || c.Width > 0) && bytes.Contains(next[:end], []byte(`\"`)) {
		end, err = c.splitEscaped(next, end, err)
	}
	if err == nil && end > len(line) && c.swallowed(next[:end]) {
		err = errSwallowed
	}
	return end, err
}

// splitEscaped reads a row again as MySQL and PHP write it, with a backslash before a quotation
// mark, and chooses between that and the strict reading.
func (c *CSV) splitEscaped(next []byte, strictEnd int, strictErr error) (int, error) {
	strict := slices.Clone(c.cells)
	end, err := c.split(next, true)
	alike := func(a, b string) bool { return strings.ReplaceAll(a, `\`, "") == strings.ReplaceAll(b, `\`, "") }
	switch strictFits, fits := len(strict) == c.Width, len(c.cells) == c.Width; {
	case strictErr != nil && err != nil:
		if errors.Is(strictErr, ErrTooLong) {
			err = strictErr
		}
		return max(end, strictEnd), err
	case strictErr != nil, err == nil && fits && !strictFits:
		return end, nil //nolint:nilerr // the strict reading has failed, and this one stands
	case err != nil:
		c.reread += int64(max(0, end-strictEnd))
		if c.rereadsTooMuch() && end > strictEnd {
			return end, err
		}
	case fits == strictFits && !slices.EqualFunc(strict, c.cells, alike):
		return max(end, strictEnd), errTwoReadings
	}
	c.cells = strict
	return strictEnd, nil
}

// split reads the row with which text begins, and returns its length or the place of its fault.
func (c *CSV) split(text []byte, backslash bool) (int, error) {
	c.cells = c.cells[:0]
	for i := 0; ; i++ {
		start := i
		if i = afterSpaces(text, i); i < len(text) && text[i] == '"' {
			cell, n := unquote(text[i:], backslash)
			switch {
			case n < 0 && len(text) > c.limit:
				return len(text), ErrTooLong
			case n < 0:
				return len(text), ErrQuote
			}
			if i = afterSpaces(text, i+n); i < len(text) && text[i] != c.Delimiter && text[i] != '\n' {
				return i, ErrQuote
			}
			c.cells = append(c.cells, cell)
		} else {
			for i < len(text) && text[i] != c.Delimiter && text[i] != '\n' {
				i++
			}
			c.cells = append(c.cells, string(text[start:i]))
		}
		switch {
		case i > c.limit:
			return i, ErrTooLong
		case i == len(text) || text[i] == '\n':
			return i, nil
		}
	}
}

func afterSpaces(text []byte, i int) int {
	for i < len(text) && text[i] == ' ' {
		i++
	}
	return i
}

var unescaper = strings.NewReplacer(`\"`, `"`, `\\`, `\`)

// unquote returns the quoted cell with which text begins and its length there, or -1.
func unquote(text []byte, backslash bool) (string, int) {
	for i, escaped := 1, false; ; i++ {
		n := bytes.IndexByte(text[i:], '"')
		if n < 0 {
			return "", -1
		}
		switch i += n; {
		case backslash && (i-len(bytes.TrimRight(text[:i], `\`)))%2 == 1:
		case !backslash && i+1 < len(text) && text[i+1] == '"':
			i, escaped = i+1, true
		case backslash:
			return unescaper.Replace(string(text[1:i])), i + 1
		case escaped:
			return strings.ReplaceAll(string(text[1:i]), `""`, `"`), i + 1
		default:
			return string(text[1:i]), i + 1
		}
	}
}

// swallowed reports whether a row of several lines may be several rows: it has the wrong
// width, or its first and last lines each have the right one.
func (c *CSV) swallowed(row []byte) bool {
	if c.Width < 2 {
		return false
	}
	whole := func(line []byte) bool { return bytes.Count(line, []byte{c.Delimiter}) == c.Width-1 }
	first, last := row[:bytes.IndexByte(row, '\n')], row[bytes.LastIndexByte(row, '\n')+1:]
	return whole(first) && (whole(last) || len(c.cells) != c.Width)
}

// passBroken moves to the next row. Only where the quotation marks are out of order is that taken
// to be the next line.
func (c *CSV) passBroken(problem error, firstLine, read int) error {
	if errors.Is(problem, ErrTooLong) && !c.Sloppy {
		if end := c.scout(); end > 0 {
			c.passTo(end)
			return ErrTooLong
		}
		if firstLine <= c.limit {
			problem = ErrQuote
		}
	}
	whole := errors.Is(problem, errSwallowed) || errors.Is(problem, errTwoReadings)
	if !whole {
		c.reread += int64(max(0, read-firstLine))
	}
	if whole || c.rereadsTooMuch() {
		c.pass(read)
	}
	c.passLine()
	return problem
}

// rereadsTooMuch keeps the time linear where every line opens a row that breaks far below.
func (c *CSV) rereadsTooMuch() bool { return c.reread > 4*(c.offset+int64(c.limit)) }

// scout returns the offset after a long row whose quotation marks are in order, or else 0. Other
// readers find that out, since this one cannot go back.
func (c *CSV) scout() (end int64) {
	for i := range c.scouts {
		if c.scouts[i] == nil {
			c.scouts[i] = c.text.Read(c.ctx, c.limit)
		}
		scout := c.scouts[i]
		if scout.passTo(c.offset); scout.offset == c.offset && scout.passRow(c.Delimiter, i == 1) {
			end = max(end, scout.offset)
		}
	}
	return end
}

// passRow passes a row of any length, and reports whether its quotation marks were in order.
func (r *Reader) passRow(delimiter byte, backslash bool) bool {
	const beginning, bare, quoted, escaped, closed = 0, 1, 2, 3, 4
	state := beginning
	for next := r.ahead(); len(next) > 0; next = r.ahead() {
		for i, b := range next {
			switch {
			case state == escaped:
				state = quoted
			case state == quoted && backslash && b == '\\':
				state = escaped
			case state == quoted:
				if b == '"' {
					state = closed
				}
			case b == '\n':
				r.pass(i + 1)
				return true
			case b == delimiter:
				state = beginning
			case b == '"' && (state == beginning || state == closed && !backslash):
				state = quoted
			case b == ' ':
			case state == closed:
				r.pass(i)
				return false
			default:
				state = bare
			}
		}
		r.pass(len(next))
	}
	return state != quoted && state != escaped
}

func (c *CSV) splitSloppy(line string) {
	// No writer of this kind has more columns, and each cell may search the whole line.
	const maxCells = 256
	c.cells = c.cells[:0]
	for len(c.cells) < maxCells {
		cell, n := sloppyCell(line, string(rune(c.Delimiter)))
		if c.cells = append(c.cells, cell); n == len(line) {
			return
		}
		line = line[n+1:]
	}
	c.cells = append(c.cells, line)
}

func sloppyCell(line, delimiter string) (string, int) {
	ends := func(n int) bool { return n > 0 && (n == len(line) || line[n] == delimiter[0]) }
	switch {
	case strings.HasPrefix(line, `{"`):
		var s scanner
		if n, state := s.scan([]byte(line)); state == complete && ends(n) {
			return line[:n], n
		}
	case strings.HasPrefix(line, `"`):
		if cell, n := unquote([]byte(line), false); ends(n) {
			return cell, n
		}
		if n := strings.LastIndex(line, `}"`) + 2; strings.HasPrefix(line, `"{`) && n > 2 && ends(n) {
			return strings.NewReplacer(`\"`, `\"`, `""`, `"`).Replace(line[1 : n-1]), n
		}
		// Such a writer quotes only what holds the delimiter. Two in a row are empty cells.
		text, _, _ := strings.Cut(line, delimiter+delimiter)
		for n := strings.Index(text, delimiter) + 1; n > 0 && n < len(text); n++ {
			if text[n] == '"' && ends(n+1) {
				return line[1:n], n + 1
			}
		}
	}
	cell, _, _ := strings.Cut(line, delimiter)
	return cell, len(cell)
}

// Line returns the next line as a row of one cell, or false at the end.
func (r *Reader) Line() (Row, bool) {
	r.passMarks()
	next := r.ahead()
	row := Row{Line: r.line}
	switch line, _, _ := bytes.Cut(next, []byte{'\n'}); {
	case len(line) > r.limit:
		row.Problem = ErrTooLong
	case !utf8.Valid(line):
		row.Problem = ErrNotUTF8
	default:
		row.Cells = []string{string(line)}
	}
	r.passLine()
	return row, len(next) > 0
}
