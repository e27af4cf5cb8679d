//go:build linux

package main

import (
	"context"
	"fmt"

	"github.com/doorward-auth/doorward/drill/crowd"
	"github.com/doorward-auth/doorward/drill/judge"
	"github.com/doorward-auth/doorward/drill/rig"
)

// The ways to spoil the set-up, each of which some check must catch.
const (
	// noDrain has the rolling restart kill each node.
	noDrain = "drain"
	// staleStandby cuts the standby off a while before it is promoted.
	staleStandby = "standby"
	// noRevocations has the database drop what is appended to the revocation log.
	noRevocations = "revocations"
)

func sabotages() []string { return []string{noDrain, staleStandby, noRevocations} }

// stage is a cluster with its crowd. Each drill leaves it whole for the next.
type stage struct {
	options
	rig   *rig.Rig
	crowd *crowd.Crowd
	// load is that of the drill under way.
	load *crowd.Load
}

func (s *stage) prepare(ctx context.Context) error {
	if err := s.rig.CreateAdmin(ctx, crowd.Admin, s.crowd.Password); err != nil {
		return err
	}
	if err := s.crowd.Enrol(ctx, s.people); err != nil || s.sabotage != noRevocations {
		return err
	}
	// A node that has been asked for a logout is then the only one to know of it, once Redis is away.
	return s.rig.Exec(ctx, `CREATE RULE forget AS ON INSERT TO revocations DO INSTEAD NOTHING`)
}

// perform has a fault happen in the middle of a load.
func (s *stage) perform(ctx context.Context, d drill) (v judge.Verdict, err error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	if s.load, err = s.crowd.Start(ctx); err != nil {
		return v, err
	}
	crowd.Pause(ctx, s.calm)
	if err := d.fault(s, ctx); err != nil {
		return v, err
	}
	crowd.Pause(ctx, s.calm)
	if err := s.load.Finish(ctx); err != nil {
		return v, err
	}
	stored, err := s.rig.Column(ctx, crowd.MarksQuery)
	if err != nil {
		return v, err
	}
	v = s.load.Verdict(s.load.Began, s.load.Ended, stored)
	if len(v.Failures) > 0 {
		remark("first attempts that failed: %s", listFailures(v.Failures))
	}
	return v, nil
}

// remark prints a line under the name of the drill.
func remark(format string, args ...any) { fmt.Printf("  "+format+"\n", args...) }
