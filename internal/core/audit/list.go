package audit

import (
	"cmp"
	"context"
	"net/netip"
	"strings"
	"time"

	"github.com/doorward-auth/doorward/internal/core/paging"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/infra/db"
)

// maxScan is how many events one page looks through for an IP address, which has no index.
const maxScan = 100_000

// Query selects entries. A field left empty selects all.
type Query struct {
	Type, UserID, ActorID, IP string
	// Since is within the range, and Until is not.
	Since, Until time.Time
	OnlyAlerts   bool
	paging.Request
}

// String describes the query for the trail. It leaves out the IP address, which could
// not be erased there.
func (q Query) String() string {
	var parts []string
	add := func(given bool, part string) {
		if given {
			parts = append(parts, part)
		}
	}
	add(q.Type != "", "type: "+q.Type)
	add(q.UserID != "", "userId: "+q.UserID)
	add(q.ActorID != "", "actorId: "+q.ActorID)
	add(q.IP != "", "one ip")
	add(!q.Since.IsZero(), "since: "+q.Since.UTC().Format(time.RFC3339))
	add(!q.Until.IsZero(), "until: "+q.Until.UTC().Format(time.RFC3339))
	add(q.OnlyAlerts, "alerts")
	add(q.Cursor != "", "a later page")
	return strings.Join(parts, "; ")
}

// ParseQuery reads a query's filters, which every door knows by the same names: type,
// userId, actorId, ip, since, until and alerts.
func ParseQuery(field func(name string) string) (Query, error) {
	get := func(name string) string { return strings.ToLower(strings.TrimSpace(field(name))) }
	q := Query{Type: get("type"), UserID: get("userId"), ActorID: get("actorId"), IP: get("ip"), OnlyAlerts: get("alerts") == "true"}
	if !q.OnlyAlerts && get("alerts") != "" && get("alerts") != "false" {
		return q, refusal.Invalid("alerts", "must be true or false")
	}
	var sinceErr, untilErr error
	q.Since, sinceErr = parseTime("since", field("since"))
	q.Until, untilErr = parseTime("until", field("until"))
	return q, cmp.Or(sinceErr, untilErr, q.Check())
}

// parseTime reads a time as in RFC 3339, or a day or minute in UTC.
func parseTime(field, text string) (time.Time, error) {
	// An unescaped + in a query string arrives as a space.
	text = strings.ReplaceAll(strings.TrimSpace(text), " ", "+")
	for _, layout := range []string{time.RFC3339, time.DateOnly, "2006-01-02T15:04"} {
		if at, err := time.Parse(layout, text); err == nil || text == "" {
			return at, nil
		}
	}
	return time.Time{}, refusal.Invalid(field, "must be a day such as 2026-01-31, or a time such as 2026-01-31T09:30:00Z")
}

// Check refuses a query that cannot be run.
func (q Query) Check() error {
	for _, field := range [][2]string{{"type", q.Type}, {"userId", q.UserID}, {"actorId", q.ActorID}} {
		// Whatever else was typed here would stay in the trail.
		if len(field[1]) > 100 || strings.Trim(field[1], "abcdefghijklmnopqrstuvwxyz0123456789_.:-") != "" {
			return refusal.Invalid(field[0], "must be as the trail shows it: up to 100 small letters, digits and _ . : -")
		}
	}
	if _, err := netip.ParseAddr(q.IP); err != nil && q.IP != "" {
		return refusal.Invalid("ip", "is not an IP address")
	}
	return nil
}

// List returns a page of a tenant's entries, newest first. With an IP address and
// nothing else to narrow it, a page before the last can be short or empty.
func (l *Log) List(ctx context.Context, t *tenant.Tenant, q Query) (paging.Page[Entry], error) {
	if err := q.Check(); err != nil {
		return paging.Page[Entry]{}, err
	}
	var filter db.Filter
	filter.And("tenant_id = %s", t.ID)
	// The concatenation keeps SQLite, whose statistics do not tell the indexes apart, from taking the wider one.
	narrow := q.UserID != "" || q.ActorID != "" || q.OnlyAlerts
	for _, by := range []struct {
		given     bool
		condition string
		value     any
	}{
		{q.Type != "" && !narrow, "type = %s", q.Type}, {q.Type != "" && narrow, "type || '' = %s", q.Type},
		{q.UserID != "", "user_id = %s", q.UserID}, {q.ActorID != "", "actor_id = %s AND actor_id <> ''", q.ActorID},
		{!q.Since.IsZero(), "happened_at >= %s", q.Since}, {!q.Until.IsZero(), "happened_at < %s", q.Until},
	} {
		if by.given {
			filter.And(by.condition, by.value)
		}
	}
	if q.OnlyAlerts {
		filter.And("alert")
	}
	list := paging.List[Entry, int64]{
		Select: selectRows, TimeColumn: "happened_at", KeyColumn: "seq",
		Scan: func(from db.Row) (Entry, error) {
			r, err := scanRow(from)
			return r.Entry, err
		},
		Position: func(e Entry) (time.Time, int64) { return e.Time, e.seq },
	}
	if ip, err := netip.ParseAddr(q.IP); err == nil {
		return list.Sift(ctx, l.db, filter, q.Request, maxScan, "ip = %s", ip.Unmap().WithZone("").String())
	}
	return list.Page(ctx, l.db, filter, q.Request)
}

// Walk visits every entry that a query selects, newest first. It reads in batches, so
// a slow visit holds no connection.
func (l *Log) Walk(ctx context.Context, t *tenant.Tenant, q Query, visit func(Entry) error) error {
	return paging.Walk(func(req paging.Request) (paging.Page[Entry], error) {
		q.Request = req
		return l.List(ctx, t, q)
	}, visit)
}

// Get returns an entry that a Watcher was told of, or db.ErrNoRows.
func (l *Log) Get(ctx context.Context, t *tenant.Tenant, id string, at time.Time) (Entry, error) {
	r, err := scanRow(l.db.Get(ctx, selectRows+` WHERE tenant_id = $1 AND happened_at = $2 AND id = $3`, t.ID, at, id))
	return r.Entry, err
}
