package foreign

import (
	"crypto/pbkdf2"
	"fmt"
	"strings"
)

// pbkdf2 returns the hash with the parts that r has read.
func (r *reader) pbkdf2(d digest, rounds int64, salt, key []byte) (Hash, error) {
	if r.err != nil {
		return Hash{}, r.err
	}
	if rounds < 1 {
		return Hash{}, malformed("its number of rounds is not a positive number")
	}
	// Every block of the key goes through all the rounds by itself.
	work := rounds * int64((len(key)+d.size-1)/d.size)
	if work > d.maxPBKDF2Work {
		return Hash{}, tooCostly("with this digest, PBKDF2's rounds times its blocks of output", d.maxPBKDF2Work)
	}
	return derived("pbkdf2-"+d.name, slow(work, d.maxPBKDF2Work), key, func(secret []byte) []byte {
		// It refuses only lengths that no accepted key has; and no key would match no hash.
		made, _ := pbkdf2.Key(d.new, string(secret), salt, int(rounds), len(key))
		return made
	})
}

// parsePBKDF2 reads the rest of $pbkdf2-DIGEST$i=…,l=…$salt$key, or of passlib's
// $pbkdf2-DIGEST$rounds$salt$key.
func parsePBKDF2(name, text string) (Hash, error) {
	var r reader
	d, parts := r.digest(name), r.split(text, "$", 3)
	rounds, salt, key := parts[0], r.dotted("salt", parts[1]), r.dotted("key", parts[2])
	if strings.Contains(rounds, "=") {
		settings := r.settings(rounds, "i", "l")
		if rounds = settings[0]; settings[1] != "" {
			r.sized(key, int(r.count("key length", settings[1])))
		}
	}
	return r.pbkdf2(d, r.count("number of rounds", rounds), salt, key)
}

func formatPBKDF2(d digest, rounds int64, salt, key []byte) string {
	return fmt.Sprintf("$pbkdf2-%s$i=%d,l=%d$%s$%s", d.name, rounds, len(key), unpadded(salt), unpadded(key))
}
