package foreign

// A stored hash dictates the work of checking it, so without caps one imported
// row would let anyone who types that name exhaust the server. Each cap on work
// is two to three seconds of one core. PBKDF2's are with the digests.
const (
	maxMemoryKiB = 128 * 1024

	maxBcryptCost = 15

	maxArgon2Work = 16 * maxMemoryKiB // KiB × passes
	// Each lane of each pass starts goroutines, however little memory it has.
	maxArgon2Passes = 256
	maxArgon2Lanes  = 64

	maxScryptWork = 1 << 22 // N × r × p
	// These blocks are allocated, and run through PBKDF2, however small N is.
	maxScryptBlocks = 1024 // r × p

	// SHA-crypt and phpass hash the whole password in every round. A cap on
	// rounds low enough for the longest password would shut out passlib's
	// defaults, so with many rounds it is the longest passwords that do not
	// match. 512 bytes, more than libxcrypt takes, are always checked.
	maxCryptRounds = 1 << 20
	maxCryptWork   = maxCryptRounds * 512 // rounds × bytes of password
)

const (
	maxTextBytes     = 1024
	maxPasswordBytes = 4096
	// A short key matches wrong passwords by chance, an empty one all of them.
	minKeyBytes = 16

	heavyMemoryKiB = 32 * 1024
)

// slow reports whether work takes over 300 ms or so, given the cap on it.
func slow(work, limit int64) bool { return work > limit/8 }
