package judge_test

import (
	"slices"
	"testing"
	"time"

	"github.com/doorward-auth/doorward/drill/judge"
)

// at is a time in a drill, which lasts 10 seconds.
func at(seconds float64) time.Time {
	return time.Unix(1e9, 0).Add(time.Duration(seconds * float64(time.Second)))
}

// history is a drill in which all went well, and then whatever is added.
func history(requests []judge.Request, probes []judge.Probe) judge.Verdict {
	var l judge.Ledger
	var stored []string
	for _, kind := range []judge.Kind{judge.Check, judge.Read, judge.SignIn, judge.Refresh, judge.Change, judge.Logout} {
		l.Request(judge.Request{Kind: kind, Mark: string(kind), First: 200, Last: 200, Ended: at(1)})
		stored = append(stored, string(kind))
	}
	l.Probe(judge.Probe{Session: "ended", LoggedOut: at(1), Sent: at(2), Status: 401})
	for _, r := range requests {
		l.Request(r)
	}
	for _, p := range probes {
		l.Probe(p)
	}
	return l.Verdict(at(0), at(10), stored)
}

func TestEachBrokenPromiseIsABreachAndNothingElseIs(t *testing.T) {
	type (
		requests = []judge.Request
		probes   = []judge.Probe
	)
	for _, c := range []struct {
		name     string
		requests requests
		probes   probes
		seamless bool
		want     []string
	}{
		{name: "all is well", seamless: true},
		{name: "a write that is not stored", want: []string{"acknowledged writes lost: 2"}, requests: requests{
			{Kind: judge.Change, Mark: "gone", First: 200, Last: 200}, {Kind: judge.Logout, Mark: "gone too", First: 503, Last: 200},
		}},
		{name: "a write that was never acknowledged", requests: requests{{Kind: judge.Change, Mark: "gone", First: 503, Last: 503}}},
		{name: "a read leaves no mark", requests: requests{{Kind: judge.Read, Mark: "none", First: 200, Last: 200}}},
		{name: "a token that passes when the promise is up", want: []string{"revoked tokens accepted: 1"}, probes: probes{
			{Session: "a", LoggedOut: at(1), Sent: at(2), Status: 200}, {Session: "a", LoggedOut: at(1), Sent: at(3), Status: 200},
		}},
		{name: "a token that comes back to life", want: []string{"revoked tokens accepted: 1"}, probes: probes{
			{Session: "ended", LoggedOut: at(1), Sent: at(8), Status: 200}, {Session: "ended", LoggedOut: at(1), Sent: at(9), Status: 401},
		}},
		{name: "a token that passes within the promise", probes: probes{{Session: "a", LoggedOut: at(1), Sent: at(1.999), Status: 200}}},
		{name: "a live session is refused", want: []string{"people wrongly signed out: 2"}, requests: requests{
			{Kind: judge.Check, Session: "a", First: 401, Last: 401}, {Kind: judge.Refresh, Session: "a", First: 401, Last: 401},
			{Kind: judge.Refresh, Session: "b", First: judge.NoAnswer, Last: 401},
		}},
		{name: "a check loses the race with its own logout", seamless: true, requests: requests{{Kind: judge.Check, Session: "a", Overtaken: true, First: 401, Last: 401}}},
		{name: "an outage signs nobody out", requests: requests{{Kind: judge.Refresh, Session: "a", First: 503, Last: 503}}},
		{name: "an outage stops token checks", want: []string{"token checks turned away: 1"}, requests: requests{{Kind: judge.Check, First: 503, Last: 200}}},
		{name: "a retry does not save a seamless drill", seamless: true, want: []string{"failed requests: 2"}, requests: requests{
			{Kind: judge.Check, First: judge.NoAnswer, Last: 200}, {Kind: judge.Check, Session: "a", Overtaken: true, First: 502, Last: 401},
		}},
	} {
		if got := history(c.requests, c.probes).Breaches(c.seamless); !slices.Equal(got, c.want) {
			t.Errorf("%s: the breaches are %q, and should be %q", c.name, got, c.want)
		}
	}
}

func TestDrillThatTestedNothingFails(t *testing.T) {
	var l judge.Ledger
	for _, kind := range []judge.Kind{judge.Check, judge.Read, judge.SignIn, judge.Change, judge.Logout} {
		l.Request(judge.Request{Kind: kind, Mark: "stored", First: 200, Last: 200})
	}
	l.Request(judge.Request{Kind: judge.Refresh, First: 500, Last: 500})
	l.Probe(judge.Probe{Session: "a", LoggedOut: at(1), Sent: at(5), Status: 503})
	want := []string{"no refresh succeeded", "no revoked token was put to the test"}
	if got := l.Verdict(at(0), at(10), []string{"stored"}).Breaches(false); !slices.Equal(got, want) {
		t.Errorf("the breaches are %q", got)
	}
}

func TestFirstAttemptsAreCountedApartFromRequestsThatFailedForGood(t *testing.T) {
	v := history([]judge.Request{
		{Kind: judge.Check, First: judge.NoAnswer, Last: 200}, {Kind: judge.Read, First: 503, Last: 200}, {Kind: judge.Read, First: 503, Last: 500},
	}, nil)
	if v.Requests != 9 || v.FailedFirst != 3 || v.FailedFinally != 1 || v.Failures["read 503"] != 2 || v.Failures["token check unanswered"] != 1 {
		t.Errorf("the verdict is %+v", v)
	}
}

func TestGapsRunBetweenSuccessesAndToTheEndOfTheLoad(t *testing.T) {
	v := history([]judge.Request{
		{Kind: judge.Check, First: 200, Last: 200, Ended: at(9)}, {Kind: judge.Check, First: 200, Last: 200, Ended: at(3)},
		{Kind: judge.Check, First: 503, Last: 503, Ended: at(6)}, {Kind: judge.Read, First: 200, Last: 200, Ended: at(5)},
		{Kind: judge.Refresh, First: 200, Last: 200, Ended: at(30)},
	}, nil)
	if v.CheckGap != 6*time.Second || v.WriteGap != 9*time.Second {
		t.Errorf("the gaps are %s in checks and %s in writes", v.CheckGap, v.WriteGap)
	}
}

func TestPercentilesAreByNearestRank(t *testing.T) {
	var samples []time.Duration
	for i := range 150 {
		samples = append(samples, time.Duration(150-i))
	}
	for p, want := range map[int]time.Duration{50: 75, 99: 149, 100: 150} {
		if got := judge.Percentile(samples, p); got != want {
			t.Errorf("p%d is %d, and should be %d", p, got, want)
		}
	}
}
