// Package password hashes and checks passwords, and recognises common ones.
// What a new password must be like is decided elsewhere, and any hash that it would
// not make itself is read by package foreign.
//
// However many callers there are, hashing takes bounded memory and CPU: a few
// hashes run, a bounded queue waits, and the rest get [ErrBusy]. A check
// against no hash at all costs as much as a real one, so the time an answer
// takes does not tell whether an account exists.
package password

import (
	"cmp"
	"context"
	"fmt"
	"sync/atomic"

	"golang.org/x/text/unicode/norm"

	"github.com/doorward-auth/doorward/internal/infra/password/argon2id"
	"github.com/doorward-auth/doorward/internal/infra/password/foreign"
)

// Options configure a Hasher.
type Options struct {
	// Scheme is "argon2id", the default, or "bcrypt".
	Scheme string
	// Workers is how many hashes may run at once; at least one does.
	Workers int
	// Cheap selects work factors that protect nothing. It is for tests.
	Cheap bool
}

// A Hasher hashes and checks passwords. It is safe for concurrent use.
type Hasher struct {
	current scheme
	// unlimited takes the passwords that are too long for current.
	unlimited scheme
	pool      *pool
	checks    atomic.Int64
}

// NewHasher returns a Hasher. It computes nothing and starts nothing.
func NewHasher(opts Options) *Hasher {
	pool := newPool(max(opts.Workers, 1))
	// The first choice of OWASP's Password Storage Cheat Sheet.
	argon := argon2idScheme{memoryKiB: 19 * 1024, passes: 2, lanes: 1, deriver: &pool.deriver}
	cost := bcryptScheme(12)
	if opts.Cheap {
		argon.memoryKiB, argon.passes = 8, 1
		cost = minBcryptCost
	}

	h := &Hasher{current: argon, unlimited: argon, pool: pool}
	if opts.Scheme == "bcrypt" {
		h.current = cost
	}
	return h
}

// Hash returns a salted hash of password, as a string that names its own
// scheme and work factors.
func (h *Hasher) Hash(ctx context.Context, password string) (hash string, err error) {
	secret := normalize(password)
	waited := h.pool.run(ctx, ownDemand(), func() { hash, err = h.schemeFor(secret).hash(secret) })
	return hash, cmp.Or(waited, err)
}

// Verify reports whether password matches hash. Pass an empty hash for an
// unknown name or a user without a password: the answer is false, and takes as
// long as any other. An error means that the password was not checked.
func (h *Hasher) Verify(ctx context.Context, password, hash string) (bool, error) {
	stored := cmp.Or(hash, h.current.decoy())
	matches, need := h.current.read(stored), ownDemand()
	if matches == nil {
		matches = h.unlimited.read(stored)
	}
	if matches == nil {
		other, err := foreign.Parse(stored)
		if err != nil {
			return false, fmt.Errorf("a stored password hash %w", err)
		}
		// A wrong password takes no less time than it does for an unknown name.
		decoy := h.current.read(h.current.decoy())
		matches, need = func(secret string) bool { return other.Matches(secret) || decoy(secret) }, allocating
		if other.Heavy() {
			need = heavy
		}
	}

	right := false
	err := h.pool.run(ctx, need, func() {
		h.checks.Add(1)
		// We hash the normal form, and other systems what was typed.
		normal := string(normalize(password))
		right = (matches(normal) || normal != password && matches(password)) && hash != ""
	})
	return right, err
}

// Heavy reports whether a hash is one of those that Verify checks one at a time.
func (h *Hasher) Heavy(hash string) bool {
	if h.current.read(hash) != nil {
		return false
	}
	other, err := foreign.Parse(hash)
	return err == nil && other.Heavy()
}

// Outdated reports whether Hash would now give password another scheme or
// other work factors than hash has. Ask after a successful Verify, the only
// moment at which the password is at hand to be hashed again.
func (h *Hasher) Outdated(password, hash string) bool {
	return h.schemeFor(normalize(password)).read(hash) == nil
}

// Checks returns how many passwords Verify has checked, which is how many
// guesses callers have let through.
func (h *Hasher) Checks() int64 {
	return h.checks.Load()
}

// Engine names the code that computes Argon2id, for the log: "avx512", "avx2" or
// "x/crypto", followed by a remark if faster code failed its self-check.
func (h *Hasher) Engine() string { return argon2id.Engine() }

// ownDemand is that of the hashes that this package makes.
func ownDemand() demand {
	if argon2id.Allocates() {
		return allocating
	}
	return reusing
}

// schemeFor keeps long passwords from bcrypt, which would ignore their end.
// One of exactly 72 bytes is too long as well: its hash would accept every
// password that begins with it.
func (h *Hasher) schemeFor(secret []byte) scheme {
	if len(secret) >= bcryptMaxBytes {
		return h.unlimited
	}
	return h.current
}

// normalize makes "é" the same password whether the keyboard sent it as one
// code point or as a letter and an accent.
func normalize(password string) []byte {
	return []byte(norm.NFC.String(password))
}
