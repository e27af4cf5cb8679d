package verify

import (
	"context"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/elliptic"
	"crypto/rsa"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"sync"
	"time"

	"github.com/go-jose/go-jose/v4"
)

const (
	keysPath      = "/.well-known/jwks.json"
	keysMaxAge    = 5 * time.Minute
	maxKeySet     = 256 << 10
	fetchInterval = time.Second
	fetchTimeout  = 5 * time.Second
	minRSABits    = 2048
)

var secretAlgorithms = []jose.SignatureAlgorithm{jose.HS256, jose.HS512}

// A key checks signatures of the given algorithms, and of no other.
type key struct {
	material   any
	algorithms []jose.SignatureAlgorithm
}

// key returns the key of that id, if it may sign access tokens now. Tokens
// without a key id are the shared secret's.
func (v *Verifier) key(ctx context.Context, id string) (key, error) {
	if id == "" {
		if v.config.Secret == nil {
			return key{}, invalid("it names no key, and no Secret is set")
		}
		return key{v.config.Secret, secretAlgorithms}, nil
	}
	// The feed is asked first, so that made-up ids cause no fetches.
	listed, known := v.ledger.lists(id)
	if known && !listed {
		return key{}, invalid("its key is not in use")
	}
	k, err := v.keys.find(ctx, id)
	if listed && errors.Is(err, ErrInvalid) {
		return key{}, unavailable("the feed names a key that the key set lacks")
	}
	return k, err
}

// A keySet holds the issuer's public keys. It keeps them when a fetch fails,
// since it is the feed that tells of a withdrawn key in time.
type keySet struct {
	config Config

	mu       sync.RWMutex
	keys     map[string]key
	fetched  time.Time     // when the last good fetch ended
	tried    time.Time     // when the last fetch ended
	fetching chan struct{} // closed when the fetch under way ends; nil if none is
}

func (s *keySet) find(ctx context.Context, id string) (key, error) {
	s.mu.RLock()
	k, ok := s.keys[id]
	stale := time.Since(s.fetched) > keysMaxAge
	s.mu.RUnlock()
	if ok {
		if stale {
			s.refresh(ctx)
		}
		return k, nil
	}

	if done := s.refresh(ctx); done != nil {
		select {
		case <-done:
		case <-ctx.Done():
			return key{}, fmt.Errorf("%w: %w", ErrUnavailable, ctx.Err())
		}
	}
	s.mu.RLock()
	defer s.mu.RUnlock()
	if k, ok := s.keys[id]; ok {
		return k, nil
	}
	if s.tried.After(s.fetched) {
		return key{}, unavailable("the keys could not be fetched")
	}
	return key{}, invalid("its key is unknown")
}

// refresh starts a fetch, unless one is under way or has just ended. It returns
// s.fetching.
func (s *keySet) refresh(ctx context.Context) <-chan struct{} {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.fetching == nil && time.Since(s.tried) >= fetchInterval {
		s.fetching = make(chan struct{})
		// Other requests wait for this fetch, so it outlives the one that began it.
		go s.update(context.WithoutCancel(ctx))
	}
	return s.fetching
}

func (s *keySet) update(ctx context.Context) {
	keys, err := s.fetch(ctx)
	if err != nil {
		s.config.Logger.WarnContext(ctx, "verify: cannot fetch the keys", "error", err)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.tried = time.Now()
	if err == nil {
		s.keys, s.fetched = keys, s.tried
	}
	close(s.fetching)
	s.fetching = nil
}

func (s *keySet) fetch(ctx context.Context) (map[string]key, error) {
	ctx, cancel := context.WithTimeout(ctx, fetchTimeout)
	defer cancel()
	req, err := http.NewRequestWithContext(ctx, http.MethodGet, s.config.Issuer+keysPath, nil)
	if err != nil {
		return nil, err
	}
	// A cache on the way may hold a set from before the newest key.
	req.Header.Set("Cache-Control", "no-cache")
	resp, err := s.config.HTTPClient.Do(req)
	if err != nil {
		return nil, err
	}
	defer resp.Body.Close()
	if resp.StatusCode != http.StatusOK {
		return nil, fmt.Errorf("the server answered %s", resp.Status)
	}
	return readKeys(io.LimitReader(resp.Body, maxKeySet))
}

// readKeys passes over keys that it cannot use, so that a new kind of key does
// not spoil the set (RFC 7517, section 5).
func readKeys(r io.Reader) (map[string]key, error) {
	var set struct {
		Keys []json.RawMessage `json:"keys"`
	}
	if err := json.NewDecoder(r).Decode(&set); err != nil {
		return nil, fmt.Errorf("reading the key set: %w", err)
	}
	keys := map[string]key{}
	for _, raw := range set.Keys {
		var jwk jose.JSONWebKey
		if json.Unmarshal(raw, &jwk) != nil || (jwk.Use != "" && jwk.Use != "sig") {
			continue
		}
		if alg := algorithmOf(jwk.Key); alg != "" && (jwk.Algorithm == "" || jwk.Algorithm == string(alg)) {
			keys[jwk.KeyID] = key{jwk.Key, []jose.SignatureAlgorithm{alg}}
		}
	}
	return keys, nil
}

func algorithmOf(public any) jose.SignatureAlgorithm {
	switch k := public.(type) {
	case *ecdsa.PublicKey:
		if k.Curve == elliptic.P256() {
			return jose.ES256
		}
	case *rsa.PublicKey:
		if k.N.BitLen() >= minRSABits {
			return jose.RS256
		}
	case ed25519.PublicKey:
		return jose.EdDSA
	}
	return ""
}
