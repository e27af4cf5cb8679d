// Package foreign reads and checks the password hashes of other systems, so
// that imported users keep their passwords.
//
// A hash is accepted only if its text says how it was made: nothing is guessed,
// and nothing is compared as clear text. Checking an accepted hash takes at most
// 128 MiB and about three seconds of one core, whatever the password.
//
// Accepted texts are stored and exported, so a form must never be dropped nor a
// cap lowered. docs/import-hashes.md lists both.
package foreign

import (
	"crypto/subtle"
	"strings"
)

// A Hash is well formed, and its work factors are within the caps. It is safe
// for concurrent use. The zero Hash matches no password.
type Hash struct {
	scheme  string
	heavy   bool
	matches func(secret []byte) bool
}

// Scheme returns a short, stable name of the algorithm, such as "bcrypt".
func (h Hash) Scheme() string { return h.scheme }

// Matches reports whether the old system would have accepted password. Pass it
// as typed, without normalising it.
func (h Hash) Matches(password string) bool {
	return h.matches != nil && len(password) <= maxPasswordBytes && h.matches([]byte(password))
}

// Heavy reports whether a check may take over 32 MiB or about 300 ms, so that
// such checks are best run one at a time.
func (h Hash) Heavy() bool { return h.heavy }

// Plain returns the password in a text that marks itself as not hashed, as
// Spring's {noop} does. [Parse] refuses such a text.
func Plain(text string) (password string, ok bool) {
	if password, ok = strings.CutPrefix(text, "{noop}"); !ok || password == "" {
		return "", false
	}
	return password, true
}

// derived returns a hash that matches the passwords from which derive makes key.
func derived(scheme string, heavy bool, key []byte, derive func(secret []byte) []byte) (Hash, error) {
	if len(key) < minKeyBytes {
		return Hash{}, malformed("its key is shorter than 16 bytes, and could match by chance")
	}
	return Hash{scheme, heavy, func(secret []byte) bool { return equal(derive(secret), key) }}, nil
}

// after returns h for a system that changed a password before hashing it.
func (h Hash) after(change func(secret []byte) []byte) Hash {
	return Hash{h.scheme, h.heavy, func(secret []byte) bool { return h.matches(change(secret)) }}
}

func (h Hash) named(scheme string) Hash {
	h.scheme = scheme
	return h
}

func equal(a, b []byte) bool { return subtle.ConstantTimeCompare(a, b) == 1 }
