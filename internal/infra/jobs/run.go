package jobs

import (
	"cmp"
	"context"
	"sync"
	"time"

	"github.com/riverqueue/river"

	"github.com/doorward-auth/doorward/internal/infra/db"
)

const (
	// lingerPolls is how many looks in a row must find no job before River is stopped.
	lingerPolls = 10
	// startWithin bounds a start, and is the pause after one that has failed.
	startWithin = 10 * time.Second
	unfinished  = `state IN ('available', 'running', 'retryable', 'scheduled')`
)

type periodic struct {
	first, interval time.Duration
	job             river.JobArgs
}

// Every queues a job when the node has run for the first span, and then about once in each interval,
// whatever the number of nodes. A run that fails is left to the next. Call it before Run.
func (q *Queue) Every(first, interval time.Duration, job river.JobArgs) {
	q.periodic = append(q.periodic, periodic{first, interval, job})
}

// Run runs jobs until ctx ends, and returns when the last of them has.
//
// River runs only while some job is unfinished. With nothing to do it would wake over twenty times
// a second and write every few, which is most of what an idle server costs.
func (q *Queue) Run(ctx context.Context) {
	q.announce()
	var loops sync.WaitGroup
	defer loops.Wait()
	for _, p := range q.periodic {
		loops.Go(func() { q.repeat(ctx, p) })
	}
	for q.await(ctx, true, 1) {
		if err := q.work(ctx); err != nil {
			q.log.ErrorContext(ctx, "the job queue could not start", "error", err)
			pause(ctx, startWithin)
		}
	}
}

// work runs River until no job is left.
func (q *Queue) work(ctx context.Context) error {
	running, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	late := time.AfterFunc(startWithin, func() { cancel(context.DeadlineExceeded) })
	err := q.client.Start(running)
	if late.Stop(); err != nil {
		return cmp.Or(context.Cause(running), err)
	}
	q.await(running, false, lingerPolls)
	return q.client.Stop(context.WithoutCancel(ctx))
}

// await waits until so many looks in a row have found that there are jobs, or that there are none.
// It reports whether ctx still stands.
func (q *Queue) await(ctx context.Context, jobs bool, looks int) bool {
	for seen := 0; seen < looks; {
		if !pause(ctx, UntilTick(q.poll)) {
			return false
		}
		var found bool
		// An outage, which is reported elsewhere, leaves River as it is. Any other fault is for River to meet and report.
		if err := q.db.Get(ctx, `SELECT EXISTS (SELECT 1 FROM river_job WHERE `+unfinished+`)`).Scan(&found); err != nil {
			found = !jobs || q.db.Up()
		}
		if seen++; found != jobs {
			seen = 0
		}
	}
	return ctx.Err() == nil
}

func (q *Queue) repeat(ctx context.Context, p periodic) {
	for wait, lately := p.first, time.Duration(0); pause(ctx, wait); wait, lately = p.interval, p.interval*9/10 {
		if err := q.addUnlessRecent(ctx, p.job, lately); err != nil {
			q.log.ErrorContext(ctx, "a periodic job could not be queued", "kind", p.job.Kind(), "error", err)
		}
	}
}

// pause reports whether ctx has outlasted the span.
func pause(ctx context.Context, span time.Duration) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(span):
		return true
	}
}

// UntilTick returns the time to the clock's next multiple of interval. Tasks that wait for it share
// their wake-ups, each of which costs more than most tasks do.
func UntilTick(interval time.Duration) time.Duration {
	return time.Until(time.Now().Truncate(interval).Add(interval))
}

// addUnlessRecent does nothing if a job of that kind is unfinished, or was due so lately.
func (q *Queue) addUnlessRecent(ctx context.Context, job river.JobArgs, lately time.Duration) error {
	return q.db.Write(ctx, func(ctx context.Context, tx *db.Tx) error {
		if err := tx.Lock(ctx, "periodic "+job.Kind()); err != nil {
			return err
		}
		var recent bool
		err := tx.Get(ctx, `SELECT EXISTS (SELECT 1 FROM river_job WHERE kind = $1 AND (`+unfinished+` OR `+q.waited()+` BETWEEN 0 AND $2))`,
			job.Kind(), lately.Milliseconds()).Scan(&recent)
		if err != nil || recent {
			return err
		}
		return q.add(ctx, tx, job, &river.InsertOpts{MaxAttempts: 1})
	})
}
