package verify

import (
	"crypto/sha256"
	"sync"
	"time"
)

const (
	maxProofs = 250_000
	// maxProofsPerSubject keeps one account from filling the cache for everybody.
	maxProofsPerSubject = maxProofs / 5
	proofSweepInterval  = 10 * time.Second
)

// A replayCache remembers each DPoP proof for as long as it would be accepted.
// When full it refuses new proofs: to forget an old one would let it be replayed.
type replayCache struct {
	mu        sync.Mutex
	spent     map[[sha256.Size]byte]spentProof
	bySubject map[string]int
	swept     time.Time
}

type spentProof struct {
	subject string
	until   int64 // Unix seconds
}

func (c *replayCache) spend(t *accessToken, p *proof) error {
	// Hashed, because the sender chooses the length of a jti.
	id := sha256.Sum256([]byte(t.Confirmation.Thumbprint + p.ID))

	c.mu.Lock()
	defer c.mu.Unlock()
	if c.spent == nil {
		c.spent, c.bySubject = map[[sha256.Size]byte]spentProof{}, map[string]int{}
	}
	if _, used := c.spent[id]; used {
		return badProof("it was used before")
	}
	c.sweep(time.Now())
	if len(c.spent) >= maxProofs || c.bySubject[t.Subject] >= maxProofsPerSubject {
		return unavailable("there are too many recent DPoP proofs")
	}
	c.spent[id] = spentProof{t.Subject, p.IssuedAt.Time().Add(proofWindow).Unix()}
	c.bySubject[t.Subject]++
	return nil
}

func (c *replayCache) sweep(now time.Time) {
	if now.Sub(c.swept) < proofSweepInterval {
		return
	}
	c.swept = now
	for id, p := range c.spent {
		if p.until >= now.Unix() {
			continue
		}
		delete(c.spent, id)
		if c.bySubject[p.subject]--; c.bySubject[p.subject] == 0 {
			delete(c.bySubject, p.subject)
		}
	}
}
