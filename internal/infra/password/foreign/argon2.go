package foreign

import (
	"strings"

	argon2d "github.com/go-crypt/x/argon2"
	"golang.org/x/crypto/argon2"
)

// parseArgon2 reads the PHC string $argon2id$v=19$m=…,t=…,p=…$salt$key.
func parseArgon2(text string) (Hash, error) {
	// Hashes from before there were two versions name none.
	if strings.Contains(text, "$v=16$") || strings.Count(text, "$") == 4 && !strings.Contains(text, "$v=") {
		return Hash{}, unsupported("it is version 1.0 of Argon2, and only 1.3 is supported")
	}
	if strings.Contains(text, ",keyid=") || strings.Contains(text, ",data=") {
		return Hash{}, unsupported("it is Argon2 with a secret key or associated data")
	}

	var r reader
	parts := r.split(text, "$", 6)
	variant, settings := parts[1], r.settings(parts[3], "m", "t", "p")
	memoryKiB, passes, lanes := r.count("memory", settings[0]), r.count("time cost", settings[1]), r.count("parallelism", settings[2])
	salt, key := r.base64("salt", parts[4]), r.base64("key", parts[5])
	switch {
	case r.err != nil:
		return Hash{}, r.err
	case parts[0] != "" || parts[2] != "v=19" || variant != "argon2id" && variant != "argon2i" && variant != "argon2d":
		return Hash{}, malformed("it names no variant and version of Argon2 that exist")
	case memoryKiB > maxMemoryKiB:
		return Hash{}, tooCostly("Argon2's memory in KiB", maxMemoryKiB)
	case passes > maxArgon2Passes:
		return Hash{}, tooCostly("Argon2's passes", maxArgon2Passes)
	case lanes > maxArgon2Lanes:
		return Hash{}, tooCostly("Argon2's lanes", maxArgon2Lanes)
	case memoryKiB*passes > maxArgon2Work:
		return Hash{}, tooCostly("Argon2's memory in KiB times its passes", maxArgon2Work)
	case memoryKiB < 8*lanes || len(salt) == 0:
		return Hash{}, malformed("Argon2 needs a salt, and 8 KiB for each lane")
	}

	heavy := memoryKiB > heavyMemoryKiB || slow(memoryKiB*passes, maxArgon2Work)
	m, t, p, size := uint32(memoryKiB), uint32(passes), uint8(lanes), uint32(len(key)) //nolint:gosec // capped above
	return derived(variant, heavy, key, func(secret []byte) []byte {
		switch variant {
		case "argon2id":
			return argon2.IDKey(secret, salt, t, m, p, size)
		case "argon2i":
			return argon2.Key(secret, salt, t, m, p, size)
		default:
			return argon2d.DKey(secret, salt, t, m, uint32(p), size)
		}
	})
}
