package password

import (
	"runtime"
	"time"

	"golang.org/x/sys/unix"
)

// giveWay has the kernel let other threads go first, until the goroutine calls done. A hash runs
// for a hundred times as long as most requests do, and with one on every core they would all wait.
//
// The thread keeps its full share of the processor, so no flood of requests can starve sign-ins, as
// it could with a lower priority. Since Linux 6.12, one that asks for long turns is interrupted
// by any that wakes for a short one.
func giveWay() (done func()) {
	const longestTurn = 100 * time.Millisecond
	runtime.LockOSThread()
	usual, err := unix.SchedGetAttr(0, 0)
	// An operator's own policy stands, and a sandbox may refuse.
	if err != nil || usual.Policy != unix.SCHED_NORMAL ||
		unix.SchedSetAttr(0, &unix.SchedAttr{Policy: unix.SCHED_BATCH, Nice: usual.Nice, Flags: usual.Flags, Runtime: uint64(longestTurn)}, 0) != nil {
		runtime.UnlockOSThread()
		return func() {}
	}
	return func() {
		// A thread that cannot be set back stays locked, and so ends with this goroutine.
		if unix.SchedSetAttr(0, usual, 0) == nil {
			runtime.UnlockOSThread()
		}
	}
}
