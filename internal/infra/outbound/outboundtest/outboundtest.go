// Package outboundtest is what the mocks of outside services share: a loopback
// server that can be told to fail, and that keeps what it accepts for a test.
package outboundtest

import (
	"net/http"
	"net/http/httptest"
	"slices"
	"sync"
	"testing"
	"time"
)

const waitLimit = 60 * time.Second

// A Server turns requests into messages of type T.
type Server[T any] struct {
	url string

	mu       sync.Mutex
	failures []int
	accepted int
	inbox    []T
	// arrived is closed and replaced when the inbox grows.
	arrived chan struct{}
}

// Start runs a Server until the test ends. The function handle answers a
// request, and says whether it accepted a message.
func Start[T any](t testing.TB, handle func(http.ResponseWriter, *http.Request) (T, bool)) *Server[T] {
	s := &Server[T]{arrived: make(chan struct{})}
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if status := s.nextFailure(); status != 0 {
			w.WriteHeader(status)
		} else if message, ok := handle(w, r); ok {
			s.put(message)
		}
	}))
	t.Cleanup(server.Close)
	s.url = server.URL
	return s
}

// URL returns the server's origin.
func (s *Server[T]) URL() string { return s.url }

// FailNext answers the next n requests with 500.
func (s *Server[T]) FailNext(n int) {
	s.AnswerNext(slices.Repeat([]int{http.StatusInternalServerError}, n)...)
}

// AnswerNext answers the next requests with these statuses, and accepts
// nothing from them. It replaces the failures that were still to come.
func (s *Server[T]) AnswerNext(statuses ...int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.failures = statuses
}

// Count returns how many messages were accepted, whether taken since or not.
func (s *Server[T]) Count() int {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.accepted
}

// Take removes and returns the oldest message that is wanted. It fails the
// test if none comes in 60 s.
func (s *Server[T]) Take(t testing.TB, wanted func(T) bool) T {
	t.Helper()
	timeout := time.After(waitLimit)
	for {
		message, arrived := s.take(wanted)
		if arrived == nil {
			return message
		}
		select {
		case <-arrived:
		case <-timeout:
			t.Fatalf("the awaited %T did not come; %d were accepted in all", message, s.Count())
		}
	}
}

// take returns a wanted message, or else a channel that says when to look again.
func (s *Server[T]) take(wanted func(T) bool) (message T, arrived <-chan struct{}) {
	s.mu.Lock()
	defer s.mu.Unlock()
	i := slices.IndexFunc(s.inbox, wanted)
	if i < 0 {
		return message, s.arrived
	}
	message = s.inbox[i]
	s.inbox = slices.Delete(s.inbox, i, i+1)
	return message, nil
}

func (s *Server[T]) put(message T) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.accepted++
	s.inbox = append(s.inbox, message)
	close(s.arrived)
	s.arrived = make(chan struct{})
}

func (s *Server[T]) nextFailure() (status int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.failures) > 0 {
		status, s.failures = s.failures[0], s.failures[1:]
	}
	return status
}
