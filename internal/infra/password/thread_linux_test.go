package password

import (
	"runtime"
	"testing"

	"golang.org/x/sys/unix"
)

func TestAThreadGivesWayOnlyWhileItHashes(t *testing.T) {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	before, err := unix.SchedGetAttr(0, 0)
	if err != nil || before.Policy != unix.SCHED_NORMAL || unix.SchedSetAttr(0, before, 0) != nil {
		t.Skip("this process may not choose how it is scheduled")
	}
	var during *unix.SchedAttr
	err = newPool(1).run(t.Context(), reusing, func() { during, _ = unix.SchedGetAttr(0, 0) })
	after, _ := unix.SchedGetAttr(0, 0)
	if err != nil || during.Policy != unix.SCHED_BATCH || during.Nice != before.Nice || *after != *before {
		t.Errorf("%v: it was %+v, then %+v, and is %+v", err, before, during, after)
	}
}
