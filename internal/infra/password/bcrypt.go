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

	// A hash is $2a$12$ and then its salt and checksum.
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

// read is stricter than the bcrypt package, which would let a damaged hash pass for a wrong password.
func (s bcryptScheme) read(hash string) check {
	body, ours := strings.CutPrefix(hash, s.prefix())
	if !ours || len(body) != bcryptBodyChars || strings.Trim(body, bcryptAlphabet) != "" {
		return nil
	}
	// The hash may be another system's, which cut a long password short.
	return func(secret string) bool {
		return bcrypt.CompareHashAndPassword([]byte(hash), []byte(secret[:min(len(secret), bcryptMaxBytes)])) == nil
	}
}

func (s bcryptScheme) decoy() string { return s.prefix() + strings.Repeat(".", bcryptBodyChars) }

func (s bcryptScheme) prefix() string { return fmt.Sprintf("$2a$%02d$", s) }
