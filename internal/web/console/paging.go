package console

import (
	"net/url"

	"github.com/doorward-auth/doorward/internal/core/paging"
	"github.com/doorward-auth/doorward/internal/core/refusal"
)

const perPage = 25

// pager leads on through a list. First is empty on the first page, and Next on the last.
// A page before the last may be short, or even empty.
type pager struct{ First, Next string }

// wanted returns the page that the request asks for.
func (v *visit) wanted(size int) paging.Request {
	return paging.Request{Cursor: v.fields.Get("cursor"), Limit: size}
}

func (v *visit) pager(route, next string, filters url.Values) (p pager) {
	if v.fields.Get("cursor") != "" {
		p.First = v.address(route, filters)
	}
	if next != "" {
		p.Next = v.address(route, with(filters, "cursor", next))
	}
	return p
}

// query returns the fields of a filter that are in use.
func (f form) query() url.Values {
	used := url.Values{}
	for _, in := range f.Fields {
		if in.Value != "" {
			used.Set(in.Name, in.Value)
		}
	}
	return used
}

// Used reports whether a filter narrows its list.
func (f form) Used() bool { return len(f.query()) > 0 }

func with(query url.Values, name, value string) url.Values {
	more := url.Values{name: {value}}
	for other := range query {
		more.Set(other, query.Get(other))
	}
	return more
}

// find returns the item of a paged list that matches.
func find[T any](list func(paging.Request) (paging.Page[T], error), matches func(T) bool) (none T, _ error) {
	for req := (paging.Request{Limit: paging.MaxLimit}); ; {
		page, err := list(req)
		if err != nil {
			return none, err
		}
		if item, err := pick(page.Items, matches); err == nil || page.Next == "" {
			return item, err
		}
		req.Cursor = page.Next
	}
}

// pick returns the item that matches.
func pick[T any](items []T, matches func(T) bool) (none T, _ error) {
	for _, item := range items {
		if matches(item) {
			return item, nil
		}
	}
	return none, refusal.NotFound
}
