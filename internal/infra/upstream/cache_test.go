package upstream_test

import (
	"context"
	"fmt"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/doorward-auth/doorward/internal/infra/upstream"
	"github.com/doorward-auth/doorward/internal/testenv"
)

// source is a provider whose document is the number of times that it has been asked.
// Its tests run in synctest's time, where nothing is really waited for.
type source struct {
	*upstream.Cache[int64]
	asked       atomic.Int64
	down, hangs atomic.Bool
}

func withSource(t *testing.T, test func(*testing.T, *source)) {
	synctest.Test(t, func(t *testing.T) {
		test(t, &source{Cache: upstream.NewCache[int64](2, time.Hour, 24*time.Hour, time.Now)})
		time.Sleep(time.Minute)
	})
}

func (s *source) fetch(ctx context.Context) (int64, error) {
	n := s.asked.Add(1)
	time.Sleep(time.Second)
	switch {
	case s.hangs.Load():
		<-ctx.Done()
		return 0, upstream.Unanswered("it", ctx.Err())
	case s.down.Load():
		return 0, upstream.Fail(upstream.Unreachable, "Down.")
	}
	return n, ctx.Err()
}

type getter = func(context.Context, string, func(context.Context) (int64, error)) (int64, error)

// gives checks for a document or, with 0, for a provider that is unreachable.
func (s *source) gives(t *testing.T, get getter, want int64) {
	t.Helper()
	got, err := get(t.Context(), "a", s.fetch)
	if failure := upstream.FailureIn(err); got != want || (want == 0) != (failure != nil && failure.Cause == upstream.Unreachable) {
		t.Fatalf("got %d, %v; want %d", got, err, want)
	}
}

func TestDocumentIsFetchedOnceForAllWhoWait(t *testing.T) {
	withSource(t, func(t *testing.T, s *source) {
		for _, got := range testenv.Together(20, func(int) int64 { n, _ := s.Get(t.Context(), "a", s.fetch); return n }) {
			if got != 1 {
				t.Errorf("got the document of fetch %d", got)
			}
		}
	})
}

func TestDocumentIsFetchedAgainOnceItIsNoLongerFresh(t *testing.T) {
	withSource(t, func(t *testing.T, s *source) {
		s.gives(t, s.Get, 1)
		time.Sleep(59 * time.Minute)
		s.gives(t, s.Get, 1)
		time.Sleep(time.Minute)
		s.gives(t, s.Get, 2)
	})
}

func TestOldDocumentServesThroughAnOutageUntilItIsStale(t *testing.T) {
	withSource(t, func(t *testing.T, s *source) {
		s.gives(t, s.Get, 1)
		s.hangs.Store(true)
		time.Sleep(time.Hour)
		s.gives(t, s.Get, 1)
		time.Sleep(time.Hour)
		before := time.Now()
		if s.gives(t, s.Get, 1); time.Since(before) > 0 {
			t.Error("a provider that was known to hang was waited for")
		}
		time.Sleep(22 * time.Hour)
		s.gives(t, s.Get, 0)
	})
}

func TestProviderThatFailedIsLeftAloneForTenSeconds(t *testing.T) {
	withSource(t, func(t *testing.T, s *source) {
		s.down.Store(true)
		s.gives(t, s.Get, 0)
		s.down.Store(false)
		s.gives(t, s.Get, 0)
		s.gives(t, s.Renew, 0)
		time.Sleep(10 * time.Second)
		s.gives(t, s.Get, 2)
	})
}

func TestRenewingFetchesAtMostEveryTenSeconds(t *testing.T) {
	withSource(t, func(t *testing.T, s *source) {
		s.gives(t, s.Get, 1)
		s.gives(t, s.Renew, 1)
		time.Sleep(10 * time.Second)
		s.gives(t, s.Renew, 2)
		s.gives(t, s.Renew, 2)
		s.gives(t, s.Get, 2)
	})
}

func TestRenewingWaitsForAProviderThatFailedLastTime(t *testing.T) {
	withSource(t, func(t *testing.T, s *source) {
		s.gives(t, s.Get, 1)
		s.down.Store(true)
		time.Sleep(time.Hour)
		s.gives(t, s.Get, 1)
		s.down.Store(false)
		time.Sleep(time.Minute)
		s.gives(t, s.Renew, 3)
	})
}

func TestCallerWhoLeavesDoesNotSpoilTheFetchForOthers(t *testing.T) {
	withSource(t, func(t *testing.T, s *source) {
		gone, leave := context.WithCancel(t.Context())
		leave()
		if _, err := s.Get(gone, "a", s.fetch); upstream.FailureIn(err) == nil {
			t.Errorf("got %v", err)
		}
		s.gives(t, s.Get, 1)
	})
}

func TestSlowProviderHoldsUpNoOther(t *testing.T) {
	withSource(t, func(t *testing.T, s *source) {
		var slow source
		slow.hangs.Store(true)
		go func() { _, _ = s.Get(t.Context(), "slow", slow.fetch) }()
		synctest.Wait()
		before := time.Now()
		if s.gives(t, s.Get, 1); time.Since(before) != time.Second {
			t.Errorf("waited %s", time.Since(before))
		}
	})
}

func TestCacheKeepsNoMoreThanItsSize(t *testing.T) {
	withSource(t, func(t *testing.T, s *source) {
		for i := range 20 {
			_, err := s.Get(t.Context(), fmt.Sprint(i%10), s.fetch)
			testenv.Must(t, err)
		}
		if s.asked.Load() < 18 {
			t.Errorf("%d of 10 documents were kept", 20-s.asked.Load())
		}
	})
}

func TestDocumentThatBreaksItsParserIsAFailure(t *testing.T) {
	withSource(t, func(t *testing.T, s *source) {
		_, err := s.Get(t.Context(), "a", func(context.Context) (int64, error) { panic("out of range") })
		if failure := upstream.FailureIn(err); failure == nil || failure.Cause != upstream.Malformed {
			t.Errorf("got %v", err)
		}
	})
}
