package password

import (
	"crypto/rand"
	"crypto/subtle"
	"encoding/base64"
	"fmt"
	"strings"

	"golang.org/x/crypto/argon2"
)

// A stored hash dictates the work of checking it, so without caps one imported
// row would let anyone who types that name exhaust the server's memory.
const (
	maxArgon2MemoryKiB = 128 * 1024
	maxArgon2Passes    = 16
	maxArgon2Lanes     = 16
)

const (
	argon2SaltBytes = 16
	argon2KeyBytes  = 32
	// A short key matches wrong passwords by chance, an empty one all of them.
	minArgon2KeyBytes  = 16
	minArgon2SaltBytes = 8

	argon2Version = "v=19"
	argon2Factors = "m=%d,t=%d,p=%d"
)

type argon2idScheme struct {
	memoryKiB uint32
	passes    uint32
	lanes     uint8
}

func (s argon2idScheme) hash(secret []byte) (string, error) {
	salt := make([]byte, argon2SaltBytes)
	if _, err := rand.Read(salt); err != nil {
		return "", fmt.Errorf("making a salt: %w", err)
	}
	key := s.derive(secret, salt, argon2KeyBytes)
	encode := base64.RawStdEncoding.EncodeToString
	return strings.Join([]string{"$argon2id", argon2Version, s.factors(), encode(salt), encode(key)}, "$"), nil
}

func (s argon2idScheme) decoy() storedHash {
	return argon2idHash{scheme: s, salt: make([]byte, argon2SaltBytes), key: make([]byte, argon2KeyBytes)}
}

func (s argon2idScheme) derive(secret, salt []byte, keyBytes int) []byte {
	return argon2.IDKey(secret, salt, s.passes, s.memoryKiB, s.lanes, uint32(keyBytes)) //nolint:gosec // the length of a stored hash
}

func (s argon2idScheme) factors() string {
	return fmt.Sprintf(argon2Factors, s.memoryKiB, s.passes, s.lanes)
}

type argon2idHash struct {
	scheme    argon2idScheme
	salt, key []byte
}

// parseArgon2id reads the PHC string $argon2id$v=19$m=…,t=…,p=…$salt$key.
func parseArgon2id(hash string) (storedHash, error) {
	fields := strings.Split(hash, "$")
	if len(fields) != 6 || fields[2] != argon2Version {
		return nil, errMalformed
	}

	var s argon2idScheme
	_, err := fmt.Sscanf(fields[3], argon2Factors, &s.memoryKiB, &s.passes, &s.lanes)
	if err != nil || s.factors() != fields[3] || s.passes == 0 || s.lanes == 0 {
		return nil, errMalformed
	}
	if s.memoryKiB > maxArgon2MemoryKiB || s.passes > maxArgon2Passes || s.lanes > maxArgon2Lanes {
		return nil, errTooCostly
	}

	salt, err := base64.RawStdEncoding.DecodeString(fields[4])
	if err != nil || len(salt) < minArgon2SaltBytes {
		return nil, errMalformed
	}
	key, err := base64.RawStdEncoding.DecodeString(fields[5])
	if err != nil || len(key) < minArgon2KeyBytes {
		return nil, errMalformed
	}
	return argon2idHash{scheme: s, salt: salt, key: key}, nil
}

func (h argon2idHash) madeWith() scheme { return h.scheme }

func (h argon2idHash) matches(secret []byte) bool {
	return subtle.ConstantTimeCompare(h.scheme.derive(secret, h.salt, len(h.key)), h.key) == 1
}
