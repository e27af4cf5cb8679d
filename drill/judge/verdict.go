package judge

import (
	"fmt"
	"net/http"
	"slices"
	"time"
)

// Verdict is the figures of one drill.
type Verdict struct {
	Requests int
	// FailedFirst counts requests whose first attempt failed, and FailedFinally those that no retry saved.
	FailedFirst, FailedFinally int
	// Failures counts the failed first attempts by kind and status.
	Failures map[string]int
	// CheckGap and WriteGap are the longest times in which no request of the sort succeeded for anyone.
	CheckGap, WriteGap time.Duration
	// Lost counts the Acknowledged writes that the database does not have.
	Acknowledged, Lost int
	// Accepted counts the Revoked sessions of which a token passed later than the Promise.
	Revoked, Accepted int
	// SignedOut counts the sessions that got a 401 though nobody had ended them.
	SignedOut int
	// Unchecked counts the token checks that got 503, which no outage under 30 seconds may cause.
	Unchecked int

	// untried has the kinds of which no request succeeded.
	untried []Kind
}

// Verdict judges a drill whose load ran from one time to another. stored has the marks that the
// database holds afterwards.
func (l *Ledger) Verdict(from, to time.Time, stored []string) Verdict {
	l.mu.Lock()
	defer l.mu.Unlock()
	v := Verdict{Requests: len(l.requests), Failures: map[string]int{}, untried: []Kind{Check, Read, SignIn, Refresh, Change, Logout}}
	stored = slices.Sorted(slices.Values(stored))
	var checks, writes []time.Time
	signedOut := map[string]bool{}
	for _, r := range l.requests {
		if r.failed(r.First) {
			v.FailedFirst++
			v.Failures[describe(r.Kind, r.First)]++
		}
		if r.Kind == Check && r.First == http.StatusServiceUnavailable {
			v.Unchecked++
		}
		if r.failed(r.Last) {
			v.FailedFinally++
			if r.Last == http.StatusUnauthorized && r.Session != "" {
				signedOut[r.Session] = true
			}
		}
		if !succeeded(r.Last) {
			continue
		}
		v.untried = slices.DeleteFunc(v.untried, func(k Kind) bool { return k == r.Kind })
		if r.Kind == Check {
			checks = append(checks, r.Ended)
		}
		if r.Kind.writes() {
			writes = append(writes, r.Ended)
			if _, found := slices.BinarySearch(stored, r.Mark); !found {
				v.Lost++
			}
		}
	}
	v.Acknowledged, v.SignedOut = len(writes), len(signedOut)
	v.CheckGap, v.WriteGap = longestGap(from, to, checks), longestGap(from, to, writes)
	v.Revoked, v.Accepted = judgeProbes(l.probes)
	return v
}

// judgeProbes goes by when a probe was sent, so a slow answer never counts against a node. One
// that was neither accepted nor refused shows nothing.
func judgeProbes(probes []Probe) (revoked, accepted int) {
	answered, passed := map[string]bool{}, map[string]bool{}
	for _, p := range probes {
		switch {
		case p.Sent.Sub(p.LoggedOut) < Promise:
		case succeeded(p.Status):
			answered[p.Session], passed[p.Session] = true, true
		case p.Status == http.StatusUnauthorized:
			answered[p.Session] = true
		}
	}
	return len(answered), len(passed)
}

func longestGap(from, to time.Time, successes []time.Time) (longest time.Duration) {
	slices.SortFunc(successes, time.Time.Compare)
	for _, at := range successes {
		if at.After(from) && at.Before(to) {
			longest, from = max(longest, at.Sub(from)), at
		}
	}
	return max(longest, to.Sub(from))
}

func describe(kind Kind, status int) string {
	if status == NoAnswer {
		return fmt.Sprint(kind, " unanswered")
	}
	return fmt.Sprint(kind, " ", status)
}

// Breaches lists the promises that were broken, or never put to the test. In a seamless drill no
// attempt may fail.
func (v Verdict) Breaches(seamless bool) (all []string) {
	count := func(n int, what string) {
		if n > 0 {
			all = append(all, fmt.Sprintf("%s: %d", what, n))
		}
	}
	count(v.Lost, "acknowledged writes lost")
	count(v.Accepted, "revoked tokens accepted")
	count(v.SignedOut, "people wrongly signed out")
	count(v.Unchecked, "token checks turned away")
	if seamless {
		count(v.FailedFirst, "failed requests")
	}
	for _, kind := range v.untried {
		all = append(all, fmt.Sprintf("no %s succeeded", kind))
	}
	if v.Revoked == 0 {
		all = append(all, "no revoked token was put to the test")
	}
	return all
}

// Percentile returns the least of the samples that p percent of them do not exceed, or 0 if there are none.
func Percentile(samples []time.Duration, p int) time.Duration {
	if len(samples) == 0 {
		return 0
	}
	return slices.Sorted(slices.Values(samples))[max((len(samples)*p+99)/100, 1)-1]
}
