package cli

import (
	"context"
	"os"
	"runtime/debug"
	"runtime/metrics"
	"time"
)

const (
	heapLook = 2 * time.Second
	// busyGarbage is what a server allocates between two looks at a few hundred requests a second.
	busyGarbage = 8 << 20
	// headroom is how much garbage a busy server leaves between collections, at least.
	headroom = 24 << 20
)

// paceHeap runs until ctx ends. The live heap is a few MiB, so by default a busy server would collect
// dozens of times a second, and an idle one would keep what it last needed for minutes.
func paceHeap(ctx context.Context) {
	// The operator's choice stands.
	if os.Getenv("GOGC") != "" {
		return
	}
	figures := []metrics.Sample{{Name: "/gc/heap/allocs:bytes"}, {Name: "/gc/heap/live:bytes"}}
	ticker := time.NewTicker(heapLook)
	defer ticker.Stop()
	var atLastLook, atLastRelease uint64
	for {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
		metrics.Read(figures)
		allocated, live := figures[0].Value.Uint64(), figures[1].Value.Uint64()
		switch {
		case allocated-atLastLook > busyGarbage:
			debug.SetGCPercent(int(min(max(100*headroom/max(live, 1), 50), 400)))
		case allocated-atLastRelease > busyGarbage && allocated-atLastLook < busyGarbage/8:
			debug.SetGCPercent(100)
			debug.FreeOSMemory()
			atLastRelease = allocated
		}
		atLastLook = allocated
	}
}
