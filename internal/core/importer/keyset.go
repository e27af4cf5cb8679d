package importer

import (
	"hash/maphash"
	"slices"
)

// keySet remembers millions of keys in 10 to 20 bytes each, by their 64-bit hashes. Among four
// million, two share a hash in one run of two million. A row is then rejected as a duplicate,
// and the next run, which has another seed, takes it.
type keySet struct {
	seed maphash.Seed
	// Each shard is sorted, and short enough to insert into.
	shards [][]uint64
}

func newKeySet() *keySet { return &keySet{seed: maphash.MakeSeed()} }

func (s *keySet) find(key string) (shard *[]uint64, hash uint64, at int, found bool) {
	hash = maphash.String(s.seed, key)
	shard = &s.shards[hash%uint64(len(s.shards))]
	at, found = slices.BinarySearch(*shard, hash)
	return shard, hash, at, found
}

func (s *keySet) has(key string) bool {
	if s.shards == nil {
		return false
	}
	_, _, _, found := s.find(key)
	return found
}

func (s *keySet) add(key string) {
	if s.shards == nil {
		s.shards = make([][]uint64, 1<<13)
	}
	if shard, hash, at, found := s.find(key); !found {
		*shard = slices.Insert(*shard, at, hash)
	}
}
