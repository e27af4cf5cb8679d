package cli

import (
	"context"
	"os"
	"runtime"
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

// spareThreads lets Go run a thread for each hash on top of one for each core. While all that it may
// run are hashing, it looks at the network only every 10 ms. The kernel shares the cores out better.
func spareThreads(hashWorkers int) {
	// The operator's choice stands.
	if os.Getenv("GOMAXPROCS") == "" {
		runtime.GOMAXPROCS(runtime.GOMAXPROCS(0) + hashWorkers)
	}
}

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
		case allocated-atLastRelease > busyGarbage/4 && allocated-atLastLook < busyGarbage/8:
			debug.SetGCPercent(100)
			// It takes two collections to empty a sync.Pool.
			runtime.GC()
			debug.FreeOSMemory()
			atLastRelease = allocated
		}
		atLastLook = allocated
	}
}
