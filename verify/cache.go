package verify

import (
	"strings"
	"sync"
)

// cacheSize bounds the sum of the cached tokens' lengths: about 10,000 usual ones.
const cacheSize = 8 << 20

// A tokenCache spares a second signature check. Only tokens that the issuer
// signed get in, so a stranger cannot push others out.
type tokenCache struct {
	mu     sync.RWMutex
	tokens map[string]*accessToken
	size   int
}

func (c *tokenCache) get(raw string) *accessToken {
	c.mu.RLock()
	defer c.mu.RUnlock()
	return c.tokens[raw]
}

func (c *tokenCache) put(raw string, t *accessToken) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.tokens == nil {
		c.tokens = map[string]*accessToken{}
	}
	if c.tokens[raw] != nil {
		return
	}
	// Evicting in the map's random order leaves readers no bookkeeping to do.
	for old := range c.tokens {
		if c.size+len(raw) <= cacheSize {
			break
		}
		delete(c.tokens, old)
		c.size -= len(old)
	}
	// The token may be a slice of a far longer string, which it would keep alive.
	c.tokens[strings.Clone(raw)] = t
	c.size += len(raw)
}
