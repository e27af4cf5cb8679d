package foreign

import (
	"crypto/sha256"
	"strconv"
	"strings"
)

const springKeyBytes = 32

// parseBraced reads the forms that begin {id}: Spring Security's, and LDAP's.
func parseBraced(text string) (Hash, error) {
	id, rest, ok := strings.Cut(text[1:], "}")
	if !ok {
		return Hash{}, ErrUnknown
	}
	switch id {
	case "noop":
		return Hash{}, unsupported("it is a password in clear")
	case "bcrypt":
		return parseBcrypt(rest)
	case "argon2", "argon2@SpringSecurity_v5_8":
		return parseArgon2(rest)
	case "scrypt", "scrypt@SpringSecurity_v5_8":
		return parseSpringScrypt(rest)
	case "pbkdf2":
		return parseSpringPBKDF2("sha1", 185_000, 8, rest)
	case "pbkdf2@SpringSecurity_v5_8":
		return parseSpringPBKDF2("sha256", 310_000, 16, rest)
	case "ldap":
		return parseLDAP(rest)
	// LDAP has an MD5 too, in base64, which is Spring's without a salt.
	case "MD4", "MD5", "SHA-1", "SHA-256":
		return parseSpringDigest(strings.ReplaceAll(strings.ToLower(id), "-", ""), rest)
	case "sha256":
		// LDAP's, which may be in lower case too, is base64.
		if isHex(rest) {
			return parseSpringSHA256(rest)
		}
	}
	return parseLDAP(text)
}

// parseSpringPBKDF2 reads salt and key in hexadecimal. Only the id tells the parameters.
func parseSpringPBKDF2(name string, rounds int64, saltBytes int, text string) (Hash, error) {
	if len(text) != 2*(saltBytes+springKeyBytes) || !isHex(text) {
		return Hash{}, ambiguous("it is not as Spring's default settings write it, and records no others")
	}
	var r reader
	raw := r.hex("text", text)
	return r.pbkdf2(r.digest(name), rounds, raw[:saltBytes], raw[saltBytes:])
}

// parseSpringScrypt reads $factors$salt$key, where log₂ N, r and p are packed
// into one hexadecimal number.
func parseSpringScrypt(text string) (Hash, error) {
	var r reader
	parts := r.split(text, "$", 4)
	packed, err := strconv.ParseInt(parts[1], 16, 32)
	if err != nil || parts[0] != "" || !isHex(parts[1]) {
		r.fail(malformed("its work factors are not one hexadecimal number"))
		return Hash{}, r.err
	}
	cost := scryptCost{twoTo(packed >> 16), packed >> 8 & 0xff, packed & 0xff}
	return r.scrypt(cost, r.base64("salt", parts[2]), r.base64("key", parts[3]))
}

// parseSpringSHA256 reads what StandardPasswordEncoder writes.
func parseSpringSHA256(text string) (Hash, error) {
	const saltBytes, rounds = 8, 1024
	var r reader
	raw := r.sized(r.hex("text", text), saltBytes+sha256.Size)
	if r.err != nil {
		return Hash{}, r.err
	}
	return derived("spring-sha256", false, raw[saltBytes:], func(secret []byte) []byte {
		state := [sha256.Size]byte(sumOf(sha256.New(), raw[:saltBytes], secret))
		for range rounds - 1 {
			state = sha256.Sum256(state[:])
		}
		return state[:]
	})
}

// parseSpringDigest reads [{salt}]digest. The braces are hashed with the salt.
func parseSpringDigest(name, text string) (Hash, error) {
	var saltEnd int
	if strings.HasPrefix(text, "{") {
		saltEnd = strings.IndexByte(text, '}') + 1
	}
	var r reader
	d := r.digest(name)
	key := r.sum(text[saltEnd:], d.size)
	if r.err != nil {
		return Hash{}, r.err
	}
	return d.suffixed([]byte(text[:saltEnd]), key)
}
