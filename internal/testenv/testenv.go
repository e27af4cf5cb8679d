// Package testenv gives tests what they need from outside the program: a clock of
// their own, and real programs such as PostgreSQL and Chromium.
package testenv

import (
	"context"
	"fmt"
	"math/rand/v2"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"sync"
	"testing"
	"time"
)

// Program returns the path of the first candidate that is installed: a name on the
// PATH, or a glob. Without one the test is skipped, or fails under
// DOORWARD_TEST_REQUIRE=1.
func Program(t testing.TB, debianPackage string, candidates ...string) string {
	t.Helper()
	if path := FindProgram(candidates...); path != "" {
		return path
	}
	if os.Getenv("DOORWARD_TEST_REQUIRE") == "1" {
		t.Fatalf("%s is missing: install the package %s", candidates[0], debianPackage)
	}
	t.Skipf("%s is missing: install the package %s", candidates[0], debianPackage)
	return ""
}

// FindProgram is Program outside a test, and returns "" for none.
func FindProgram(candidates ...string) string {
	for _, candidate := range candidates {
		matches, _ := filepath.Glob(candidate)
		slices.Reverse(matches)
		for _, name := range append(matches, candidate) {
			if path, err := exec.LookPath(name); err == nil {
				return path
			}
		}
	}
	return ""
}

// Clock stands still until it is moved.
type Clock struct {
	mu  sync.Mutex
	now time.Time
}

// NewClock returns a Clock at the present second, so that real clients accept what
// is dated by it.
func NewClock() *Clock { return &Clock{now: time.Now().Truncate(time.Second)} }

// Now returns the clock's time.
func (c *Clock) Now() time.Time {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.now
}

// Advance moves the clock.
func (c *Clock) Advance(d time.Duration) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.now = c.now.Add(d)
}

// Eventually waits for something that happens in the background. Its limit only
// keeps a broken test from hanging, and says nothing about speed.
func Eventually(t testing.TB, what string, happened func() bool) {
	t.Helper()
	for limit := time.Now().Add(time.Minute); !happened(); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(limit) {
			t.Fatalf("gave up waiting until %s", what)
		}
	}
}

// Together runs fn n times at once, with the numbers from 0, and returns the results.
func Together[T any](n int, fn func(i int) T) []T {
	results, start := make([]T, n), make(chan struct{})
	var running sync.WaitGroup
	for i := range n {
		running.Go(func() {
			<-start
			results[i] = fn(i)
		})
	}
	close(start)
	running.Wait()
	return results
}

// FreeAddr returns one of FreeAddrs.
func FreeAddr(t testing.TB) string {
	t.Helper()
	addrs, err := FreeAddrs(t.Context(), 1)
	Must(t, err)
	return addrs[0]
}

// FreeAddrs returns loopback addresses that nothing listened on a moment ago. Their ports are below
// those that systems give to connections, one of which could take a port while its server is down.
func FreeAddrs(ctx context.Context, count int) (addrs []string, err error) {
	for tries := 0; len(addrs) < count; tries++ {
		listener, err := new(net.ListenConfig).Listen(ctx, "tcp", fmt.Sprint("127.0.0.1:", 11000+rand.N(21000)))
		if err == nil {
			defer listener.Close()
			addrs = append(addrs, listener.Addr().String())
		} else if tries > 100 {
			return nil, err
		}
	}
	return addrs, nil
}

// Must ends the test if there is an error.
func Must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
