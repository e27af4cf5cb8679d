// Package jobs is the durable queue, kept by River in the application's own
// database. A job is added in the transaction of the change that calls for it,
// so it exists exactly if the change does, and it runs at least once.
package jobs

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"time"

	"github.com/riverqueue/river"
	"github.com/riverqueue/river/riverdriver"
	"github.com/riverqueue/river/riverdriver/riverdatabasesql"
	"github.com/riverqueue/river/riverdriver/riversqlite"
	"github.com/riverqueue/river/rivermigrate"
	"github.com/riverqueue/river/rivertype"

	"github.com/doorward-auth/doorward/internal/infra/db"
)

const (
	// Timeout bounds one attempt at a job.
	Timeout = 45 * time.Second
	// Kept is how long a job that was given up can still be retried.
	Kept = 7 * 24 * time.Hour

	// Retries come after 1, 4, 9… seconds and then every five minutes, so a
	// relay that is back is soon noticed. The attempts last three days.
	longestPause = 5 * time.Minute
	maxAttempts  = 880
	workers      = 8

	asideQueue   = "aside"
	asideWorkers = 64
	// bulkPriority marks the jobs of AddBulk, and lets the others go first.
	bulkPriority = 2
)

// Queue adds jobs and, within Run, runs them.
type Queue struct {
	client   *river.Client[*sql.Tx]
	workers  *river.Workers
	db       *db.DB
	log      *slog.Logger
	poll     time.Duration
	periodic []periodic
	kinds    []string
	observer func(kind, outcome string, attempts int)
}

// Migrate brings the queue's tables up to date. Call it within db.Alone.
func Migrate(ctx context.Context, d *db.DB) error {
	migrator, err := rivermigrate.New(driver(d), &rivermigrate.Config{Logger: slog.New(slog.DiscardHandler)})
	if err == nil {
		_, err = migrator.Migrate(ctx, rivermigrate.DirectionUp, nil)
	}
	if err == nil {
		err = refuseNewer(ctx, d, migrator.AllVersions())
	}
	if err != nil {
		return fmt.Errorf("migrating the job queue: %w", err)
	}
	return nil
}

// New returns a Queue that looks for work at the given interval. It polls
// because LISTEN does not pass through PgBouncer, and River's stand-in for it on
// SQLite keeps an idle server busy.
func New(d *db.DB, log *slog.Logger, poll time.Duration) (*Queue, error) {
	q := &Queue{db: d, workers: river.NewWorkers(), log: slog.New(warningsOnly{log.Handler()}), poll: poll}
	var err error
	q.client, err = river.NewClient(driver(d), &river.Config{
		Workers:              q.workers,
		Queues:               map[string]river.QueueConfig{river.QueueDefault: {MaxWorkers: workers}, asideQueue: {MaxWorkers: asideWorkers}},
		PollOnly:             true,
		FetchPollInterval:    poll,
		FetchCooldown:        min(poll, river.FetchCooldownDefault),
		JobTimeout:           Timeout,
		RescueStuckJobsAfter: Timeout + 15*time.Second,
		SoftStopTimeout:      5 * time.Second,
		MaxAttempts:          maxAttempts,
		RetryPolicy:          retryPolicy{},
		Logger:               q.log,

		CompletedJobRetentionPeriod: time.Hour,
		CancelledJobRetentionPeriod: Kept,
		DiscardedJobRetentionPeriod: Kept,
	})
	return q, err
}

// Handle names the function that runs jobs of one kind. An error has the job
// tried again, unless it comes from GiveUp. Logging it is left to run.
func Handle[A river.JobArgs](q *Queue, run func(context.Context, A, Attempt) error) {
	var args A
	q.kinds = append(q.kinds, args.Kind())
	river.AddWorker(q.workers, river.WorkFunc(func(ctx context.Context, job *river.Job[A]) error {
		attempt := Attempt{JobID: job.ID, Number: job.Attempt, Last: job.Attempt >= job.MaxAttempts}
		err := run(ctx, job.Args, attempt)
		q.tell(job.Kind, attempt, err)
		return err
	}))
}

// Attempt is one run of a job. Number counts from 1.
type Attempt struct {
	JobID  int64
	Number int
	Last   bool
}

// Later has a job run again after a while, and does not count the attempt.
func Later(wait time.Duration) error { return river.JobSnooze(wait) }

// GiveUp marks an error that trying again cannot cure.
func GiveUp(err error) error { return river.JobCancel(err) }

// Add queues a job, if tx commits.
func (q *Queue) Add(ctx context.Context, tx *db.Tx, job river.JobArgs) error {
	return q.add(ctx, tx, job, nil)
}

// AddAside is Add for a job that waits on a host that a user chose. Such jobs have
// workers of their own, and so hold up no other.
func (q *Queue) AddAside(ctx context.Context, tx *db.Tx, job river.JobArgs) error {
	return q.add(ctx, tx, job, &river.InsertOpts{Queue: asideQueue})
}

// AddBulk is AddAside for jobs that come by the thousand. They yield to the others,
// and are tried less often.
func (q *Queue) AddBulk(ctx context.Context, tx *db.Tx, job river.JobArgs) error {
	return q.add(ctx, tx, job, &river.InsertOpts{Queue: asideQueue, Priority: bulkPriority, MaxAttempts: len(bulkPauses()) + 1})
}

// Retry has a job that failed run again now, if tx commits, even one that was given up.
func (q *Queue) Retry(ctx context.Context, tx *db.Tx, jobID int64) (found bool, err error) {
	err = tx.Lend(ctx, func(ctx context.Context, tx *sql.Tx) error {
		switch _, err := q.client.JobRetryTx(ctx, tx, jobID); {
		case err == nil:
			found = true
		case !errors.Is(err, river.ErrNotFound):
			return fmt.Errorf("%w: retrying a job: %w", db.ErrUnavailable, err)
		}
		return nil
	})
	return found, err
}

func (q *Queue) add(ctx context.Context, tx *db.Tx, job river.JobArgs, opts *river.InsertOpts) error {
	return tx.Lend(ctx, func(ctx context.Context, tx *sql.Tx) error {
		if _, err := q.client.InsertTx(ctx, tx, job, opts); err != nil {
			return fmt.Errorf("%w: queueing %s: %w", db.ErrUnavailable, job.Kind(), err)
		}
		return nil
	})
}

func driver(d *db.DB) riverdriver.Driver[*sql.Tx] {
	if d.IsSQLite() {
		return glancing{riversqlite.New(d.Pool()), d}
	}
	return riverdatabasesql.New(d.Pool())
}

type retryPolicy struct{}

func (retryPolicy) NextRetry(job *rivertype.JobRow) time.Time {
	if pauses := bulkPauses(); job.Priority == bulkPriority {
		return time.Now().Add(pauses[min(job.Attempt, len(pauses))-1])
	}
	return time.Now().Add(min(time.Duration(job.Attempt*job.Attempt)*time.Second, longestPause))
}

// bulkPauses add up to a little over three days, as Standard Webhooks suggests.
func bulkPauses() []time.Duration {
	const s, m, h = time.Second, time.Minute, time.Hour
	return []time.Duration{2 * s, 30 * s, 5 * m, 30 * m, 2 * h, 5 * h, 10 * h, 14 * h, 20 * h, 24 * h}
}

// warningsOnly keeps River's running commentary out of the log.
type warningsOnly struct{ slog.Handler }

func (h warningsOnly) Enabled(ctx context.Context, level slog.Level) bool {
	return level >= slog.LevelWarn && h.Handler.Enabled(ctx, level)
}

// Handle leaves out River's complaints that a stop has cut its own work short.
func (h warningsOnly) Handle(ctx context.Context, record slog.Record) error {
	cancelled := false
	record.Attrs(func(a slog.Attr) bool {
		cancelled = strings.Contains(a.Value.String(), context.Canceled.Error())
		return !cancelled
	})
	if cancelled {
		return nil
	}
	return h.Handler.Handle(ctx, record)
}
