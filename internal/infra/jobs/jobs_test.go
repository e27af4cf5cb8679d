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
	stopped, err := n.Start(ctx)
	testenv.Must(t, err)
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
		n.Every(time.Hour, errand{"sweep"})
		n.wantRuns(t, "sweep")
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
