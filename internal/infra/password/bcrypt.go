package password

import (
	"fmt"
	"strings"

	"golang.org/x/crypto/bcrypt"
)

const (
	// bcryptMaxBytes is how much of a password bcrypt reads.
	bcryptMaxBytes = 72

	minBcryptCost = bcryptScheme(bcrypt.MinCost)
	// Each step doubles the work: cost 15 holds a worker for about two
	// seconds, and the format's own limit of 31 would hold it for days.
	maxBcryptCost = 15

	// A hash is $2b$12$ and then its salt and checksum.
	bcryptBodyChars = 53
	bcryptAlphabet  = "./ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789"
)

// A bcryptScheme is bcrypt at the given cost.
type bcryptScheme int

func (s bcryptScheme) hash(secret []byte) (string, error) {
	hash, err := bcrypt.GenerateFromPassword(secret, int(s))
	if err != nil {
		return "", fmt.Errorf("hashing with bcrypt: %w", err)
	}
	return string(hash), nil
}

func (s bcryptScheme) decoy() storedHash {
	return bcryptHash{scheme: s, text: fmt.Sprintf("$2b$%02d$%s", s, strings.Repeat(".", bcryptBodyChars))}
}

type bcryptHash struct {
	scheme bcryptScheme
	text   string
}

// parseBcrypt is stricter than the bcrypt package, which would let a damaged
// hash pass for a wrong password.
func parseBcrypt(hash string) (storedHash, error) {
	fields := strings.Split(hash, "$")
	if len(fields) != 4 || len(fields[3]) != bcryptBodyChars || strings.Trim(fields[3], bcryptAlphabet) != "" {
		return nil, errMalformed
	}
	// These three differ only in which bugs of other libraries they disown.
	if version := fields[1]; version != "2a" && version != "2b" && version != "2y" {
		return nil, errUnknownScheme
	}
	cost, err := bcrypt.Cost([]byte(hash))
	if err != nil || len(fields[2]) != 2 {
		return nil, errMalformed
	}
	if cost > maxBcryptCost {
		return nil, errTooCostly
	}
	return bcryptHash{scheme: bcryptScheme(cost), text: hash}, nil
}

func (h bcryptHash) madeWith() scheme { return h.scheme }

// matches cuts a long password short, as the system that made the hash did.
func (h bcryptHash) matches(secret []byte) bool {
	return bcrypt.CompareHashAndPassword([]byte(h.text), secret[:min(len(secret), bcryptMaxBytes)]) == nil
}
