package jobs

import (
	"context"
	"errors"
	"time"

	"github.com/riverqueue/river"
)

// How an attempt at a job can end.
const (
	done    = "done"
	failed  = "failed"
	givenUp = "given_up"
	putOff  = "put_off"
)

// Observe names the function that is told how each attempt at a job has ended. Call it before
// Run, which tells it of 0 attempts for every kind and outcome, so that the first shows as a rise.
func (q *Queue) Observe(observer func(kind, outcome string, attempts int)) { q.observer = observer }

func (q *Queue) announce() {
	if q.observer == nil {
		return
	}
	for _, kind := range q.kinds {
		for _, outcome := range []string{done, failed, givenUp, putOff} {
			q.observer(kind, outcome, 0)
		}
	}
}

func (q *Queue) tell(kind string, attempt Attempt, err error) {
	if q.observer == nil {
		return
	}
	_, snoozed := errors.AsType[*river.JobSnoozeError](err)
	_, cancelled := errors.AsType[*river.JobCancelError](err)
	switch {
	case err == nil:
		q.observer(kind, done, 1)
	case snoozed:
		q.observer(kind, putOff, 1)
	case cancelled || attempt.Last:
		q.observer(kind, givenUp, 1)
	default:
		q.observer(kind, failed, 1)
	}
}

// Backlog is the work that waits, for all nodes.
type Backlog struct {
	// Due jobs wait for a worker, and Retrying ones for their next attempt.
	Due, Retrying int
	// LongestWait is that of a job which is due.
	LongestWait time.Duration
}

// Backlog counts the jobs that wait. It goes by their time and not their state: River leaves a job
// available through a short pause, and retryable after a long one until a leader has moved it.
func (q *Queue) Backlog(ctx context.Context) (b Backlog, err error) {
	var millis int64
	err = q.db.Get(ctx, `
		SELECT COUNT(*) FILTER (WHERE waited >= 0), COUNT(*) FILTER (WHERE waited < 0 AND attempt > 0), COALESCE(MAX(waited), 0)
		FROM (
			SELECT attempt, `+q.waited()+` AS waited FROM river_job WHERE state IN ('available', 'retryable', 'scheduled')
		) AS waiting`).Scan(&b.Due, &b.Retrying, &millis)
	b.LongestWait = max(0, time.Duration(millis)*time.Millisecond)
	return b, err
}

// waited returns the SQL for how many milliseconds ago a job was due.
func (q *Queue) waited() string {
	if q.db.IsSQLite() {
		return `CAST((julianday('now') - julianday(scheduled_at)) * 86400000 AS BIGINT)`
	}
	return `CAST(EXTRACT(EPOCH FROM now() - scheduled_at) * 1000 AS BIGINT)`
}
