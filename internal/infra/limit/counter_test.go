package limit

import (
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/doorward-auth/doorward/internal/infra/config"
	"github.com/doorward-auth/doorward/internal/testenv"
)

func thrice() config.Rate { return config.Rate{Max: 3, Window: time.Minute} }

func spend(c *Counter, key string, events int) {
	for range events {
		c.Spend(thrice(), key)
	}
}

func wantLeft(t *testing.T, c *Counter, key string, left int, wait time.Duration) {
	t.Helper()
	if gotLeft, gotWait := c.Left(thrice(), key); gotLeft != left || gotWait != wait {
		t.Errorf("%s has %d left and waits %v, want %d and %v", key, gotLeft, gotWait, left, wait)
	}
}

func TestKeyIsHeldBackUntilTheWindowOfItsFirstEventCloses(t *testing.T) {
	clock := testenv.NewClock()
	c := NewCounter(clock.Now)
	spend(c, "ann", 1)
	wantLeft(t, c, "ann", 2, 0)
	clock.Advance(20 * time.Second)
	spend(c, "ann", 2)
	if wait := c.Spend(thrice(), "ann"); wait != 40*time.Second {
		t.Errorf("the fourth event waits %v, want the rest of the window", wait)
	}
	wantLeft(t, c, "ann", 0, 40*time.Second)
	wantLeft(t, c, "bob", 3, 0)

	clock.Advance(40 * time.Second)
	wantLeft(t, c, "ann", 3, 0)
	spend(c, "ann", 3)
	wantLeft(t, c, "ann", 0, time.Minute)
}

func TestRateOfZeroIsNoLimit(t *testing.T) {
	c, off := NewCounter(testenv.NewClock().Now), config.Rate{Window: time.Minute}
	wait := c.Spend(off, "ann")
	if left, _ := c.Left(off, "ann"); wait != 0 || left == 0 {
		t.Errorf("waits %v with %d left", wait, left)
	}
}

func TestRefundTakesBackOneEventAndEarnsNoCredit(t *testing.T) {
	clock := testenv.NewClock()
	c := NewCounter(clock.Now)
	spend(c, "ann", 10)
	c.Refund("ann")
	wantLeft(t, c, "ann", 1, 0)
	for range 10 {
		c.Refund("ann")
	}
	wantLeft(t, c, "ann", 3, 0)

	clock.Advance(59 * time.Second)
	spend(c, "ann", 3)
	wantLeft(t, c, "ann", 0, time.Minute)
}

func TestParallelEventsGetNoMoreThanTheRate(t *testing.T) {
	c := NewCounter(testenv.NewClock().Now)
	waits := testenv.Together(100, func(int) time.Duration { return c.Spend(thrice(), "ann") })
	if allowed := len(slices.DeleteFunc(waits, func(wait time.Duration) bool { return wait > 0 })); allowed != 3 {
		t.Errorf("%d events were allowed, want 3", allowed)
	}
}

func TestFloodOfKeysIsBoundedAndFreesNoKeyThatIsHeldBack(t *testing.T) {
	const heldBack = 100
	c := NewCounter(testenv.NewClock().Now)
	for i := range heldBack {
		spend(c, "held "+strconv.Itoa(i), 3)
	}
	for i := range maxKeys + maxKeys/4 {
		spend(c, strconv.Itoa(i), 1)
	}
	if len(c.windows) > maxKeys {
		t.Errorf("%d keys are kept, want at most %d", len(c.windows), maxKeys)
	}
	for i := range heldBack {
		wantLeft(t, c, "held "+strconv.Itoa(i), 0, time.Minute)
	}
}

func TestClosedWindowsAreDroppedAsNewOnesOpen(t *testing.T) {
	clock := testenv.NewClock()
	c := NewCounter(clock.Now)
	for i := range 1000 {
		clock.Advance(time.Minute)
		spend(c, strconv.Itoa(i), 1)
	}
	if len(c.windows) != 1 {
		t.Errorf("%d windows are kept, want the open one", len(c.windows))
	}
}
