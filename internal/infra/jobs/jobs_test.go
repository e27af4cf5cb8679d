package jobs

import (
	"context"
	"errors"
	"log/slog"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/riverqueue/river/rivertype"

	"github.com/doorward-auth/doorward/internal/infra/db"
	"github.com/doorward-auth/doorward/internal/infra/db/dbtest"
	"github.com/doorward-auth/doorward/internal/testenv"
)

type errand struct{ Name string }

func (errand) Kind() string { return "errand" }

// node is one process's queue, with a record of what it ran.
type node struct {
	*Queue
	db *db.DB

	mu  sync.Mutex
	ran []string
}

func open(t *testing.T, kind testenv.Database) *db.DB {
	t.Helper()
	d := dbtest.Nodes(t, kind, 1)[0]
	testenv.Must(t, Migrate(t.Context(), d))
	return d
}

// newNode returns a node whose first attempts end in the given errors.
func newNode(t *testing.T, d *db.DB, failures ...error) *node {
	t.Helper()
	q, err := New(d, slog.New(slog.DiscardHandler), 20*time.Millisecond)
	testenv.Must(t, err)
	n := &node{Queue: q, db: d}
	Handle(q, func(_ context.Context, e errand, _ Attempt) error {
		n.mu.Lock()
		defer n.mu.Unlock()
		if n.ran = append(n.ran, e.Name); len(n.ran) <= len(failures) {
			return failures[len(n.ran)-1]
		}
		return nil
	})
	return n
}

// add queues an errand in a transaction that ends with outcome.
func (n *node) add(t *testing.T, name string, outcome error) {
	t.Helper()
	err := n.db.Write(t.Context(), func(ctx context.Context, tx *db.Tx) error {
		testenv.Must(t, n.Add(ctx, tx, errand{name}))
		return outcome
	})
	if !errors.Is(err, outcome) {
		t.Fatal(err)
	}
}

// wantRuns works until there are jobs and none of them will run again.
func (n *node) wantRuns(t *testing.T, want ...string) {
	t.Helper()
	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	stopped := make(chan struct{})
	go func() {
		n.Run(ctx)
		close(stopped)
	}()
	testenv.Eventually(t, "every job is finished", func() bool {
		return dbtest.Value[bool](t, n.db, `SELECT COUNT(*) > 0 AND COUNT(*) = COUNT(finalized_at) FROM river_job`)
	})
	stop()
	<-stopped
	if !slices.Equal(n.ran, want) {
		t.Errorf("ran %q, want %q", n.ran, want)
	}
}

func TestJobRunsOnALaterNodeExactlyIfItsTransactionCommitted(t *testing.T) {
	testenv.EachDatabase(t, func(t *testing.T, kind testenv.Database) {
		d := open(t, kind)
		command := newNode(t, d)
		command.add(t, "rolled back", errors.New("refused"))
		command.add(t, "committed", nil)

		testenv.Must(t, Migrate(t.Context(), d))
		newNode(t, d).wantRuns(t, "committed")
	})
}

func TestFailedJobIsTriedAgain(t *testing.T) {
	testenv.EachDatabase(t, func(t *testing.T, kind testenv.Database) {
		n := newNode(t, open(t, kind), errors.New("the relay is down"))
		n.add(t, "mail", nil)
		n.wantRuns(t, "mail", "mail")
	})
}

func TestJobThatGivesUpIsNotTriedAgain(t *testing.T) {
	testenv.EachDatabase(t, func(t *testing.T, kind testenv.Database) {
		n := newNode(t, open(t, kind), GiveUp(errors.New("no such mailbox")))
		n.add(t, "mail", nil)
		n.wantRuns(t, "mail")
	})
}

func TestPeriodicJobRunsAtStartAndAFailureWaitsForTheNextRun(t *testing.T) {
	testenv.EachDatabase(t, func(t *testing.T, kind testenv.Database) {
		n := newNode(t, open(t, kind), errors.New("failed"))
		n.Every(0, time.Hour, errand{"sweep"})
		n.wantRuns(t, "sweep")
	})
}

func TestRiverStopsWhenNoJobIsLeftAndStartsAgainForTheNext(t *testing.T) {
	testenv.EachDatabase(t, func(t *testing.T, kind testenv.Database) {
		n := newNode(t, open(t, kind), nil, errors.New("the relay is down"))
		var running sync.WaitGroup
		defer running.Wait()
		ctx, stop := context.WithCancel(t.Context())
		defer stop()
		running.Go(func() { n.Run(ctx) })
		for i, name := range []string{"first", "second, which is tried twice", "third"} {
			n.add(t, name, nil)
			// A River that runs is the leader.
			testenv.Eventually(t, name+" is done, and River has stopped", func() bool {
				return dbtest.Value[bool](t, n.db, `SELECT COUNT(*) = $1 AND NOT EXISTS (SELECT 1 FROM river_leader) FROM river_job WHERE state = 'completed'`, i+1)
			})
		}
	})
}

func TestAPeriodicJobIsQueuedOnceHoweverManyNodesAsk(t *testing.T) {
	testenv.EachDatabase(t, func(t *testing.T, kind testenv.Database) {
		n := newNode(t, open(t, kind))
		ask := func(lately time.Duration, want int) {
			t.Helper()
			testenv.Must(t, errors.Join(testenv.Together(4, func(int) error { return n.addUnlessRecent(t.Context(), errand{"sweep"}, lately) })...))
			if got := dbtest.Value[int](t, n.db, `SELECT COUNT(*) FROM river_job`); got != want {
				t.Errorf("%d jobs, want %d", got, want)
			}
		}
		ask(0, 1)
		n.wantRuns(t, "sweep")
		ask(time.Hour, 1)
		ask(0, 2)
	})
}

func TestRetriesAreAtMostFiveMinutesApartAndLastThreeDays(t *testing.T) {
	// The clock stands still in a bubble.
	synctest.Test(t, func(t *testing.T) {
		var longest, total time.Duration
		for attempt := 1; attempt < maxAttempts; attempt++ {
			pause := time.Until(retryPolicy{}.NextRetry(&rivertype.JobRow{Attempt: attempt}))
			longest, total = max(longest, pause), total+pause
		}
		if longest != 5*time.Minute || total.Truncate(24*time.Hour) != 72*time.Hour {
			t.Errorf("the longest pause is %v, and all of them last %v", longest, total)
		}
	})
}
