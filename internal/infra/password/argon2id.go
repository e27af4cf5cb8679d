package password

import (
	"crypto/rand"
	"crypto/subtle"
	"encoding/base64"
	"fmt"
	"strings"

	"github.com/doorward-auth/doorward/internal/infra/password/argon2id"
)

const (
	argon2SaltBytes = 16
	argon2KeyBytes  = 32
)

type argon2idScheme struct {
	memoryKiB uint32
	passes    uint32
	lanes     uint8
	deriver   *argon2id.Deriver
}

func (s argon2idScheme) hash(secret []byte) (string, error) {
	salt := make([]byte, argon2SaltBytes)
	if _, err := rand.Read(salt); err != nil {
		return "", fmt.Errorf("making a salt: %w", err)
	}
	return s.encode(salt, s.derive(secret, salt)), nil
}

func (s argon2idScheme) read(hash string) check {
	fields := strings.Split(hash, "$")
	if len(fields) != 6 {
		return nil
	}
	// What does not decode does not encode to the same again.
	salt, _ := base64.RawStdEncoding.DecodeString(fields[4])
	key, _ := base64.RawStdEncoding.DecodeString(fields[5])
	if len(salt) != argon2SaltBytes || len(key) != argon2KeyBytes || s.encode(salt, key) != hash {
		return nil
	}
	return func(secret string) bool { return subtle.ConstantTimeCompare(s.derive([]byte(secret), salt), key) == 1 }
}

func (s argon2idScheme) decoy() string {
	return s.encode(make([]byte, argon2SaltBytes), make([]byte, argon2KeyBytes))
}

func (s argon2idScheme) derive(secret, salt []byte) []byte {
	return s.deriver.Key(secret, salt, argon2id.Params{MemoryKiB: s.memoryKiB, Passes: s.passes, Lanes: s.lanes, KeyBytes: argon2KeyBytes})
}

// encode returns a PHC string.
func (s argon2idScheme) encode(salt, key []byte) string {
	text := base64.RawStdEncoding.EncodeToString
	return fmt.Sprintf("$argon2id$v=19$m=%d,t=%d,p=%d$%s$%s", s.memoryKiB, s.passes, s.lanes, text(salt), text(key))
}
