package foreign

import (
	"strings"

	"golang.org/x/crypto/bcrypt"
)

const (
	// bcryptMaxBytes is how much of a password bcrypt reads.
	bcryptMaxBytes = 72
	// A hash is $2b$12$ and then its salt and checksum.
	bcryptBodyChars = 53
)

func parseBcrypt(text string) (Hash, error) {
	cost, err := bcryptCost(text)
	if err != nil {
		return Hash{}, err
	}
	return bcryptHash(text, cost), nil
}

func bcryptHash(text string, cost int64) Hash {
	return Hash{"bcrypt", slow(1<<cost, 1<<maxBcryptCost), func(secret []byte) bool {
		return bcrypt.CompareHashAndPassword([]byte(text), secret[:min(len(secret), bcryptMaxBytes)]) == nil
	}}
}

// bcryptCost is stricter than the bcrypt package, which would let a damaged
// hash pass for a wrong password.
func bcryptCost(text string) (int64, error) {
	if strings.HasPrefix(text, "$2$") || strings.HasPrefix(text, "$2x$") {
		return 0, unsupported("it is from a faulty early version of bcrypt")
	}
	var r reader
	parts := r.split(text, "$", 4)
	version, cost, body := parts[1], r.count("cost", parts[2]), parts[3]
	switch {
	case r.err != nil:
		return 0, r.err
	// These three differ only in which bugs of other libraries they disown.
	case parts[0] != "" || version != "2a" && version != "2b" && version != "2y":
		return 0, malformed("it does not have the bcrypt hash that it announces")
	case len(parts[2]) != 2 || cost < int64(bcrypt.MinCost):
		return 0, malformed("a bcrypt cost is two digits, from 04")
	case len(body) != bcryptBodyChars || !within(body, cryptAlphabet):
		return 0, malformed("bcrypt ends in 53 letters, digits, dots and slashes")
	case cost > maxBcryptCost:
		return 0, tooCostly("bcrypt's cost", maxBcryptCost)
	}
	return cost, nil
}
