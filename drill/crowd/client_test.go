package crowd

import (
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/doorward-auth/doorward/drill/judge"
)

// scripted answers with those statuses in turn, and returns the Idempotency-Keys that it has seen.
func scripted(t *testing.T, statuses ...int) (url string, keys func() []string) {
	var mu sync.Mutex
	var seen []string
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		mu.Lock()
		defer mu.Unlock()
		status := statuses[len(seen)]
		seen = append(seen, r.Header.Get("Idempotency-Key"))
		if status == judge.NoAnswer {
			panic(http.ErrAbortHandler)
		}
		if status == http.StatusServiceUnavailable {
			w.Header().Set("Retry-After", "1")
		}
		w.WriteHeader(status)
		_, _ = io.WriteString(w, `{"accessToken": "new"}`)
	}))
	t.Cleanup(server.Close)
	return server.URL, func() []string {
		mu.Lock()
		defer mu.Unlock()
		return seen
	}
}

func TestRefreshIsRetriedWithOneKeyAfterTheWaitThatWasAsked(t *testing.T) {
	t.Parallel()
	url, keys := scripted(t, judge.NoAnswer, 502, 503, 504, 200)
	a, r := newClient().send(t.Context(), url, refresh(tokens{}, "key"))
	if r.First != judge.NoAnswer || r.Last != 200 || a.Access != "new" || !slices.Equal(keys(), slices.Repeat([]string{"key"}, 5)) {
		t.Errorf("the request is %+v, and had the keys %q", r, keys())
	}
	if took := r.Ended.Sub(r.Began); took < time.Second+3*retryAfter {
		t.Errorf("it waited only %s", took)
	}
}

func TestOtherFailuresAreFinal(t *testing.T) {
	t.Parallel()
	for _, status := range []int{401, 429, 500} {
		url, _ := scripted(t, status, 200)
		if _, r := newClient().send(t.Context(), url, read(tokens{})); r.First != status || r.Last != status {
			t.Errorf("after %d the request is %+v", status, r)
		}
	}
}

func TestAttemptThatNetHTTPRepeatsByItselfCountsAsFailed(t *testing.T) {
	t.Parallel()
	url, _ := scripted(t, 200, judge.NoAnswer, 200)
	c := newClient()
	if _, r := c.send(t.Context(), url, check(tokens{})); r.First != 200 {
		t.Errorf("the request that opened the connection is %+v", r)
	}
	if _, r := c.send(t.Context(), url, check(tokens{})); r.First != judge.NoAnswer || r.Last != 200 {
		t.Errorf("the request on the broken connection is %+v", r)
	}
}
