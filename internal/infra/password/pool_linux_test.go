package password

import (
	"fmt"
	"os"
	"testing"
	"testing/synctest"
	"time"
)

func residentMiB(t *testing.T) int {
	t.Helper()
	statm, err := os.ReadFile("/proc/self/statm")
	if err != nil {
		t.Fatal(err)
	}
	var size, resident int
	if _, err := fmt.Sscan(string(statm), &size, &resident); err != nil {
		t.Fatal(err)
	}
	return resident * os.Getpagesize() >> 20
}

func TestAnIdleHasherShrinksTheProcess(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		h := NewHasher(Options{})
		if h.Engine() == "x/crypto" {
			t.Skip("x/crypto keeps no memory")
		}
		h.pool.giveBackMemory()
		mustHash(t, h, passphrase)
		busy := residentMiB(t)
		time.Sleep(2 * idleAfter)
		if idle := residentMiB(t); busy-idle < 15 {
			t.Errorf("%d MiB after a hash, and %d MiB when idle", busy, idle)
		}
	})
}
