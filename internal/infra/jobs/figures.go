package jobs

import (
	"context"
	"errors"
	"time"

	"github.com/riverqueue/river"
)

// Observe names the function that is told how each attempt at a job has ended: "done", "failed",
// "given_up" or "put_off". Call it before Start.
func (q *Queue) Observe(observer func(kind, outcome string)) { q.observer = observer }

func (q *Queue) tell(kind string, attempt Attempt, err error) {
	if q.observer == nil {
		return
	}
	_, putOff := errors.AsType[*river.JobSnoozeError](err)
	_, givenUp := errors.AsType[*river.JobCancelError](err)
	switch {
	case err == nil:
		q.observer(kind, "done")
	case putOff:
		q.observer(kind, "put_off")
	case givenUp || attempt.Last:
		q.observer(kind, "given_up")
	default:
		q.observer(kind, "failed")
	}
}

// Backlog is the work that waits, for all nodes.
type Backlog struct {
	// Due jobs wait for a worker, and Retrying ones for their next attempt.
	Due, Retrying int
	// LongestWait is that of a job which is due.
	LongestWait time.Duration
}

// Backlog counts the jobs that wait.
func (q *Queue) Backlog(ctx context.Context) (b Backlog, err error) {
	waited := `EXTRACT(EPOCH FROM now() - MIN(scheduled_at)) * 1000`
	if q.db.IsSQLite() {
		waited = `(julianday('now') - julianday(MIN(scheduled_at))) * 86400000`
	}
	var millis int64
	err = q.db.Get(ctx, `
		SELECT COUNT(*), (SELECT COUNT(*) FROM river_job WHERE state = 'retryable'), CAST(COALESCE(`+waited+`, 0) AS BIGINT)
		FROM river_job WHERE state = 'available'`).Scan(&b.Due, &b.Retrying, &millis)
	b.LongestWait = max(0, time.Duration(millis)*time.Millisecond)
	return b, err
}
