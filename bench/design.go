//go:build linux

package main

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"runtime"
	"sync"
	"time"

	"github.com/pquerna/otp/totp"
)

// The design load, in requests a second.
const (
	designSignIns   = 50
	designRefreshes = 170
	designChecks    = 1000
)

// designLoad runs sign-ins, refreshes and token checks all at once, in open loops.
func (d *doorward) designLoad(ctx context.Context, span time.Duration) error {
	var signIns, codes, refreshes, checks tally
	// A token waits here for its next turn, so that none is ever sent twice.
	free := make(chan *login, len(d.logins))
	for _, l := range d.logins {
		free <- l
	}
	s := d.subject()
	defer func(usual transport) {
		d.transport.CloseIdleConnections()
		d.transport = usual
	}(d.transport)
	d.transport = new(plainTransport)
	// One thread is enough for this load, and takes less from the server than two that wake each other.
	runtime.GC()
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	began, cpu, databaseCPU := time.Now(), cpuTime(s.pid), cpuTime(s.databasePID)
	var loops sync.WaitGroup
	loops.Go(func() {
		// A prime stride comes to every user before it comes to one again.
		openLoop(ctx, designSignIns, span, &signIns, func(n int, due time.Time) { d.signInFully(ctx, n*104_729%d.users, due, &signIns, &codes) })
	})
	loops.Go(func() {
		openLoop(ctx, designRefreshes, span, &refreshes, func(_ int, due time.Time) {
			l := <-free
			refreshes.note(due, d.rotate(ctx, l))
			free <- l
		})
	})
	loops.Go(func() {
		openLoop(ctx, designChecks, span, &checks, func(_ int, due time.Time) { checks.note(due, d.whoAmI(ctx, d.logins[rand.N(len(d.logins))])) })
	})
	loops.Wait()
	elapsed := time.Since(began).Seconds()

	fmt.Printf("\n%s; the design load for %s, over %d tokens\n", s.name, span, len(d.logins))
	table, err := newTable("work\ta second\tp50 ms\tp95 ms\tp99 ms\tworst ms\terrors\tp95 of each fifth"), ctx.Err()
	for _, work := range []struct {
		name string
		*tally
	}{{"sign-in", &signIns}, {"TOTP step", &codes}, {"refresh", &refreshes}, {"token check", &checks}} {
		fmt.Fprintf(table, "%s\t%.0f\t%.1f\t%.1f\t%.1f\t%.0f\t%d\t%.0f\n", work.name, float64(len(work.took))/elapsed,
			work.percentile(50), work.percentile(95), work.percentile(99), work.percentile(100), work.errors, work.byFifths(95))
		err = errors.Join(err, work.failure(work.name))
	}
	err = errors.Join(table.Flush(), err)
	fmt.Printf("The server used %.2f cores and at most %.0f MiB, and a database server %.2f cores.\n",
		(cpuTime(s.pid)-cpu).Seconds()/elapsed, mebibytes(s.pid, "VmHWM"), (cpuTime(s.databasePID)-databaseCPU).Seconds()/elapsed)
	return err
}

func (d *doorward) signInFully(ctx context.Context, n int, due time.Time, signIns, codes *tally) {
	if !hasApp(n) {
		_, err := d.signIn(ctx, d.email(n))
		signIns.note(due, err)
		return
	}
	answer, err := d.call(ctx, d.signInPath, "", object("email", d.email(n), "password", password), `"requireMFA":true`)
	if signIns.note(due, err); err != nil {
		return
	}
	due = time.Now()
	code, err := totp.GenerateCode(appSecret, due)
	if err == nil {
		_, err = d.call(ctx, "/api/v1/auth/mfa/verify", "", object("challengeId", field(answer, "challengeId"), "code", code), d.accessField)
	}
	codes.note(due, err)
}
