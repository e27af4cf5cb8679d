package password

import (
	"context"
	"errors"
	"runtime"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/doorward-auth/doorward/internal/infra/password/argon2id"
)

// These tests run under synctest, where time is fake and passes only when
// every goroutine is blocked.

// occupied returns a Hasher whose workers are all taken.
func occupied(t *testing.T) *Hasher {
	t.Helper()
	h := cheap("argon2id")
	for range 2 {
		if _, err := h.pool.acquire(t.Context(), reusing); err != nil {
			t.Fatal(err)
		}
	}
	return h
}

func TestCallersQueueForAWorkerUntilTheQueueIsFull(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		h := occupied(t)
		var queued sync.WaitGroup
		for range maxWaiting {
			queued.Go(func() {
				if _, err := h.Verify(t.Context(), passphrase, ""); err != nil {
					t.Error(err)
				}
			})
		}
		synctest.Wait()
		if h.Checks() != 0 {
			t.Errorf("%d checks ran without a worker", h.Checks())
		}

		start := time.Now()
		if _, err := h.Hash(t.Context(), passphrase); !errors.Is(err, ErrBusy) || time.Since(start) > 0 {
			t.Errorf("got %v after %v, want ErrBusy at once", err, time.Since(start))
		}

		h.pool.release()
		queued.Wait()
		mustHash(t, h, passphrase)
	})
}

func TestWaitingTooLongForAWorkerIsBusy(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		start := time.Now()
		_, err := occupied(t).Verify(t.Context(), passphrase, "")
		if !errors.Is(err, ErrBusy) || time.Since(start) != 20*time.Second {
			t.Errorf("got %v after %v", err, time.Since(start))
		}
	})
}

func TestNothingIsHashedForACallerWhoLeft(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		if _, err := occupied(t).Verify(ctx, passphrase, ""); !errors.Is(err, context.DeadlineExceeded) {
			t.Errorf("while waiting: %v", err)
		}
		for range 50 {
			if _, err := cheap("argon2id").Verify(ctx, passphrase, ""); !errors.Is(err, context.DeadlineExceeded) {
				t.Fatalf("with a free worker: %v", err)
			}
		}
	})
}

func TestMemoryIsGivenBackOnceAfterTheLastHash(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		h := cheap("argon2id")
		var freed atomic.Int64
		h.pool.onIdle = func() { freed.Add(1) }
		for range 5 {
			mustHash(t, h, passphrase)
			time.Sleep(idleAfter / 2)
		}
		if freed.Load() != 0 {
			t.Error("memory was given back while hashing went on")
		}
		time.Sleep(time.Hour)
		if freed.Load() != 1 {
			t.Errorf("memory was given back %d times, want once", freed.Load())
		}
	})
}

func TestABurstCollectsOnlyAfterHashesThatLeaveGarbage(t *testing.T) {
	collections := func() uint32 {
		var stats runtime.MemStats
		runtime.ReadMemStats(&stats)
		return stats.NumForcedGC
	}
	const saltAndKey = "$ZG9vcndhcmQtdmVjdG9yIQ$nLMsufKtfjmYSe/eVpRUCnfjI/zRc2D2"
	for hash, want := range map[string]bool{
		"": argon2id.Allocates(),
		"$argon2id$v=19$m=64,t=3,p=2" + saltAndKey:    true,
		"$argon2id$v=19$m=32769,t=1,p=1" + saltAndKey: true,
	} {
		h := cheap("argon2id")
		h.pool.onIdle = func() {}
		h.pool.waiting.Store(1)

		// The hashers of other tests collect when they fall idle, but not during every try.
		always := true
		for range 3 {
			before := collections()
			matches(t, h, passphrase, hash)
			always = always && collections() > before
		}
		if always != want {
			t.Errorf("%q: collected %t, want %t", hash, always, want)
		}
	}
}

func TestHeavyHashesWaitForEachOtherAndLeaveTheOtherWorkersFree(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		h := cheap("argon2id")
		if _, err := h.pool.acquire(t.Context(), heavy); err != nil {
			t.Fatal(err)
		}
		const large = "$argon2id$v=19$m=102400,t=2,p=8$ZG9vcndhcmQtdmVjdG9yIQ$nLMsufKtfjmYSe/eVpRUCnfjI/zRc2D2"
		if _, err := h.Verify(t.Context(), passphrase, large); !errors.Is(err, ErrBusy) {
			t.Errorf("a second heavy hash: got %v, want ErrBusy", err)
		}
		mustHash(t, h, passphrase)
	})
}
