package revocation

import "time"

// keptOutages is far more than fall within one retry's time, since failures close together are one.
const keptOutages = 64

// outages are the last times that the log could not be read, oldest first.
type outages struct {
	spans   []span
	lasting bool
	// lastRead is where the next one will be taken to have begun.
	lastRead time.Time
}

type span struct{ began, ended time.Time }

func (o *outages) note(failed bool, now time.Time) {
	n := len(o.spans)
	switch {
	// Failures close together, as in a failover, are one.
	case failed && !o.lasting && (n == 0 || o.lastRead.Sub(o.spans[n-1].ended) > 2*Promise):
		o.spans = append(o.spans[max(0, n+1-keptOutages):], span{began: o.lastRead})
	case !failed && o.lasting:
		o.spans[n-1].ended = now
	}
	if o.lasting = failed; !failed {
		o.lastRead = now
	}
}

func (o *outages) served(since, now time.Time) time.Duration {
	served := now.Sub(since)
	for i, s := range o.spans {
		if o.lasting && i == len(o.spans)-1 {
			s.ended = now
		}
		if s.began.Before(since) {
			s.began = since
		}
		served -= max(0, s.ended.Sub(s.began))
	}
	return served
}

// Served returns how long it has been since then, less the outages of the database that this node
// has seen. A time allowed for a retry must not run out while nobody can make one.
func (l *List) Served(since time.Time) time.Duration {
	l.mu.RLock()
	defer l.mu.RUnlock()
	return l.outages.served(since, l.now())
}
