// Package paging cuts lists, newest first, into pages. A cursor names the last
// item seen, so a page costs the same however deep it lies, and items added
// meanwhile shift nothing.
package paging

import (
	"cmp"
	"context"
	"encoding/base64"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/infra/db"
)

// The size of a page when none is asked for, and the largest allowed.
const (
	DefaultLimit = 50
	MaxLimit     = 500
)

// Request asks for a page. The zero Request asks for the first.
type Request struct {
	Cursor string
	Limit  int
}

// Page is part of a list. Next is empty on the last.
type Page[T any] struct {
	Items []T
	Next  string
}

// List says how to read one kind of item, sorted by a time and then by a key.
type List[T any, K string | int64] struct {
	// Select is the query up to its WHERE.
	Select                string
	TimeColumn, KeyColumn string
	Scan                  func(db.Row) (T, error)
	Position              func(T) (time.Time, K)
}

// Page reads one page of the items that pass the filter.
func (l List[T, K]) Page(ctx context.Context, r db.Reader, filter db.Filter, req Request) (Page[T], error) {
	limit := cmp.Or(req.Limit, DefaultLimit)
	if limit < 1 || limit > MaxLimit {
		return Page[T]{}, refusal.Invalid("limit", "must be between 1 and %d", MaxLimit)
	}
	if req.Cursor != "" {
		at, key, ok := parseCursor[K](req.Cursor)
		if !ok {
			return Page[T]{}, refusal.Invalid("cursor", "is not one that this list gave out")
		}
		filter.And("("+l.TimeColumn+", "+l.KeyColumn+") < (%s, %s)", at, key)
	}
	query := fmt.Sprintf("%s WHERE %s ORDER BY %s DESC, %s DESC LIMIT %d", l.Select, filter.Where, l.TimeColumn, l.KeyColumn, limit+1)
	items, err := db.All(ctx, r, l.Scan, query, filter.Args...)
	if err != nil || len(items) <= limit {
		return Page[T]{Items: items}, err
	}
	at, key := l.Position(items[limit-1])
	return Page[T]{Items: items[:limit], Next: base64.RawURLEncoding.EncodeToString(fmt.Appendf(nil, "%d %v", at.UnixMilli(), key))}, nil
}

func parseCursor[K string | int64](cursor string) (at int64, key K, ok bool) {
	raw, err := base64.RawURLEncoding.DecodeString(cursor)
	if err != nil || refusal.CheckText("cursor", string(raw), 100) != nil {
		return 0, key, false
	}
	atText, keyText, _ := strings.Cut(string(raw), " ")
	if at, err = strconv.ParseInt(atText, 10, 64); err == nil {
		_, err = fmt.Sscan(keyText, &key)
	}
	return at, key, err == nil
}
