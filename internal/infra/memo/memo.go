// Package memo remembers answers that are dear to work out, within a fixed number of them.
package memo

import (
	"regexp"
	"sync"
)

// Memo is a map that forgets at random once it is full. Its users check that what it
// returns still holds.
type Memo[K comparable, V any] struct {
	size int

	mu      sync.RWMutex
	entries map[K]V
}

// New returns a Memo of up to size entries. An empty one takes no memory.
func New[K comparable, V any](size int) *Memo[K, V] {
	return &Memo[K, V]{size: size, entries: map[K]V{}}
}

// Get returns what was put under key, unless that has been forgotten.
func (m *Memo[K, V]) Get(key K) (value V, found bool) {
	m.mu.RLock()
	defer m.mu.RUnlock()
	value, found = m.entries[key]
	return value, found
}

// Put remembers a value.
func (m *Memo[K, V]) Put(key K, value V) {
	m.mu.Lock()
	defer m.mu.Unlock()
	delete(m.entries, key)
	// Go's map order picks the one that makes room at random.
	for other := range m.entries {
		if len(m.entries) < m.size {
			break
		}
		delete(m.entries, other)
	}
	m.entries[key] = value
}

// Regexp compiles a pattern when it is first needed. One that counts to 100 takes as many KiB,
// which every process would otherwise pay at its start.
func Regexp(pattern string) func() *regexp.Regexp {
	return sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(pattern) })
}
