package password

import (
	"errors"
	"strings"
)

// A scheme is a hash function with its work factors. Two schemes are == when
// they do the same work.
type scheme interface {
	hash(secret []byte) (string, error)
	// decoy returns a hash of no known password that costs as much to check
	// as a real one, and nothing to make.
	decoy() storedHash
}

// A storedHash is well formed, and its work factors are within the caps.
type storedHash interface {
	madeWith() scheme
	matches(secret []byte) bool
}

// These errors quote no part of the hash, since they end up in logs.
var (
	errUnknownScheme = errors.New("password hash is neither Argon2id nor bcrypt")
	errMalformed     = errors.New("password hash is malformed")
	errTooCostly     = errors.New("password hash asks for more work than is allowed")
)

func parse(hash string) (storedHash, error) {
	switch {
	case strings.HasPrefix(hash, "$argon2id$"):
		return parseArgon2id(hash)
	case strings.HasPrefix(hash, "$2"):
		return parseBcrypt(hash)
	default:
		return nil, errUnknownScheme
	}
}
