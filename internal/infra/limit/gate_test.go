package limit

import (
	"context"
	"errors"
	"runtime"
	"sync/atomic"
	"testing"
	"testing/synctest"

	"github.com/doorward-auth/doorward/internal/testenv"
)

func fixed(n int) func() (int, error) { return func() (int, error) { return n, nil } }

// visitor is a caller of Enter in a synctest bubble.
type visitor struct {
	leave func()
	err   error
}

// visit returns once the visitor is inside, refused or waiting.
func visit(ctx context.Context, g *Gate, key string, capacity func() (int, error)) *visitor {
	v := new(visitor)
	go func() { v.leave, v.err = g.Enter(ctx, key, capacity) }()
	synctest.Wait()
	return v
}

// wantAdmitted checks who has got in: "+" for a visitor who has, "-" for another.
func wantAdmitted(t *testing.T, want string, visitors ...*visitor) {
	t.Helper()
	synctest.Wait()
	for i, v := range visitors {
		if (v.leave != nil) != (want[i] == '+') {
			t.Fatalf("visitor %d of %q is not as wanted", i+1, want)
		}
	}
}

func wantEmpty(t *testing.T, g *Gate) {
	t.Helper()
	if len(g.rooms) != 0 {
		t.Errorf("%d keys are kept after everyone has left", len(g.rooms))
	}
}

func TestCallersPastTheCapacityOfTheirKeyWaitInLine(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var g Gate
		come := func(key string) *visitor { return visit(t.Context(), &g, key, fixed(2)) }
		a, b, c, d, other := come("ann"), come("ann"), come("ann"), come("ann"), come("bob")
		wantAdmitted(t, "++--+", a, b, c, d, other)
		a.leave()
		wantAdmitted(t, "+-", c, d)
		a.leave() // frees no second place
		wantAdmitted(t, "-", d)
		b.leave()
		wantAdmitted(t, "+", d)
		c.leave()
		d.leave()
		other.leave()
		wantEmpty(t, &g)
	})
}

func TestCapacityIsAskedAgainWheneverSomeoneLeaves(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var g Gate
		var capacity atomic.Int64
		come := func() *visitor {
			return visit(t.Context(), &g, "ann", func() (int, error) { return int(capacity.Load()), nil })
		}
		capacity.Store(2)
		a, b, c, d, e := come(), come(), come(), come(), come()
		capacity.Store(1)
		a.leave()
		wantAdmitted(t, "---", c, d, e)
		capacity.Store(3)
		b.leave()
		wantAdmitted(t, "+++", c, d, e)
	})
}

func TestCancelledCallersLeaveTheLineToThoseBehind(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var g Gate
		come := func(ctx context.Context) *visitor { return visit(ctx, &g, "ann", fixed(1)) }
		first, cancelFirst := context.WithCancel(t.Context())
		second, cancelSecond := context.WithCancel(t.Context())
		inside, head, middle, last := come(t.Context()), come(first), come(second), come(t.Context())
		cancelSecond()
		synctest.Wait()
		if !errors.Is(middle.err, context.Canceled) {
			t.Errorf("in the middle of the line: %v", middle.err)
		}
		cancelFirst()
		wantAdmitted(t, "---", head, middle, last)
		if !errors.Is(head.err, context.Canceled) {
			t.Errorf("at the head of the line: %v", head.err)
		}
		inside.leave()
		wantAdmitted(t, "+", last)
		last.leave()
		wantEmpty(t, &g)
	})
}

func TestCrowdThatUsesUpTheCapacityGetsExactlyAsManyTurns(t *testing.T) {
	const guesses = 5
	locked := errors.New("locked")
	for range 100 {
		var g Gate
		var failures atomic.Int64
		testenv.Together(30, func(int) error {
			leave, err := g.Enter(t.Context(), "ann", func() (int, error) {
				left := guesses - int(failures.Load())
				runtime.Gosched()
				if left <= 0 {
					return 0, locked
				}
				return left, nil
			})
			if err == nil {
				runtime.Gosched()
				failures.Add(1)
				leave()
			} else if !errors.Is(err, locked) {
				t.Errorf("got %v, want the capacity's error", err)
			}
			return err
		})
		if failures.Load() != guesses {
			t.Fatalf("%d callers got in, want %d", failures.Load(), guesses)
		}
		wantEmpty(t, &g)
	}
}
