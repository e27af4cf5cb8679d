package password

// A scheme is a hash function with its work factors.
type scheme interface {
	hash(secret []byte) (string, error)
	// read returns the check of a hash that is as this scheme would make it, and otherwise nil.
	read(hash string) check
	// decoy returns a hash of no known password that costs as much to check
	// as a real one, and nothing to make.
	decoy() string
}

// A check reports whether a password matches one hash.
type check func(secret string) bool
