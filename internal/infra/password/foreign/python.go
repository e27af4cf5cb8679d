package foreign

import (
	"crypto/sha256"
	"encoding/hex"
	"strings"
)

// Django and Werkzeug both derive 64 bytes with scrypt.
const pythonScryptBytes = 64

// parsePython reads the forms of Django and Werkzeug, which begin with the name
// of a method. Both use a salt as text, never decoded.
func parsePython(text string) (Hash, error) {
	method, rest, _ := strings.Cut(text, "$")
	switch method {
	case "pbkdf2_sha256", "pbkdf2_sha1":
		return parseDjangoPBKDF2(strings.TrimPrefix(method, "pbkdf2_"), rest)
	case "scrypt":
		return parseDjangoScrypt(rest)
	case "argon2":
		return parseArgon2("$" + rest)
	case "bcrypt":
		return parseBcrypt(rest)
	case "bcrypt_sha256":
		return parseDjangoBcryptSHA256(rest)
	case "crypt":
		return Hash{}, unsupported("it is DES, as old versions of Django wrote it")
	case "plain":
		return Hash{}, unsupported("it is a password in clear")
	}
	if settings, ok := strings.CutPrefix(method, "pbkdf2:"); ok {
		return parseWerkzeugPBKDF2(settings, rest)
	}
	if settings, ok := strings.CutPrefix(method, "scrypt:"); ok {
		return parseWerkzeugScrypt(settings, rest)
	}
	if d, ok := digestNamed(method); ok {
		return parsePythonDigest(d, rest)
	}
	return Hash{}, ErrUnknown
}

// parseDjangoPBKDF2 reads rounds$salt$key.
func parseDjangoPBKDF2(name, text string) (Hash, error) {
	var r reader
	d, parts := r.digest(name), r.split(text, "$", 3)
	return r.pbkdf2(d, r.count("number of rounds", parts[0]), []byte(parts[1]), r.sized(r.base64("key", parts[2]), d.size))
}

// parseDjangoScrypt reads N$salt$r$p$key.
func parseDjangoScrypt(text string) (Hash, error) {
	var r reader
	parts := r.split(text, "$", 5)
	cost := scryptCost{r.count("cost", parts[0]), r.count("block size", parts[2]), r.count("parallelism", parts[3])}
	return r.scrypt(cost, []byte(parts[1]), r.sized(r.base64("key", parts[4]), pythonScryptBytes))
}

func parseDjangoBcryptSHA256(text string) (Hash, error) {
	h, err := parseBcrypt(text)
	if err != nil {
		return Hash{}, err
	}
	return h.named("bcrypt-sha256").after(func(secret []byte) []byte {
		return hex.AppendEncode(nil, sumOf(sha256.New(), secret))
	}), nil
}

// parseWerkzeugPBKDF2 reads DIGEST:rounds and salt$key.
func parseWerkzeugPBKDF2(settings, text string) (Hash, error) {
	name, rounds, ok := strings.Cut(settings, ":")
	if !ok {
		return Hash{}, ambiguous("it has no number of rounds, and Werkzeug's default has changed many times")
	}
	var r reader
	d, parts := r.digest(name), r.split(text, "$", 2)
	return r.pbkdf2(d, r.count("number of rounds", rounds), []byte(parts[0]), r.sized(r.hex("key", parts[1]), d.size))
}

// parseWerkzeugScrypt reads N:r:p and salt$key.
func parseWerkzeugScrypt(settings, text string) (Hash, error) {
	var r reader
	factors, parts := r.split(settings, ":", 3), r.split(text, "$", 2)
	cost := scryptCost{r.count("cost", factors[0]), r.count("block size", factors[1]), r.count("parallelism", factors[2])}
	return r.scrypt(cost, []byte(parts[0]), r.sized(r.hex("key", parts[1]), pythonScryptBytes))
}

// parsePythonDigest reads salt$digest.
func parsePythonDigest(d digest, text string) (Hash, error) {
	var r reader
	parts := r.split(text, "$", 2)
	salt, key := []byte(parts[0]), r.sized(r.hex("digest", parts[1]), d.size)
	if r.err != nil {
		return Hash{}, r.err
	}
	if len(salt) == 0 {
		return d.suffixed(nil, key)
	}
	werkzeug, err := d.keyed(salt, key)
	if err != nil || d.name != "md5" && d.name != "sha1" {
		return werkzeug, err
	}
	// With these two, Django writes the very same form for a digest of salt and
	// password. Trying both lets in no one who does not know the password.
	return Hash{"salted-" + d.name, false, func(secret []byte) bool {
		return equal(sumOf(d.new(), salt, secret), key) || werkzeug.matches(secret)
	}}, nil
}
