// Package delivery keeps track of the mails and webhook calls that have failed, so that
// an administrator can see why, and have them tried again.
package delivery

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"github.com/google/uuid"

	"github.com/doorward-auth/doorward/internal/core/paging"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/infra/db"
	"github.com/doorward-auth/doorward/internal/infra/jobs"
)

// Kind is a sort of delivery.
type Kind string

// The kinds.
const (
	Mail    Kind = "mail"
	Webhook Kind = "webhook"
)

// Delivery is a message on its way. Its JSON names are stored data.
type Delivery struct {
	ID   string `json:"-"`
	Kind Kind   `json:"-"`
	// What is a kind of mail or a type of event, and To an address or a webhook's host.
	What string `json:"what"`
	To   string `json:"to"`
}

// Failure is a delivery whose last attempt failed.
type Failure struct {
	Delivery
	Error string `json:"error"`

	Attempts int `json:"-"`
	// GivenUp says that only Retry will try it again.
	GivenUp         bool      `json:"-"`
	Since, FailedAt time.Time `json:"-"`
}

// Log is the record of failures.
type Log struct {
	db    *db.DB
	queue *jobs.Queue
	now   func() time.Time
}

// New returns a Log.
func New(d *db.DB, queue *jobs.Queue, now func() time.Time) *Log {
	return &Log{db: d, queue: queue, now: now}
}

// Note records the outcome of an attempt, which is nil for a success.
func (l *Log) Note(ctx context.Context, t *tenant.Tenant, d Delivery, attempt jobs.Attempt, outcome error, givenUp bool) error {
	// A job that a shutdown cut short has not failed.
	if outcome == nil && attempt.Number == 1 || errors.Is(outcome, context.Canceled) {
		return nil
	}
	return l.db.Write(context.WithoutCancel(ctx), func(ctx context.Context, tx *db.Tx) error {
		if outcome == nil {
			return tx.Exec(ctx, `DELETE FROM failed_deliveries WHERE tenant_id = $1 AND id = $2`, t.ID, d.ID)
		}
		plain, err := json.Marshal(Failure{Delivery: d, Error: fmt.Sprintf("%.600s", outcome)})
		return cmp.Or(err, tx.Exec(ctx, `
			INSERT INTO failed_deliveries (id, tenant_id, job_id, kind, sealed, attempts, given_up, since, failed_at) VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $8)
			ON CONFLICT (id) DO UPDATE SET sealed = $5, attempts = $6, given_up = $7, failed_at = $8`,
			d.ID, t.ID, attempt.JobID, string(d.Kind), t.Keys.Seal(plain, "failure "+d.ID), attempt.Number, givenUp || attempt.Last, l.now()))
	})
}

// List returns a page of a tenant's failures, newest first.
func (l *Log) List(ctx context.Context, t *tenant.Tenant, req paging.Request) (paging.Page[Failure], error) {
	var filter db.Filter
	filter.And("tenant_id = %s", t.ID)
	return paging.List[Failure, string]{
		Select: `SELECT id, kind, sealed, attempts, given_up, since, failed_at FROM failed_deliveries`, TimeColumn: "since", KeyColumn: "id",
		Scan: func(row db.Row) (f Failure, err error) {
			var content []byte
			if err = row.Scan(&f.ID, &f.Kind, &content, &f.Attempts, &f.GivenUp, &f.Since, &f.FailedAt); err == nil {
				content, err = t.Keys.Open(content, "failure "+f.ID)
			}
			if err == nil {
				err = json.Unmarshal(content, &f)
			}
			return f, err
		},
		Position: func(f Failure) (time.Time, string) { return f.Since, f.ID },
	}.Page(ctx, l.db, filter, req)
}

// Retry has a failed delivery tried again now, if tx commits.
func (l *Log) Retry(ctx context.Context, tx *db.Tx, t *tenant.Tenant, id string) error {
	missing := refusal.NotFound.Saying("There is no such failed delivery. It may have gone out meanwhile.")
	if uuid.Validate(id) != nil {
		return missing
	}
	var jobID int64
	err := tx.Get(ctx, `UPDATE failed_deliveries SET given_up = FALSE WHERE tenant_id = $1 AND id = $2 RETURNING job_id`, t.ID, id).Scan(&jobID)
	if errors.Is(err, db.ErrNoRows) {
		return missing
	}
	if err != nil {
		return err
	}
	if found, err := l.queue.Retry(ctx, tx, jobID); err != nil || !found {
		return cmp.Or(err, error(missing))
	}
	return nil
}

// Sweep forgets the failures whose jobs the queue no longer has.
func (l *Log) Sweep(ctx context.Context, t *tenant.Tenant) error {
	return l.db.Sweep(ctx, "failed_deliveries", `tenant_id = $1 AND failed_at < $2`, t.ID, l.now().Add(-jobs.Kept))
}
