package audit

import (
	"cmp"
	"context"
	"time"

	"github.com/doorward-auth/doorward/internal/core/paging"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/infra/db"
)

// Query selects entries. A field left empty selects all.
type Query struct {
	Type   string
	UserID string
	paging.Request
}

// List returns a page of a tenant's entries, newest first.
func (l *Log) List(ctx context.Context, t *tenant.Tenant, q Query) (paging.Page[Entry], error) {
	if err := cmp.Or(refusal.CheckText("type", q.Type, 100), refusal.CheckText("userId", q.UserID, 100)); err != nil {
		return paging.Page[Entry]{}, err
	}
	var filter db.Filter
	filter.And("tenant_id = %s", t.ID)
	if q.Type != "" {
		filter.And("type = %s", q.Type)
	}
	if q.UserID != "" {
		filter.And("user_id = %s", q.UserID)
	}
	return paging.List[Entry, int64]{
		Select:     `SELECT seq, id, happened_at, type, reason, detail, user_id, actor_id, session_id, door, ip, user_agent, occurrences FROM audit_events`,
		TimeColumn: "happened_at", KeyColumn: "seq",
		Scan: func(row db.Row) (e Entry, err error) {
			err = row.Scan(&e.seq, &e.ID, &e.Time, &e.Type, &e.Reason, &e.Detail, &e.UserID, &e.ActorID, &e.SessionID, &e.Door, &e.IP, &e.UserAgent, &e.Count)
			return e, err
		},
		Position: func(e Entry) (time.Time, int64) { return e.Time, e.seq },
	}.Page(ctx, l.db, filter, q.Request)
}
