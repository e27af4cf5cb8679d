package user

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/google/uuid"

	"github.com/doorward-auth/doorward/internal/core/paging"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/infra/db"
)

// Query selects users. Search matches the start of an address, username or name.
type Query struct {
	Search, Role string
	// ExternalID selects one user at most, and goes before the others.
	ExternalID string
	paging.Request
}

// List returns a page of a tenant's users: newest first or, with Search, in the order
// of what matched. With Role alone it goes by id, which is by age unless they were imported.
func List(ctx context.Context, r db.Reader, t *tenant.Tenant, q Query) (paging.Page[*User], error) {
	size, err := q.Size()
	if err := cmp.Or(err, refusal.CheckText("search", q.Search, MaxEmail), refusal.CheckText("role", q.Role, maxRole),
		refusal.CheckText("externalId", q.ExternalID, MaxExternalID)); err != nil {
		return paging.Page[*User]{}, err
	}
	if q.Role == RoleUser {
		q.Role = ""
	}
	switch prefix := Normalize(q.Search); {
	case q.ExternalID != "":
		u, err := ByExternalID(ctx, r, t, q.ExternalID)
		if errors.Is(err, ErrNotFound) {
			return paging.Page[*User]{}, nil
		}
		return paging.Page[*User]{Items: []*User{u}}, err
	case prefix != "":
		return search(ctx, r, t, prefix, q, size)
	case q.Role != "":
		return holders(ctx, r, t, q, size)
	}
	var filter db.Filter
	filter.And("tenant_id = %s", t.ID)
	return paging.List[*User, string]{
		Select: selectUsers, TimeColumn: "created_at", KeyColumn: "id", Scan: scan,
		Position: func(u *User) (time.Time, string) { return u.CreatedAt, u.ID },
	}.Page(ctx, r, filter, q.Request)
}

// lastRune sorts after whatever can follow a prefix.
const lastRune = "\U0010FFFF"

func holders(ctx context.Context, r db.Reader, t *tenant.Tenant, q Query, size int) (page paging.Page[*User], err error) {
	if q.Cursor != "" && uuid.Validate(q.Cursor) != nil {
		return page, paging.ErrBadCursor
	}
	page.Items, err = db.All(ctx, r, scan, selectUsers+`
		WHERE id IN (SELECT user_id FROM user_roles WHERE tenant_id = $1 AND role = $2 AND user_id < $3 ORDER BY user_id DESC LIMIT $4)
		ORDER BY id DESC`, t.ID, q.Role, cmp.Or(q.Cursor, lastRune), size+1)
	if len(page.Items) > size {
		page.Items, page.Next = page.Items[:size], page.Items[size-1].ID
	}
	return page, err
}

// Walk visits up to limit users, oldest first, after skipping some. It reads in
// batches, so a slow visit holds no connection.
func Walk(ctx context.Context, r db.Reader, t *tenant.Tenant, skip, limit int, visit func(*User) error) error {
	for last := new(User); limit > 0; skip = 0 {
		batch, err := db.All(ctx, r, scan,
			selectUsers+` WHERE tenant_id = $1 AND (created_at, id) > ($2, $3) ORDER BY created_at, id LIMIT $4 OFFSET $5`,
			t.ID, last.CreatedAt, last.ID, min(limit, paging.MaxLimit), skip)
		if err != nil || len(batch) == 0 {
			return err
		}
		for _, last = range batch {
			if err := visit(last); err != nil {
				return err
			}
		}
		limit -= len(batch)
	}
	return nil
}
