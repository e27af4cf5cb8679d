//go:build linux

package main

import (
	"context"
	"time"

	"github.com/doorward-auth/doorward/drill/crowd"
	"github.com/doorward-auth/doorward/drill/judge"
)

// drill has either a fault, which happens under load and is judged, or a measure, whose times are only printed.
type drill struct {
	name, about    string
	fault, measure func(*stage, context.Context) error
	// seamless allows no failed attempt.
	seamless bool
	// long leaves it out of the short form.
	long bool
}

func drills() []drill {
	return []drill{
		{name: "kill-node", about: "kill -9 each node in turn, and start it again", fault: (*stage).killNodes},
		{name: "restart", about: "restart both nodes in turn", fault: (*stage).restartNodes, seamless: true},
		{name: "kill-redis", about: "kill -9 Redis, and bring it back empty", fault: (*stage).killRedis},
		{name: "kill-primary", about: "kill -9 the primary, and promote the standby", fault: (*stage).killPrimary},
		{name: "freeze-primary", about: "freeze the primary, and promote the standby", fault: (*stage).freezePrimary, long: true},
		{name: "overload", about: "sign in faster than the nodes can hash", fault: (*stage).overload, long: true},
		{name: "logout", about: "from a logout on one node until the other refuses its token", measure: (*stage).timeLogouts},
	}
}

func (s *stage) killNodes(ctx context.Context) error {
	for _, n := range s.rig.Nodes {
		if err := s.load.AwaitLogout(ctx); err != nil {
			return err
		}
		n.Kill()
		crowd.Pause(ctx, s.outage)
		if err := n.Start(ctx); err != nil {
			return err
		}
	}
	return nil
}

func (s *stage) restartNodes(ctx context.Context) error {
	for _, n := range s.rig.Nodes {
		if s.sabotage == noDrain {
			n.Kill()
		} else if err := n.Stop(ctx); err != nil {
			return err
		}
		if err := n.Start(ctx); err != nil {
			return err
		}
	}
	return nil
}

func (s *stage) killRedis(ctx context.Context) error {
	if err := s.load.AwaitLogout(ctx); err != nil {
		return err
	}
	return s.withoutRedis(ctx, func() error {
		crowd.Pause(ctx, s.outage)
		return nil
	})
}

func (s *stage) withoutRedis(ctx context.Context, meanwhile func() error) error {
	s.rig.KillRedis()
	if err := s.rig.AwaitRedis(ctx, false); err != nil {
		return err
	}
	if err := meanwhile(); err != nil {
		return err
	}
	if err := s.rig.StartRedis(ctx); err != nil {
		return err
	}
	return s.rig.AwaitRedis(ctx, true)
}

func (s *stage) killPrimary(ctx context.Context) error { return s.failOver(ctx, s.rig.KillPrimary) }

func (s *stage) freezePrimary(ctx context.Context) error { return s.failOver(ctx, s.rig.FreezePrimary) }

// failOver waits, as a failover manager would, before it promotes. A frozen primary stays so until
// both nodes have left it.
func (s *stage) failOver(ctx context.Context, fail func()) error {
	if s.sabotage == staleStandby {
		if err := s.rig.DetachStandby(ctx); err != nil {
			return err
		}
		crowd.Pause(ctx, s.outage)
	}
	if err := s.load.AwaitLogout(ctx); err != nil {
		return err
	}
	fail()
	failed := time.Now()
	crowd.Pause(ctx, s.outage)
	if err := s.rig.Promote(ctx); err != nil {
		return err
	}
	without := time.Since(failed)
	took, err := s.crowd.AwaitWrites(ctx)
	if err != nil {
		return err
	}
	remark("no primary for %s; a sign-in then worked after %s through PgBouncer, and %s with several hosts", brief(without), brief(took[0]), brief(took[1]))
	crowd.Pause(ctx, s.calm)
	return s.rig.RebuildStandby(ctx)
}

func (s *stage) overload(ctx context.Context) error {
	const clients = 128
	began := time.Now()
	signIns := s.load.Rush(ctx, clients, 2*s.outage)
	ended := time.Now()
	remark("%d more clients made %.0f sign-ins a second: %s", clients, float64(len(signIns))/ended.Sub(began).Seconds(), percentiles(signIns))
	remark("token checks before: %s", percentiles(s.load.Latencies(judge.Check, s.load.Began, began)))
	remark("token checks beside them: %s", percentiles(s.load.Latencies(judge.Check, began, ended)))
	return nil
}

func (s *stage) timeLogouts(ctx context.Context) error {
	measure := func(title, target string) error {
		took, err := s.crowd.Spread(ctx, s.logouts)
		if err == nil {
			remark("%s, where the target is %s", title, target)
			remark("  from the logout's answer: %s", percentiles(took.FromAnswer))
			remark("  from sending it: %s", percentiles(took.FromSending))
		}
		return err
	}
	if err := measure("with Redis", "50 ms at p99"); err != nil {
		return err
	}
	return s.withoutRedis(ctx, func() error { return measure("without Redis", "1 s") })
}
