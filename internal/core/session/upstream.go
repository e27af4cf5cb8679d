package session

import (
	"context"
	"strings"
	"time"

	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/infra/db"
)

// Upstream says by which connection a sign-in came. It is zero for any other.
type Upstream struct {
	Connection string
	// Name and Index are what the provider's logout names it by. Session is kept for a
	// logout that begins here.
	Name, Index, Session string
	// At is when the provider authenticated the person, which may be long before. It is zero if that is not known.
	At time.Time
}

// Selection picks among the sign-ins that came by a connection. An empty field picks all.
type Selection struct {
	Connection, UserID, Name string
	Indexes                  []string
	// Keep is the id of a session to leave out.
	Keep string
}

// Filter returns the selection as conditions on sessions, or on sign-ins under way.
func (s Selection) Filter(t *tenant.Tenant) (f db.Filter) {
	f.And("tenant_id = %s AND connection = %s AND connection <> '' AND id <> %s", t.ID, s.Connection, s.Keep)
	if s.UserID != "" {
		f.And("user_id = %s", s.UserID)
	}
	if s.Name != "" {
		f.And("upstream_name = %s", s.Name)
	}
	if len(s.Indexes) > 0 {
		indexes := make([]any, len(s.Indexes))
		for i, index := range s.Indexes {
			indexes[i] = index
		}
		f.And("upstream_index IN (''"+strings.Repeat(", %s", len(indexes))+")", indexes...)
	}
	return f
}

// EndSelected ends the sessions of a selection, and returns them.
func (s *Service) EndSelected(ctx context.Context, tx *db.Tx, t *tenant.Tenant, selection Selection) ([]Identity, error) {
	f := selection.Filter(t)
	ended, err := db.All(ctx, tx, func(row db.Row) (id Identity, err error) {
		err = row.Scan(&id.UserID, &id.SessionID)
		return id, err
	}, `SELECT user_id, id FROM sessions WHERE `+f.Where, f.Args...)
	if err == nil {
		_, err = s.revoke(ctx, tx, t, `DELETE FROM sessions WHERE `+f.Where+` `+returningEnded, f.Args[1:]...)
	}
	return ended, err
}
