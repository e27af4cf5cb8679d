package api

import (
	"context"
	"net/url"
	"time"

	"github.com/doorward-auth/doorward/internal/core/paging"
	"github.com/doorward-auth/doorward/internal/core/user"
	"github.com/doorward-auth/doorward/internal/web/wire"
)

// UserView is a user in an answer. Types that others embed are exported, or huma
// would leave their fields out of the OpenAPI document.
type UserView struct {
	ID            string     `json:"id" format:"uuid"`
	Name          string     `json:"name"`
	Username      string     `json:"username"`
	Email         string     `json:"email"`
	EmailVerified bool       `json:"emailVerified"`
	Roles         []string   `json:"roles"`
	MFAEnabled    bool       `json:"mfaEnabled"`
	Disabled      bool       `json:"disabled"`
	CreatedAt     time.Time  `json:"createdAt"`
	LastLoginAt   *time.Time `json:"lastLoginAt"`
	LastLoginIP   *string    `json:"lastLoginIp"`
	ExternalID    string     `json:"externalId,omitempty" doc:"What the system that the user was imported from knew them by."`
	Phone         string     `json:"phone,omitempty"`
	PhoneVerified bool       `json:"phoneVerified,omitempty" doc:"Whether that system had verified the phone."`
}

func viewUser(u *user.User) UserView {
	return UserView{
		ID: u.ID, Name: u.Name, Username: u.Username, Email: u.Email, EmailVerified: u.EmailVerified, Roles: u.Roles,
		MFAEnabled: u.MFAEnabled, Disabled: u.Disabled, CreatedAt: wire.Time(u.CreatedAt), LastLoginAt: orNull(wire.Time(u.LastLoginAt)), LastLoginIP: orNull(u.LastLoginIP),
		ExternalID: u.ExternalID, Phone: u.Phone, PhoneVerified: u.PhoneVerified,
	}
}

// answer returns what turns the core's result into a handler's.
func answer[Item, View any](view func(Item) View) func(Item, error) (View, error) {
	return func(item Item, err error) (nothing View, _ error) {
		if err != nil {
			return nothing, err
		}
		return view(item), nil
	}
}

func answerUser(u *user.User, err error) (UserView, error) { return answer(viewUser)(u, err) }

type message struct {
	Message string `json:"message"`
}

type list[View any] struct {
	Items      []View  `json:"items"`
	NextCursor *string `json:"nextCursor" doc:"The cursor of the next page, or null on the last."`
}

func viewPage[Item, View any](page paging.Page[Item], view func(Item) View) list[View] {
	l := list[View]{Items: make([]View, len(page.Items)), NextCursor: orNull(page.Next)}
	for i, item := range page.Items {
		l.Items[i] = view(item)
	}
	return l
}

// viewAll is viewPage for a list that is short enough to be whole.
func viewAll[Item, View any](items []Item, view func(Item) View) list[View] {
	return viewPage(paging.Page[Item]{Items: items}, view)
}

// answerPage reads the page that the query string asks for.
func answerPage[Item, View any](c *wire.Call, read func(context.Context, paging.Request) (paging.Page[Item], error), view func(Item) View) (list[View], error) {
	req, _, err := pageRequest(c)
	if err != nil {
		return list[View]{}, err
	}
	page, err := read(c.Context(), req)
	return viewPage(page, view), err
}

// pageParameters are those of every list, and then the given ones.
func pageParameters(more ...parameter) []parameter {
	return append([]parameter{
		{name: "cursor", doc: "The nextCursor of the page before."},
		{name: "limit", doc: "The size of a page: 50, or up to 500.", number: true},
	}, more...)
}

// pageRequest returns the page that the query string asks for, and all its fields.
func pageRequest(c *wire.Call) (paging.Request, url.Values, error) {
	query, err := c.Query()
	if err != nil {
		return paging.Request{}, nil, err
	}
	limit, err := wire.Count(query, "limit", 1, 0)
	return paging.Request{Cursor: query.Get("cursor"), Limit: limit}, query, err
}

func orNull[T comparable](value T) *T {
	var zero T
	if value == zero {
		return nil
	}
	return &value
}
