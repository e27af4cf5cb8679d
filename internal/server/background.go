package server

import (
	"cmp"
	"context"
	"sync"
	"time"

	"github.com/doorward-auth/doorward/internal/core/audit"
	"github.com/doorward-auth/doorward/internal/core/revocation"
	"github.com/doorward-auth/doorward/internal/core/session"
	"github.com/doorward-auth/doorward/internal/infra/jobs"
)

// lastSeal is how long a stop waits for events to be sealed.
const lastSeal = 3 * time.Second

// startBackground starts the work that no request waits for. It goes on, whatever
// becomes of ctx, until stop is called.
func (s *Server) startBackground(ctx context.Context, opts Options) (stop func(), err error) {
	c := s.Core
	// No token can be vouched for before the first look at the log.
	if err := c.revocations.Poll(ctx); err != nil {
		return nil, err
	}
	jobs.Handle(c.queue, func(ctx context.Context, _ sweepJob, _ jobs.Attempt) error {
		err := c.Sweep(ctx)
		if err != nil && ctx.Err() == nil {
			c.log.ErrorContext(ctx, "expired rows could not be removed", "error", err)
		}
		return err
	})
	c.queue.Every(cmp.Or(opts.FirstSweep, FirstSweep), sweepInterval, sweepJob{})

	ctx, cancel := context.WithCancel(context.WithoutCancel(ctx))
	var loops sync.WaitGroup
	every := func(interval time.Duration, early <-chan struct{}, task string, do func(context.Context) error) {
		loops.Go(func() { c.repeat(ctx, interval, early, task, do) })
	}
	loops.Go(func() { c.queue.Run(ctx) })
	loops.Go(func() { c.DB.Checkpoints(ctx) })
	loops.Go(func() { c.peers.Run(ctx) })
	loops.Go(func() { c.watchVault(ctx) })
	every(cmp.Or(opts.RevocationPoll, revocation.PollInterval), c.revocations.Grown(), "reading revocations", c.revocations.Poll)
	every(session.FlushInterval, nil, "writing session activity", c.Sessions.FlushDue)
	every(audit.FlushInterval, nil, "summing up refusals", c.Audit.Flush)
	every(audit.SealInterval, nil, "sealing the audit trail", c.Seal)
	if !c.DB.IsSQLite() {
		every(session.WakingInterval, nil, "writing the activity of quiet sessions", c.Sessions.FlushWaking)
	}
	if s.certificate != nil {
		every(reloadInterval, nil, "reading the TLS certificate", s.certificate.reload)
	}
	return func() {
		cancel()
		loops.Wait()
		// The log is to have the chain's very end.
		last, done := context.WithTimeout(context.WithoutCancel(ctx), lastSeal)
		defer done()
		if err := cmp.Or(c.Audit.Flush(last), c.Seal(last)); err != nil {
			c.log.WarnContext(last, "the last audit events are left to be sealed at the next start", "error", err)
		}
	}, nil
}

// repeat does a task at each interval or when told to, and logs when it begins and ceases to fail.
func (c *Core) repeat(ctx context.Context, interval time.Duration, early <-chan struct{}, task string, do func(context.Context) error) {
	for failing := false; ; {
		select {
		case <-ctx.Done():
			return
		case <-time.After(jobs.UntilTick(interval)):
		case <-early:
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

// Seal seals the new events of every tenant.
func (c *Core) Seal(ctx context.Context) error { return c.Audit.SealAll(ctx, c.Tenants) }
