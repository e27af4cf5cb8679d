//go:build linux

package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"text/tabwriter"
	"time"
)

// The works of a closed loop.
const (
	floorWork   = "floor"
	meWork      = "me"
	refreshWork = "refresh"
	signInWork  = "signin"
	// These go through many sessions, where the others keep one for each connection.
	meManyWork      = "me-many"
	refreshManyWork = "refresh-many"
)

// allWorks has last those that leave the server events to seal.
func allWorks() []string {
	return []string{meWork, meManyWork, signInWork, refreshWork, refreshManyWork}
}

// subject is a server that is measured.
type subject struct {
	dialect
	name string
	// pid and databasePID are zero if there is no such process, or it is not known.
	pid, databasePID int
	// anyone returns the address of a user who has no second factor.
	anyone func() string
	// crowd has the seeded sessions, and is empty for a peer.
	crowd []*login
}

// outcome is one run of one work.
type outcome struct {
	*tally
	rate float64
	// These are in microseconds a request.
	cpu, databaseCPU float64
	// ratio is to the floor in the same round, and for sign-ins to x/crypto's rate.
	ratio, yardstick float64
}

func (s subject) measure(ctx context.Context, span time.Duration, request func(worker int) error) outcome {
	cpu, databaseCPU := cpuTime(s.pid), cpuTime(s.databasePID)
	t, elapsed := closedLoop(ctx, connections, span, request)
	answers := float64(len(t.took))
	each := func(used time.Duration) float64 { return float64(max(used, 0).Microseconds()) / answers }
	return outcome{tally: t, rate: answers / elapsed.Seconds(), cpu: each(cpuTime(s.pid) - cpu), databaseCPU: each(cpuTime(s.databasePID) - databaseCPU)}
}

// oneFor returns a session at random, of those that no other worker uses.
func (s subject) oneFor(worker int) *login {
	return s.crowd[rand.N(len(s.crowd)/connections)*connections+worker]
}

// compare runs the floor and each work in turn, round after round, so that a machine whose speed
// drifts changes no ratio.
func compare(ctx context.Context, o options, floor, s subject) (err error) {
	logins := make([]*login, connections)
	for i := range logins {
		if logins[i], err = s.signIn(ctx, s.anyone()); err != nil {
			return err
		}
	}
	requests := map[string]func(worker int) error{
		floorWork:       func(int) error { _, err := floor.call(ctx, "/", "", nil, "ok"); return err },
		meWork:          func(worker int) error { return s.whoAmI(ctx, logins[worker]) },
		refreshWork:     func(worker int) error { return s.rotate(ctx, logins[worker]) },
		signInWork:      func(int) error { _, err := s.signIn(ctx, s.anyone()); return err },
		meManyWork:      func(worker int) error { return s.whoAmI(ctx, s.oneFor(worker)) },
		refreshManyWork: func(worker int) error { return s.rotate(ctx, s.oneFor(worker)) },
	}
	works := slices.DeleteFunc(append([]string{floorWork}, o.works...), func(work string) bool {
		return work == refreshWork && s.refreshPath == "" || (work == meManyWork || work == refreshManyWork) && len(s.crowd) == 0
	})
	outcomes := map[string][]outcome{}
	for round := range o.runs {
		// The floor must not share the cores with what the last load has left to do.
		if len(s.crowd) > 0 && (round > 0 || o.design > 0) {
			pause(ctx, min(settle, 3*o.each))
		}
		for _, work := range works {
			out := map[bool]subject{true: floor, false: s}[work == floorWork].measure(ctx, o.each, requests[work])
			if out.yardstick = out.rate; work == signInWork {
				out.yardstick, err = hashRate(ctx, o.each)
			} else if work != floorWork {
				out.yardstick = outcomes[floorWork][round].rate
			}
			if err := cmp.Or(err, ctx.Err()); err != nil {
				return err
			}
			out.ratio = out.rate / out.yardstick
			outcomes[work] = append(outcomes[work], out)
		}
	}
	fmt.Printf("\n%s; %d connections, the median by ratio of %d runs of %s\n", s.name, connections, o.runs, o.each)
	return printOutcomes(works, outcomes)
}

func printOutcomes(works []string, outcomes map[string][]outcome) (err error) {
	table := newTable("work\ta second\tp50 ms\tp95 ms\tp99 ms\tserver µs\tdatabase µs\terrors\tratio\tto\tall ratios")
	for _, work := range works {
		failed, ratios := 0, []float64{}
		for _, out := range outcomes[work] {
			failed, ratios, err = failed+out.errors, append(ratios, out.ratio), errors.Join(err, out.failure(work))
		}
		out, yardstick := median(outcomes[work], func(out outcome) float64 { return out.ratio }), floorWork
		if work == signInWork {
			yardstick = "x/crypto"
		}
		fmt.Fprintf(table, "%s\t%.0f\t%.2f\t%.2f\t%.2f\t%.0f\t%.0f\t%d\t%.3f\t%s, %.0f/s\t%.3f\n", work, out.rate,
			out.percentile(50), out.percentile(95), out.percentile(99), out.cpu, out.databaseCPU, failed, out.ratio, yardstick, out.yardstick, ratios)
	}
	return errors.Join(table.Flush(), err)
}

func newTable(heading string) *tabwriter.Writer {
	table := tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, heading)
	return table
}
