package db

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// Along is Exec for a statement that may wait for the next Exec or Change, and go to PostgreSQL
// with it in one round trip. The two must touch different rows, and neither may need to see what
// the other does. Its error may be returned by any later statement, or by Write.
func (t *Tx) Along(ctx context.Context, query string, args ...any) error {
	if t.sqlite {
		return t.Exec(ctx, query, args...)
	}
	t.waiting = append(t.waiting, waiting{query, args})
	return nil
}

type waiting struct {
	query string
	args  []any
}

// takeAlong returns one statement that does what those that wait do, and then query.
func (t *Tx) takeAlong(query string, args []any) (string, []any) {
	if len(t.waiting) == 0 {
		return query, args
	}
	var joined strings.Builder
	opening := "WITH"
	for i, w := range t.waiting {
		fmt.Fprintf(&joined, "%s along%d AS (", opening, i)
		renumber(&joined, w.query, len(args))
		opening, args = "),", append(slices.Clip(args), w.args...)
	}
	t.waiting = nil
	return joined.String() + ") " + query, args
}

// renumber writes a query with each $n raised by some number. No query of ours has another $.
func renumber(w *strings.Builder, query string, by int) {
	for i, part := range strings.Split(query, "$") {
		if rest := strings.TrimLeft(part, "0123456789"); i > 0 {
			n, _ := strconv.Atoi(part[:len(part)-len(rest)])
			part = "$" + strconv.Itoa(n+by) + rest
		}
		w.WriteString(part)
	}
}

// sendWaiting comes before a read, and before the commit.
func (t *Tx) sendWaiting(ctx context.Context) error {
	if len(t.waiting) == 0 {
		return nil
	}
	last := t.waiting[len(t.waiting)-1]
	t.waiting = t.waiting[:len(t.waiting)-1]
	return t.Exec(ctx, last.query, last.args...)
}
