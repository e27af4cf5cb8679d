package jobs

import (
	"context"
	"errors"
	"maps"
	"sync"
	"testing"
	"time"

	"github.com/riverqueue/river"

	"github.com/doorward-auth/doorward/internal/infra/db"
	"github.com/doorward-auth/doorward/internal/infra/db/dbtest"
	"github.com/doorward-auth/doorward/internal/testenv"
)

func TestBacklogTellsWhatIsDueFromWhatAwaitsItsNextAttempt(t *testing.T) {
	testenv.EachDatabase(t, func(t *testing.T, kind testenv.Database) {
		n := newNode(t, open(t, kind))
		add := func(in time.Duration, state string, attempts int) {
			testenv.Must(t, n.db.Write(t.Context(), func(ctx context.Context, tx *db.Tx) error {
				return n.Queue.add(ctx, tx, errand{}, &river.InsertOpts{ScheduledAt: time.Now().Add(in)})
			}))
			dbtest.Exec(t, n.db, `UPDATE river_job SET state = '`+state+`', attempt = $1 WHERE id = (SELECT MAX(id) FROM river_job)`, attempts)
		}
		want := func(want Backlog) {
			t.Helper()
			got, err := n.Backlog(t.Context())
			testenv.Must(t, err)
			if got.LongestWait = got.LongestWait.Round(time.Hour); got != want {
				t.Errorf("the backlog is %+v, want %+v", got, want)
			}
		}
		want(Backlog{})

		add(time.Hour, "retryable", 5)
		// River leaves a job available if its pause is short, whether it has failed or was put off.
		add(time.Hour, "available", 1)
		add(time.Hour, "available", 0)
		add(time.Hour, "scheduled", 0)
		add(-5*time.Hour, "running", 1)
		want(Backlog{Retrying: 2})

		n.add(t, "new", nil)
		testenv.Eventually(t, "the new job is due", func() bool { b, _ := n.Backlog(t.Context()); return b.Due > 0 })
		want(Backlog{Due: 1, Retrying: 2})
		add(-2*time.Hour, "available", 0)
		want(Backlog{Due: 2, Retrying: 2, LongestWait: 2 * time.Hour})
		// No node has made it available again.
		add(-3*time.Hour, "retryable", 5)
		want(Backlog{Due: 3, Retrying: 2, LongestWait: 3 * time.Hour})
	})
}

func TestObserverHearsOfEveryOutcomeBeforeItHappensAndThenOfEachAttempt(t *testing.T) {
	down := errors.New("the relay is down")
	for name, c := range map[string]struct {
		failures []error
		periodic bool
		want     map[string]int
	}{
		"in the end":   {[]error{Later(0), down}, false, map[string]int{"put_off": 1, "failed": 1, "done": 1, "given_up": 0}},
		"for good":     {[]error{GiveUp(down)}, false, map[string]int{"put_off": 0, "failed": 0, "done": 0, "given_up": 1}},
		"last attempt": {[]error{down}, true, map[string]int{"put_off": 0, "failed": 0, "done": 0, "given_up": 1}},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			n := newNode(t, open(t, testenv.SQLite), c.failures...)
			var mu sync.Mutex
			got := map[string]int{}
			n.Observe(func(kind, outcome string, attempts int) {
				mu.Lock()
				defer mu.Unlock()
				if kind == "errand" {
					got[outcome] += attempts
				}
			})
			if c.periodic {
				n.Every(0, time.Hour, errand{})
			} else {
				n.add(t, "", nil)
			}
			n.wantRuns(t, make([]string, len(c.failures)+c.want["done"])...)
			if !maps.Equal(got, c.want) {
				t.Errorf("heard %v, want %v", got, c.want)
			}
		})
	}
}
