package revocation

import (
	"cmp"
	"slices"
	"time"
)

// batch is how many entries a follower holds at a time.
const batch = 128

// Logged is an entry with its place in the log.
type Logged struct {
	Entry
	Seq int64
}

// News is what a follower of one tenant's revocations has yet to see.
type News struct {
	Entries []Logged
	// More says that there are further entries already.
	More bool
	// Current says that the log was read a moment ago, so that nothing is missing but that.
	Current bool
	// Round changes when places in the log have lost their meaning. The follower then starts from 0.
	Round int
	// Changed closes when the log has grown, for whichever tenant.
	Changed <-chan struct{}
}

// After returns a tenant's entries that stop tokens, from after a place in the log. Followers
// share the list's own copy, so one that is slow costs no memory and holds up no other.
func (l *List) After(tenantID string, seq int64) News {
	l.mu.RLock()
	defer l.mu.RUnlock()
	all := l.ordered[tenantID]
	from, _ := slices.BinarySearchFunc(all, seq+1, func(e Logged, seq int64) int { return cmp.Compare(e.Seq, seq) })
	to := min(from+batch, len(all))
	return News{Entries: slices.Clone(all[from:to]), More: to < len(all), Current: time.Since(l.confirmed) < 2*Promise, Round: l.round, Changed: l.changed}
}

// At returns a tenant's entry at a place in the log, if it is still kept.
func (l *List) At(tenantID string, seq int64) (e Entry, found bool) {
	if next := l.After(tenantID, seq-1).Entries; len(next) > 0 && next[0].Seq == seq {
		return next[0].Entry, true
	}
	return e, false
}

// publish hands newly read entries to the followers. The list is locked.
func (l *List) publish(entries []Logged) {
	for _, e := range entries {
		if e.Kind.stopsTokens() {
			l.ordered[e.TenantID] = append(l.ordered[e.TenantID], e)
		}
	}
	if len(entries) > 0 {
		close(l.changed)
		l.changed = make(chan struct{})
	}
}

func (l *List) pruneOrdered(now time.Time) {
	for id, all := range l.ordered {
		if l.ordered[id] = slices.DeleteFunc(all, func(e Logged) bool { return e.spent(now) }); len(l.ordered[id]) == 0 {
			delete(l.ordered, id)
		}
	}
}
