package foreign

import (
	"cmp"
	"fmt"
	"strconv"
	"strings"
)

// Keycloak is a password credential of a realm export. Salt and Value are in
// base64, and Parameters are its additionalParameters.
type Keycloak struct {
	Algorithm   string
	Iterations  int
	Salt, Value string
	Parameters  map[string][]string
}

// Encode returns a text that [Parse] accepts.
func (k Keycloak) Encode() (string, error) {
	var r reader
	switch k.Algorithm {
	case "pbkdf2", "pbkdf2-sha256", "pbkdf2-sha512":
		_, name, _ := strings.Cut(k.Algorithm, "-")
		rounds, salt, key := k.parts(&r)
		return r.accepted(formatPBKDF2(r.digest(cmp.Or(name, "sha1")), rounds, salt, key))
	case "argon2":
		return r.accepted(k.argon2(&r))
	case "bcrypt":
		// Extensions provide it, and store the whole hash as the value.
		_, r.err = bcryptCost(k.Value)
		return r.accepted(k.Value)
	case "":
		return "", ambiguous("the credential names no algorithm")
	default:
		return "", unsupported("it was made by an extension of Keycloak")
	}
}

func (k Keycloak) parts(r *reader) (iterations int64, salt, key []byte) {
	if k.Salt == "" {
		r.fail(malformed("it has no salt"))
	}
	return r.count("number of iterations", strconv.Itoa(k.Iterations)), r.base64("salt", k.Salt), r.base64("key", k.Value)
}

func (k Keycloak) argon2(r *reader) string {
	parameter := func(name string) string {
		if values := k.Parameters[name]; len(values) == 1 {
			return values[0]
		}
		r.fail(ambiguous("the credential does not give Argon2's " + name))
		return ""
	}
	variant := parameter("type")
	if parameter("version") != "1.3" || variant != "id" && variant != "i" && variant != "d" {
		r.fail(unsupported("it is not version 1.3 of Argon2id, Argon2i or Argon2d"))
	}
	memoryKiB, lanes := r.count("memory", parameter("memory")), r.count("parallelism", parameter("parallelism"))
	passes, salt, key := k.parts(r)
	// Unlike PBKDF2's, a key that was cut short would match nothing.
	if size := k.Parameters["hashLength"]; len(size) > 0 {
		r.sized(key, int(r.count("key length", size[0])))
	}
	return fmt.Sprintf("$argon2%s$v=19$m=%d,t=%d,p=%d$%s$%s", variant, memoryKiB, passes, lanes, unpadded(salt), unpadded(key))
}
