package source

import (
	"cmp"
	"context"
	"slices"
	"strings"
	"unicode"

	"github.com/doorward-auth/doorward/internal/infra/rows"
)

// maxTitleRows is how many rows that are not empty may stand above a header.
const maxTitleRows = 30

// heading is a row near the top, as one delimiter cuts it.
type heading struct {
	delimiter      byte
	line, lastLine int
	names          []string
	// known counts the names that mean something here. It is 0 for a row that is no header.
	known int
	// keyed says that one of them tells whose a row is.
	keyed  bool
	isData bool
}

// isFirm reports whether the row is surely a header. One with a single known name may be a title.
func (h heading) isFirm() bool { return h.known > 1 || h.known == 1 && h.keyed && filled(h.names) > 1 }

// headerWords are the keys by which a header is known, and those that tell whose a row is.
type headerWords struct{ known, keys map[string]bool }

func (s *Set) headerWords() headerWords {
	words := headerWords{s.knownKeys(), s.loginKeys()}
	words.keys["userid"] = true
	return words
}

// findHeading returns the earliest header under any delimiter. It looks no further than the first
// row of data, nor into a cell, since users have written those. A dataLine of 0 is unknown.
func (in *input) findHeading(ctx context.Context, dataLine int) (found heading, err error) {
	var all []heading
	words := in.set.headerWords()
	for _, delimiter := range []byte(",;\t|") {
		reader := &rows.CSV{Reader: in.text.Read(ctx, MaxRecord), Delimiter: delimiter}
		if all = append(all, words.headings(reader)...); reader.Err() != nil {
			return found, in.fault(reader.Err())
		}
	}
	slices.SortStableFunc(all, func(a, b heading) int {
		return cmp.Or(a.line-b.line, b.known-a.known, len(b.names)-len(a.names))
	})
	line, cellEnd := 0, 0
	for _, h := range all {
		if h.line > line && h.line <= cellEnd {
			continue
		}
		line, cellEnd = h.line, max(cellEnd, h.lastLine)
		inOnlyColumn := found.keyed && len(found.names) == 1 && len(h.names) == 1 && h.delimiter == found.delimiter
		switch {
		case dataLine > 0 && h.line >= dataLine:
			return found, nil
		case h.isFirm():
			return h, nil
		case h.isData, inOnlyColumn:
			return found, nil
		case h.known > 0 && (found.known == 0 || h.keyed && !found.keyed):
			found = h
		}
	}
	return found, nil
}

// headings returns the rows at the top. Excel's "sep=" line is passed over like any title.
func (w headerWords) headings(reader *rows.CSV) (all []heading) {
	widest := 0
	for range maxTitleRows {
		next, more := reader.Next()
		for more && next.Problem == nil && filled(next.Cells) == 0 {
			next, more = reader.Next()
		}
		if next.Cells == nil || len(next.Cells) > maxColumns {
			continue
		}
		h := heading{delimiter: reader.Delimiter, line: next.Line, lastLine: next.Line, names: slices.Clone(next.Cells)}
		for _, name := range h.names {
			key := rows.Fold(name)
			if w.known[key] {
				h.known++
			}
			h.keyed, h.isData = h.keyed || w.keys[key], h.isData || isAddressOrHash(name)
			h.lastLine += strings.Count(name, "\n")
		}
		// A header's names are shown, so a row that could be data is never taken for one.
		if slices.ContainsFunc(h.names, looksLikeData) || h.known == 1 && widest >= filled(h.names) {
			h.known = 0
		}
		if widest, all = max(widest, filled(h.names)), append(all, h); h.isFirm() || h.isData {
			break
		}
	}
	return all
}

// isAnotherHeader reports whether a row names columns, so that the rows below it have another order.
func (w headerWords) isAnotherHeader(cells []string, first *columns) bool {
	if len(cells) < 2 || slices.ContainsFunc(cells, looksLikeData) {
		return false
	}
	names, keyed, repeats := map[string]bool{}, false, 0
	for _, cell := range cells {
		key := rows.Fold(cell)
		if keyed = keyed || w.keys[key]; key != "" && first.has(key) {
			repeats++
		} else if !w.known[key] {
			continue
		}
		names[key] = true
	}
	return len(names) > 1 && (keyed && 2*len(names) >= filled(cells) || repeats == filled(cells))
}

func isAddressOrHash(cell string) bool {
	cell = strings.TrimSpace(cell)
	return (strings.Index(cell, "@") > 0 || strings.Count(cell, "$") > 1) && !strings.Contains(cell, " ")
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
