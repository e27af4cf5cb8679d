package revocation

import (
	"context"
	"maps"
	"slices"
	"strconv"
	"time"

	"github.com/doorward-auth/doorward/internal/infra/db"
)

// page is how many entries one query reads. As a parameter, it would have SQLite plan the query anew each time.
const page = 5000

// Grown says when to Poll before the interval is over.
func (l *List) Grown() <-chan struct{} { return l.grown }

func (l *List) nudge() {
	select {
	case l.grown <- struct{}{}:
	default:
	}
}

// Poll reads what was appended since the last Poll. Calls must not overlap.
func (l *List) Poll(ctx context.Context) error {
	began := time.Now()
	entries, err := l.readFrom(ctx, l.last.Seq)
	rewound := err == nil && l.missesLast(entries)
	if rewound {
		entries, err = l.readFrom(ctx, 0)
	} else if len(entries) > 0 && entries[0].Seq == l.last.Seq {
		entries = entries[1:]
	}
	if l.outages.lasting && err == nil && len(entries) > 0 {
		l.passOn(entries)
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.outages.note(err != nil, l.now()); err != nil {
		return err
	}
	if rewound {
		l.last, l.round = Logged{}, l.round+1
		clear(l.ordered)
	}
	for _, e := range entries {
		l.raise(e.Entry)
		l.last = e
	}
	l.publish(entries)
	l.confirmed = began
	maps.DeleteFunc(l.heard, func(_ Subject, r rumour) bool { return r.at.Before(began) })
	if now := l.now(); now.Sub(l.pruned) > time.Minute {
		maps.DeleteFunc(l.entries, func(_ Subject, e Entry) bool { return e.spent(now) })
		l.pruneOrdered(now)
		l.pruned = now
	}
	return nil
}

// missesLast reports whether the log has lost the last entry that was read, as it can by a
// failover to a standby that was behind. It would then give out places that are taken for read.
func (l *List) missesLast(from []Logged) bool {
	last := l.last
	// The sweep removes an entry that is spent, and news of a tenant removes its older news.
	return last.Seq != 0 && !last.spent(l.now()) && !slices.ContainsFunc(from, func(e Logged) bool {
		return e.Subject == last.Subject && (e.Seq == last.Seq || !e.Kind.stopsTokens() && e.MinVersion > last.MinVersion)
	})
}

// readFrom reads in pages, so that no length of the log outlasts the time for one query.
func (l *List) readFrom(ctx context.Context, seq int64) (all []Logged, err error) {
	for more := true; more && err == nil; {
		err = l.db.Pulse(ctx, func(ctx context.Context, r db.Reader) error {
			entries, err := db.All(ctx, r, func(row db.Row) (e Logged, err error) {
				err = row.Scan(&e.Seq, &e.TenantID, &e.Kind, &e.ID, &e.MinVersion, &e.Until)
				seq = e.Seq + 1
				return e, err
			}, `SELECT seq, tenant_id, kind, subject, min_version, expires_at FROM revocations WHERE seq >= $1 ORDER BY seq LIMIT `+strconv.Itoa(page), seq)
			all, more = append(all, entries...), len(entries) == page
			return err
		})
	}
	return all, err
}
