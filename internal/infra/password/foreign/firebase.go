package foreign

import (
	"crypto/aes"
	"crypto/cipher"
	"encoding/base64"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
)

// A FirebaseProject has the hash parameters that Firebase's console shows and its
// exports leave out. The key and the separator are in base64.
type FirebaseProject struct {
	SignerKey, SaltSeparator string
	Rounds, MemCost          int
}

// Check reports parameters that no project can have. Its errors are whole
// sentences about the parameters, not about a hash.
func (p FirebaseProject) Check() error {
	var key, separator reader
	switch {
	case len(key.base64("signer key", p.SignerKey)) < minKeyBytes || key.err != nil:
		return errors.New("the Firebase signer key must be base64 of at least 16 bytes")
	case len(separator.base64("salt separator", p.SaltSeparator)) == 0 || separator.err != nil:
		return errors.New("the Firebase salt separator must be base64, such as Bw==")
	case p.Rounds < 1 || p.MemCost < 1:
		return errors.New("the Firebase rounds and memory cost must be positive, such as 8 and 14")
	}
	if err := (scryptCost{twoTo(int64(p.MemCost)), min(int64(p.Rounds), math.MaxInt32), 1}).check(); err != nil {
		return fmt.Errorf("a hash with these Firebase rounds and memory cost %w", err)
	}
	return nil
}

// Encode returns a text that [Parse] accepts, in Supabase's form, for a user's
// salt and hash in either alphabet of base64. The text holds the signer key.
func (p FirebaseProject) Encode(salt, hash string) (string, error) {
	// This is "REDACTED" in base64.
	if strings.TrimRight(hash, "=") == "UkVEQUNURUQ" {
		return "", malformed("Firebase withheld it, because the exporting account may not read hashes")
	}
	var r reader
	standard := func(what, text string) string { return base64.StdEncoding.EncodeToString(r.base64(what, text)) }
	return r.accepted(fmt.Sprintf("$fbscrypt$v=1,n=%d,r=%d,p=1,ss=%s,sk=%s$%s$%s", p.MemCost, p.Rounds,
		standard("salt separator", p.SaltSeparator), standard("signer key", p.SignerKey), standard("salt", salt), standard("key", hash)))
}

// parseFirebase reads the rest of $fbscrypt$v=1,n=…,r=…,p=…,ss=…,sk=…$salt$key.
func parseFirebase(text string) (Hash, error) {
	var r reader
	parts := r.split(text, "$", 3)
	settings := r.settings(parts[0], "v", "n", "r", "p", "ss", "sk")
	cost := scryptCost{twoTo(r.count("cost", settings[1])), r.count("block size", settings[2]), r.count("parallelism", settings[3])}
	separator, signerKey := r.base64("salt separator", settings[4]), r.base64("signer key", settings[5])
	salt, key := r.base64("salt", parts[1]), r.base64("key", parts[2])
	switch {
	case r.err != nil:
		return Hash{}, r.err
	case settings[0] != "1":
		return Hash{}, malformed("Firebase's scrypt has only version 1")
	case len(salt) == 0:
		return Hash{}, malformed("it has no salt")
	case len(key) != len(signerKey):
		return Hash{}, malformed("it is not as long as the project's signer key")
	}
	if err := cost.check(); err != nil {
		return Hash{}, err
	}

	return derived("firebase-scrypt", cost.heavy(), key, func(secret []byte) []byte {
		const aes256Bytes = 32
		block, err := aes.NewCipher(cost.derive(secret, slices.Concat(salt, separator), aes256Bytes))
		if err != nil {
			return nil
		}
		signed := make([]byte, len(signerKey))
		cipher.NewCTR(block, make([]byte, aes.BlockSize)).XORKeyStream(signed, signerKey)
		return signed
	})
}
