//go:build linux

package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"sync"
	"time"
)

// maxInFlight bounds an open loop. A request that would pass it counts as an error.
const maxInFlight = 2000

// tally is what came of some requests. It is safe for concurrent use.
type tally struct {
	mu     sync.Mutex
	took   []time.Duration
	errors int
	first  error
}

func (t *tally) note(since time.Time, err error) {
	took := time.Since(since)
	t.mu.Lock()
	defer t.mu.Unlock()
	if err != nil {
		t.errors, t.first = t.errors+1, cmp.Or(t.first, err)
		return
	}
	t.took = append(t.took, took)
}

// percentile is of the right answers, by nearest rank, in milliseconds.
func (t *tally) percentile(p float64) float64 { return percentile(t.took, p) }

func percentile(took []time.Duration, p float64) float64 {
	if len(took) == 0 {
		return math.NaN()
	}
	return slices.Sorted(slices.Values(took))[int(math.Ceil(p/100*float64(len(took))))-1].Seconds() * 1000
}

// byFifths returns a percentile of each fifth of the right answers, in the order that they came.
func (t *tally) byFifths(p float64) (each [5]float64) {
	for i := range each {
		each[i] = percentile(t.took[i*len(t.took)/5:(i+1)*len(t.took)/5], p)
	}
	return each
}

func (t *tally) failure(what string) error {
	if t.errors == 0 {
		return nil
	}
	return fmt.Errorf("%s: %d errors, the first of which: %w", what, t.errors, t.first)
}

// closedLoop has each of some workers begin a request as its last one ends.
func closedLoop(ctx context.Context, workers int, span time.Duration, request func(worker int) error) (t *tally, elapsed time.Duration) {
	t, began := new(tally), time.Now()
	var running sync.WaitGroup
	for worker := range workers {
		running.Go(func() {
			for now := time.Now(); now.Sub(began) < span && ctx.Err() == nil; now = time.Now() {
				t.note(now, request(worker))
			}
		})
	}
	running.Wait()
	return t, time.Since(began)
}

// openLoop begins requests at random moments, at that mean rate, however the others fare. Each is
// timed from when it was due, so a stall counts against all that it has held up.
func openLoop(ctx context.Context, perSecond float64, span time.Duration, t *tally, request func(n int, due time.Time)) {
	random, seats, began := rand.New(rand.NewPCG(uint64(perSecond), 1)), make(chan struct{}, maxInFlight), time.Now()
	var running sync.WaitGroup
	for n, due := 0, began; due.Sub(began) < span && ctx.Err() == nil; n++ {
		time.Sleep(time.Until(due))
		select {
		case seats <- struct{}{}:
			due := due
			running.Go(func() {
				request(n, due)
				<-seats
			})
		default:
			t.note(due, errors.New("too many requests are unanswered"))
		}
		due = due.Add(time.Duration(random.ExpFloat64() / perSecond * float64(time.Second)))
	}
	running.Wait()
}

func median[T any](all []T, by func(T) float64) T {
	return slices.SortedFunc(slices.Values(all), func(a, b T) int { return cmp.Compare(by(a), by(b)) })[len(all)/2]
}
