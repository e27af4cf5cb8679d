// Package judge keeps what clients saw during a drill, and says whether the cluster kept its
// promises. It makes no request and reads no clock.
package judge

import (
	"net/http"
	"sync"
	"time"
)

// Promise is how long after a logout's answer a node may still accept its token. It is the
// documented figure, and does not follow the server's constant.
const Promise = time.Second

// Kind is what a request was for.
type Kind string

// The kinds. All but the first two are writes.
const (
	Check   Kind = "token check"
	Read    Kind = "read"
	SignIn  Kind = "sign-in"
	Refresh Kind = "refresh"
	Change  Kind = "change"
	Logout  Kind = "logout"
)

func (k Kind) writes() bool { return k != Check && k != Read }

// NoAnswer is the status of an attempt that got none.
const NoAnswer = 0

// Request is all the attempts at one thing.
type Request struct {
	Kind Kind
	// Mark is what a write leaves in the database, and no other does.
	Mark string
	// Session is the one that the request needed to be alive, if any.
	Session string
	// Overtaken says that the client had given that session up by the time of the answer.
	Overtaken bool
	// First and Last are the statuses of those attempts.
	First, Last  int
	Began, Ended time.Time
}

// Probe is a token that was presented after its session's logout.
type Probe struct {
	Session string
	// LoggedOut is when the logout's answer came.
	LoggedOut, Sent time.Time
	Status          int
}

// Ledger is the record of one drill. It is safe for concurrent use.
type Ledger struct {
	mu       sync.Mutex
	requests []Request
	probes   []Probe
}

// Request records a request that is over.
func (l *Ledger) Request(r Request) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.requests = append(l.requests, r)
}

// Probe records a probe.
func (l *Ledger) Probe(p Probe) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.probes = append(l.probes, p)
}

// Latencies returns how long each request of a kind took, retries included, of those that began in a span.
func (l *Ledger) Latencies(kind Kind, from, to time.Time) (took []time.Duration) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, r := range l.requests {
		if r.Kind == kind && !r.Began.Before(from) && r.Began.Before(to) {
			took = append(took, r.Ended.Sub(r.Began))
		}
	}
	return took
}

func succeeded(status int) bool {
	return status >= http.StatusOK && status < http.StatusMultipleChoices
}

// failed does not hold it against a server that it refused a session whose logout was under way.
func (r Request) failed(status int) bool {
	return !succeeded(status) && (!r.Overtaken || status != http.StatusUnauthorized)
}
