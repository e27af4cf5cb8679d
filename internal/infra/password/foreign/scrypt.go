package foreign

import "golang.org/x/crypto/scrypt"

type scryptCost struct{ n, r, p int64 }

// twoTo stops at a power that is past every cap, so that it cannot overflow.
func twoTo(exponent int64) int64 { return 1 << min(exponent, 30) }

func (c scryptCost) memoryKiB() int64 { return c.n * c.r / 8 }

func (c scryptCost) check() error {
	switch {
	case c.n < 2 || c.r < 1 || c.p < 1:
		return malformed("scrypt needs an N of 2 or more, and a positive r and p")
	case c.memoryKiB() > maxMemoryKiB:
		return tooCostly("scrypt's memory in KiB", maxMemoryKiB)
	case c.r*c.p > maxScryptBlocks:
		return tooCostly("scrypt's r times p", maxScryptBlocks)
	case c.n*c.r*c.p > maxScryptWork:
		return tooCostly("scrypt's N times r times p", maxScryptWork)
	case c.n&(c.n-1) != 0:
		return malformed("scrypt's N is not a power of two")
	}
	return nil
}

func (c scryptCost) heavy() bool {
	return c.memoryKiB() > heavyMemoryKiB || slow(c.n*c.r*c.p, maxScryptWork)
}

func (c scryptCost) derive(secret, salt []byte, size int) []byte {
	// What it refuses, check has refused; and no key would match no hash.
	key, _ := scrypt.Key(secret, salt, int(c.n), int(c.r), int(c.p), size)
	return key
}

// scrypt returns the hash with the parts that r has read.
func (r *reader) scrypt(cost scryptCost, salt, key []byte) (Hash, error) {
	if r.fail(cost.check()); r.err != nil {
		return Hash{}, r.err
	}
	return derived("scrypt", cost.heavy(), key, func(secret []byte) []byte { return cost.derive(secret, salt, len(key)) })
}

// parseScrypt reads the rest of $scrypt$ln=…,r=…,p=…$salt$key. Node's libraries
// write N itself, as n, in place of its logarithm.
func parseScrypt(text string) (Hash, error) {
	var r reader
	parts := r.split(text, "$", 3)
	settings := r.settings(parts[0], "ln", "n", "r", "p")
	cost := scryptCost{r: r.count("block size", settings[2]), p: r.count("parallelism", settings[3])}
	switch {
	case settings[1] == "":
		cost.n = twoTo(r.count("cost", settings[0]))
	case settings[0] == "":
		cost.n = r.count("cost", settings[1])
	default:
		r.fail(malformed("it gives its cost twice"))
	}
	return r.scrypt(cost, r.dotted("salt", parts[1]), r.dotted("key", parts[2]))
}
