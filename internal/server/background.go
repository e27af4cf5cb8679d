package server

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/doorward-auth/doorward/internal/core/audit"
	"github.com/doorward-auth/doorward/internal/core/challenge"
	"github.com/doorward-auth/doorward/internal/core/factor"
	"github.com/doorward-auth/doorward/internal/core/lockout"
	"github.com/doorward-auth/doorward/internal/core/login"
	"github.com/doorward-auth/doorward/internal/core/revocation"
	"github.com/doorward-auth/doorward/internal/core/session"
	"github.com/doorward-auth/doorward/internal/infra/jobs"
)

const sweepInterval = 10 * time.Minute

type sweepJob struct{}

func (sweepJob) Kind() string { return "sweep" }

// startBackground starts the work that no request waits for. It goes on, whatever
// becomes of ctx, until stop is called.
func (c *Core) startBackground(ctx context.Context) (stop func(), err error) {
	// No token can be vouched for before the first look at the log.
	if err := c.revocations.Poll(ctx); err != nil {
		return nil, err
	}
	jobs.Handle(c.queue, func(ctx context.Context, _ sweepJob) error {
		err := c.Sweep(ctx)
		if err != nil && ctx.Err() == nil {
			c.log.ErrorContext(ctx, "expired rows could not be removed", "error", err)
		}
		return err
	})
	c.queue.Every(sweepInterval, sweepJob{})

	ctx, cancel := context.WithCancel(context.WithoutCancel(ctx))
	jobsStopped, err := c.queue.Start(ctx)
	if err != nil {
		cancel()
		return nil, err
	}
	var loops sync.WaitGroup
	loops.Go(func() { c.repeat(ctx, revocation.PollInterval, "reading revocations", c.revocations.Poll) })
	loops.Go(func() { c.repeat(ctx, session.FlushInterval, "writing session activity", c.Sessions.FlushActivity) })
	loops.Go(func() { c.repeat(ctx, audit.FlushInterval, "summing up refusals", c.audit.Flush) })
	return func() {
		cancel()
		loops.Wait()
		<-jobsStopped
	}, nil
}

// repeat does a task at each interval, and logs when it begins and ceases to fail.
func (c *Core) repeat(ctx context.Context, interval time.Duration, task string, do func(context.Context) error) {
	ticker := time.NewTicker(interval)
	defer ticker.Stop()
	for failing := false; ; {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
		err := do(ctx)
		switch {
		case ctx.Err() != nil:
		case err != nil && !failing:
			c.log.ErrorContext(ctx, "background work is failing", "task", task, "error", err)
		case err == nil && failing:
			c.log.InfoContext(ctx, "background work has recovered", "task", task)
		}
		failing = err != nil
	}
}

// Sweep deletes every row that has outlived its use.
func (c *Core) Sweep(ctx context.Context) (err error) {
	for _, t := range c.Tenants.All() {
		err = errors.Join(err,
			c.Sessions.Sweep(ctx, t),
			c.revocations.Sweep(ctx, t),
			challenge.Sweep(ctx, c.DB, t, c.now()),
			lockout.Sweep(ctx, c.DB, t, c.now()),
			login.Sweep(ctx, c.DB, t, c.now()),
			factor.Sweep(ctx, c.DB, t, c.now()),
			c.audit.Sweep(ctx, t),
		)
	}
	return err
}

// ready reports why this node cannot serve, if it cannot.
func (c *Core) ready(ctx context.Context) error {
	_, err := c.Tenant().Claimed(ctx, c.DB)
	return errors.Join(err, c.revocations.Fresh())
}
