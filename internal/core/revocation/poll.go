package revocation

import (
	"context"
	"maps"
	"slices"
	"time"

	"github.com/doorward-auth/doorward/internal/infra/cluster"
	"github.com/doorward-auth/doorward/internal/infra/db"
)

// topic has no news but that the log has grown.
const topic cluster.Topic = "revoked"

// Join has the list tell other nodes when it has appended, and hear when they have. Call it before the list is used.
func (l *List) Join(peers *cluster.Link) {
	l.peers = peers
	peers.Listen(topic, func(string) { l.nudge() })
}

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
	began, rewound := time.Now(), false
	var entries []Logged
	err := l.db.Pulse(ctx, func(ctx context.Context, r db.Reader) (err error) {
		if entries, err = readFrom(ctx, r, l.last.Seq); err != nil {
			return err
		}
		if rewound = l.missesLast(entries); rewound {
			entries, err = readFrom(ctx, r, 0)
		} else if len(entries) > 0 && entries[0].Seq == l.last.Seq {
			entries = entries[1:]
		}
		return err
	})
	if err != nil {
		return err
	}
	l.mu.Lock()
	defer l.mu.Unlock()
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

func readFrom(ctx context.Context, r db.Reader, seq int64) ([]Logged, error) {
	return db.All(ctx, r, func(row db.Row) (e Logged, err error) {
		err = row.Scan(&e.Seq, &e.TenantID, &e.Kind, &e.ID, &e.MinVersion, &e.Until)
		return e, err
	}, `SELECT seq, tenant_id, kind, subject, min_version, expires_at FROM revocations WHERE seq >= $1 ORDER BY seq`, seq)
}
