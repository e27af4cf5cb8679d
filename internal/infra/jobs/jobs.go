// Package jobs is the durable queue, kept by River in the application's own
// database. A job is added in the transaction of the change that calls for it,
// so it exists exactly if the change does, and it runs at least once.
package jobs

import (
	"context"
	"database/sql"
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
	// Retries come after 1, 4, 9… seconds and then every five minutes, so a
	// relay that is back is soon noticed. The attempts last three days.
	longestPause = 5 * time.Minute
	maxAttempts  = 880
	workers      = 8

	asideQueue   = "aside"
	asideWorkers = 64
)

// Queue adds jobs and, once started, runs them.
type Queue struct {
	client  *river.Client[*sql.Tx]
	workers *river.Workers
}

// Migrate brings the queue's tables up to date. Call it within db.Alone.
func Migrate(ctx context.Context, d *db.DB) error {
	migrator, err := rivermigrate.New(driver(d), &rivermigrate.Config{Logger: slog.New(slog.DiscardHandler)})
	if err == nil {
		_, err = migrator.Migrate(ctx, rivermigrate.DirectionUp, nil)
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
	q := &Queue{workers: river.NewWorkers()}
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
		Logger:               slog.New(warningsOnly{log.Handler()}),

		CompletedJobRetentionPeriod: time.Hour,
	})
	return q, err
}

// Handle names the function that runs jobs of one kind. An error has the job
// tried again, unless it comes from GiveUp. Logging it is left to run.
func Handle[A river.JobArgs](q *Queue, run func(context.Context, A) error) {
	river.AddWorker(q.workers, river.WorkFunc(func(ctx context.Context, job *river.Job[A]) error {
		return run(ctx, job.Args)
	}))
}

// GiveUp marks an error that trying again cannot cure.
func GiveUp(err error) error { return river.JobCancel(err) }

// Add queues a job, if tx commits.
func (q *Queue) Add(ctx context.Context, tx *db.Tx, job river.JobArgs) error {
	return q.add(ctx, tx, job, river.QueueDefault)
}

// AddAside is Add for a job that waits on a host that a user chose. Such jobs have
// workers of their own, and so hold up no other.
func (q *Queue) AddAside(ctx context.Context, tx *db.Tx, job river.JobArgs) error {
	return q.add(ctx, tx, job, asideQueue)
}

func (q *Queue) add(ctx context.Context, tx *db.Tx, job river.JobArgs, queue string) error {
	if _, err := q.client.InsertTx(ctx, tx.SQL(), job, &river.InsertOpts{Queue: queue}); err != nil {
		return fmt.Errorf("%w: queueing %s: %w", db.ErrUnavailable, job.Kind(), err)
	}
	return nil
}

// Every queues a job at start and at each interval, on one node of a cluster.
// A run that fails is left to the next.
func (q *Queue) Every(interval time.Duration, job river.JobArgs) {
	q.client.PeriodicJobs().Add(river.NewPeriodicJob(river.PeriodicInterval(interval),
		func() (river.JobArgs, *river.InsertOpts) { return job, &river.InsertOpts{MaxAttempts: 1} },
		&river.PeriodicJobOpts{RunOnStart: true}))
}

// Start runs jobs until ctx ends. The channel closes when the last has returned.
func (q *Queue) Start(ctx context.Context) (stopped <-chan struct{}, err error) {
	if err := q.client.Start(ctx); err != nil {
		return nil, fmt.Errorf("starting the job queue: %w", err)
	}
	return q.client.Stopped(), nil
}

func driver(d *db.DB) riverdriver.Driver[*sql.Tx] {
	if d.IsSQLite() {
		return riversqlite.New(d.Pool())
	}
	return riverdatabasesql.New(d.Pool())
}

type retryPolicy struct{}

func (retryPolicy) NextRetry(job *rivertype.JobRow) time.Time {
	return time.Now().Add(min(time.Duration(job.Attempt*job.Attempt)*time.Second, longestPause))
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
