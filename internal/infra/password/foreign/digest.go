package foreign

import (
	"crypto/hmac"
	"crypto/md5"  //nolint:gosec // only checks what other systems made
	"crypto/sha1" //nolint:gosec // likewise
	"crypto/sha256"
	"crypto/sha512"
	"encoding/hex"
	"hash"
	"strings"

	"golang.org/x/crypto/md4"       //nolint:gosec,staticcheck // likewise
	"golang.org/x/crypto/ripemd160" //nolint:gosec,staticcheck // likewise
)

type digest struct {
	name string
	size int
	new  func() hash.Hash
	// maxPBKDF2Work caps rounds × blocks of output. Those of SHA-1 and SHA-256
	// allow for a processor that has no instructions for them.
	maxPBKDF2Work int64
}

func digestNamed(name string) (digest, bool) {
	switch name {
	case "md4":
		return digest{name, md4.Size, md4.New, 2_500_000}, true
	case "md5":
		return digest{name, md5.Size, md5.New, 6_000_000}, true
	case "ripemd160":
		return digest{name, ripemd160.Size, ripemd160.New, 1_200_000}, true
	case "sha1":
		return digest{name, sha1.Size, sha1.New, 6_000_000}, true
	case "sha224":
		return digest{name, sha256.Size224, sha256.New224, 6_000_000}, true
	case "sha256":
		return digest{name, sha256.Size, sha256.New, 6_000_000}, true
	case "sha384":
		return digest{name, sha512.Size384, sha512.New384, 2_500_000}, true
	case "sha512":
		return digest{name, sha512.Size, sha512.New, 2_500_000}, true
	default:
		return digest{}, false
	}
}

func (r *reader) digest(name string) digest {
	d, ok := digestNamed(name)
	if !ok {
		r.fail(unsupported("its digest is not MD4, MD5, RIPEMD-160, SHA-1 or SHA-2"))
	}
	return d
}

func sumOf(h hash.Hash, parts ...[]byte) []byte {
	for _, part := range parts {
		h.Write(part)
	}
	return h.Sum(nil)
}

// suffixed is one pass of d over the password and then the salt, if any.
func (d digest) suffixed(salt, key []byte) (Hash, error) {
	scheme := d.name
	if len(salt) > 0 {
		scheme = "salted-" + scheme
	}
	return derived(scheme, false, key, func(secret []byte) []byte { return sumOf(d.new(), secret, salt) })
}

func (d digest) keyed(macKey, mac []byte) (Hash, error) {
	return derived("hmac-"+d.name, false, mac, func(secret []byte) []byte {
		return sumOf(hmac.New(d.new, macKey), secret)
	})
}

// parseHMAC reads the rest of $hmac-DIGEST$key$mac, a form of Doorward's own.
func parseHMAC(name, text string) (Hash, error) {
	var r reader
	d, parts := r.digest(name), r.split(text, "$", 2)
	macKey, mac := r.base64("HMAC key", parts[0]), r.sized(r.base64("digest", parts[1]), d.size)
	if r.err != nil {
		return Hash{}, r.err
	}
	return d.keyed(macKey, mac)
}

// Bare returns a text that [Parse] accepts for an unsalted digest in hexadecimal
// or base64, whose algorithm the format or the operator has named: md5, sha1,
// sha256 or sha512.
func Bare(algorithm, text string) (string, error) {
	var r reader
	d := r.digest(strings.ReplaceAll(strings.ToLower(algorithm), "-", ""))
	return r.accepted(d.unsalted(r.sum(text, d.size)))
}

// unsalted writes a digest as Django and Werkzeug once did.
func (d digest) unsalted(sum []byte) string { return d.name + "$$" + hex.EncodeToString(sum) }
