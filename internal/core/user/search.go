package user

import (
	"cmp"
	"context"
	"encoding/base64"
	"slices"
	"strings"

	"github.com/doorward-auth/doorward/internal/core/paging"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/infra/db"
)

// maxRounds bounds how often a search reads on to fill its page.
const maxRounds = 5

// match is a place in one of the three indexes.
type match struct {
	key, id string
	user    *User
	// first is the lowest of the user's keys that match.
	first string
}

// search merges the ranges of the indexes on address, username and name. Sorting all
// matches by age instead would cost a short prefix as much as it has matches. A user
// is listed under the first of their keys, so a page can be short without being the last.
func search(ctx context.Context, r db.Reader, t *tenant.Tenant, prefix string, q Query, size int) (page paging.Page[*User], err error) {
	after := match{key: prefix}
	if q.Cursor != "" {
		raw, err := base64.RawURLEncoding.DecodeString(q.Cursor)
		after.id, after.key, _ = strings.Cut(string(raw), " ")
		if err != nil || refusal.CheckText("cursor", string(raw), 20*MaxEmail) != nil || !strings.HasPrefix(after.key, prefix) {
			return page, paging.ErrBadCursor
		}
	}
	for range maxRounds {
		matches, err := nextMatches(ctx, r, t, prefix, after, size+1)
		if err != nil {
			return page, err
		}
		for _, m := range matches {
			if m.key == m.first && (q.Role == "" || slices.Contains(m.user.Roles, q.Role)) {
				if len(page.Items) == size {
					return paging.Page[*User]{Items: page.Items, Next: after.cursor()}, nil
				}
				page.Items = append(page.Items, m.user)
			}
			after = m
		}
		if len(matches) <= size {
			return page, nil
		}
	}
	return paging.Page[*User]{Items: page.Items, Next: after.cursor()}, nil
}

func (m match) cursor() string {
	return base64.RawURLEncoding.EncodeToString([]byte(m.id + " " + m.key))
}

func (m match) compare(other match) int {
	return cmp.Or(strings.Compare(m.key, other.key), strings.Compare(m.id, other.id))
}

// nextMatches returns up to limit places past after. A range gives % and _ no meaning.
func nextMatches(ctx context.Context, r db.Reader, t *tenant.Tenant, prefix string, after match, limit int) (matches []match, err error) {
	for i, column := range []string{"email", "username_key", "name_key"} {
		users, err := db.All(ctx, r, scan,
			selectUsers+` WHERE tenant_id = $1 AND (`+column+`, id) > ($2, $3) AND `+column+` <= $4 ORDER BY `+column+`, id LIMIT $5`,
			t.ID, after.key, after.id, prefix+lastRune, limit)
		if err != nil {
			return nil, err
		}
		for _, u := range users {
			keys := []string{u.Email, Normalize(u.Username), Normalize(u.Name)}
			m := match{key: keys[i], id: u.ID, user: u, first: keys[i]}
			for _, key := range keys {
				if strings.HasPrefix(key, prefix) {
					m.first = min(m.first, key)
				}
			}
			matches = append(matches, m)
		}
	}
	slices.SortFunc(matches, match.compare)
	matches = slices.CompactFunc(matches, func(a, b match) bool { return a.compare(b) == 0 })
	return matches[:min(len(matches), limit)], nil
}
