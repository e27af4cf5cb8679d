package limit

import "sync"

// Seats lets only so many callers work under one key at a time, and turns the rest
// away where a Gate would have them wait. The zero Seats is ready for use.
type Seats struct {
	mu    sync.Mutex
	taken map[string]int
}

// TryEnter takes one of key's seats, if there is one, and returns what gives it back.
func (s *Seats) TryEnter(key string, seats int) (leave func(), ok bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.taken[key] >= seats {
		return nil, false
	}
	if s.taken == nil {
		s.taken = map[string]int{}
	}
	s.taken[key]++
	return sync.OnceFunc(func() {
		s.mu.Lock()
		defer s.mu.Unlock()
		if s.taken[key]--; s.taken[key] == 0 {
			delete(s.taken, key)
		}
	}), true
}
