package keys

import (
	"maps"
	"slices"
	"time"
)

// idPrefix opens the stored algorithm of a key for ID tokens.
const idPrefix = "id:"

// GenerateForID is Generate for a key that signs ID tokens and logout tokens.
func GenerateForID(algorithm string) (NewKey, error) {
	material, err := generate(algorithm)
	return NewKey{idPrefix + algorithm, material}, err
}

// IDSigner returns the key that signs ID tokens with an algorithm, if the ring has one.
func (r *Ring) IDSigner(algorithm string, now time.Time) (key SigningKey, found bool) {
	if len(r.identity[algorithm]) == 0 {
		return key, false
	}
	return r.identity[algorithm].signer(now), true
}

// IDPublished is Published for ID tokens.
func (r *Ring) IDPublished(now time.Time) (all []SigningKey) {
	for _, algorithm := range slices.Sorted(maps.Keys(r.identity)) {
		all = append(all, r.identity[algorithm].published(now)...)
	}
	return all
}
