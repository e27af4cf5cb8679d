// Package paging cuts lists, newest first, into pages. A cursor names the last
// item seen, so a page costs the same however deep it lies, and items added
// meanwhile shift nothing.
package paging

import (
	"cmp"
	"context"
	"encoding/base64"
	"fmt"
	"slices"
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

// Size returns how many items the page is to have.
func (req Request) Size() (int, error) {
	limit := cmp.Or(req.Limit, DefaultLimit)
	if limit < 1 || limit > MaxLimit {
		return 0, refusal.Invalid("limit", "must be between 1 and %d", MaxLimit)
	}
	return limit, nil
}

// ErrBadCursor refuses a cursor.
var ErrBadCursor = refusal.Invalid("cursor", "is not one that this list gave out")

// Page reads one page of the items that pass the filter.
func (l List[T, K]) Page(ctx context.Context, r db.Reader, filter db.Filter, req Request) (Page[T], error) {
	limit, err := req.Size()
	if err != nil {
		return Page[T]{}, err
	}
	items, err := l.read(ctx, r, filter, req.Cursor, 0, limit+1)
	if err != nil || len(items) <= limit {
		return Page[T]{Items: items}, err
	}
	return Page[T]{Items: items[:limit], Next: l.cursor(items[limit-1])}, nil
}

// Sift is Page with a further condition that no index serves. It looks through at most
// so many of the items that pass the filter, so a page can be short without being the last.
func (l List[T, K]) Sift(ctx context.Context, r db.Reader, filter db.Filter, req Request, most int, condition string, args ...any) (Page[T], error) {
	edge, err := l.read(ctx, r, filter, req.Cursor, most-1, 1)
	if err != nil {
		return Page[T]{}, err
	}
	if filter.And(condition, args...); len(edge) == 0 {
		return l.Page(ctx, r, filter, req)
	}
	at, key := l.Position(edge[0])
	filter.And("("+l.TimeColumn+", "+l.KeyColumn+") >= (%s, %s)", at, key)
	page, err := l.Page(ctx, r, filter, req)
	page.Next = cmp.Or(page.Next, l.cursor(edge[0]))
	return page, err
}

// Walk visits every item of a list, whose pages it gets from read.
func Walk[T any](read func(Request) (Page[T], error), visit func(T) error) error {
	for req := (Request{Limit: MaxLimit}); ; {
		page, err := read(req)
		for i := 0; err == nil && i < len(page.Items); i++ {
			err = visit(page.Items[i])
		}
		if req.Cursor = page.Next; err != nil || page.Next == "" {
			return err
		}
	}
}

func (l List[T, K]) read(ctx context.Context, r db.Reader, filter db.Filter, cursor string, skip, limit int) ([]T, error) {
	if cursor != "" {
		at, key, ok := parseCursor[K](cursor)
		if !ok {
			return nil, ErrBadCursor
		}
		filter.Args = slices.Clip(filter.Args)
		filter.And("("+l.TimeColumn+", "+l.KeyColumn+") < (%s, %s)", at, key)
	}
	query := fmt.Sprintf("%s WHERE %s ORDER BY %s DESC, %s DESC LIMIT %d OFFSET %d", l.Select, filter.Where, l.TimeColumn, l.KeyColumn, limit, skip)
	return db.All(ctx, r, l.Scan, query, filter.Args...)
}

func (l List[T, K]) cursor(last T) string {
	at, key := l.Position(last)
	return base64.RawURLEncoding.EncodeToString(fmt.Appendf(nil, "%d %v", at.UnixMilli(), key))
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
