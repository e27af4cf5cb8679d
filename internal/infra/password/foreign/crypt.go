package foreign

import (
	"bytes"
	"crypto/md5" //nolint:gosec // only checks what other systems made
	"crypto/sha256"
	"crypto/sha512"
	"strings"

	cryptbase64 "github.com/go-crypt/x/base64"
	"github.com/go-crypt/x/crypt"
)

const (
	cryptAlphabet = "./0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz"

	// md5Chars is the length of an MD5 digest in that alphabet.
	md5Chars = 22
)

// checksum returns the end of a crypt(3) hash, which is compared as it is written.
func (r *reader) checksum(text string, chars int) []byte {
	if len(text) != chars || !within(text, cryptAlphabet) {
		r.fail(malformed("its checksum has the wrong length or a stray character"))
	}
	return []byte(text)
}

func affordable(rounds int64, secret []byte) bool { return rounds*int64(len(secret)) <= maxCryptWork }

// parseSHACrypt reads the rest of $5$ and $6$: [rounds=…$]salt$checksum.
func parseSHACrypt(id, text string) (Hash, error) {
	const defaultRounds, minRounds, maxSaltBytes = 5000, 1000, 16
	scheme, newHash, chars := "sha256-crypt", sha256.New, 43
	if id == "6" {
		scheme, newHash, chars = "sha512-crypt", sha512.New, 86
	}

	var r reader
	rounds := int64(defaultRounds)
	if rest, ok := strings.CutPrefix(text, "rounds="); ok {
		rest, text, _ = strings.Cut(rest, "$")
		rounds = r.count("number of rounds", rest)
	}
	parts := r.split(text, "$", 2)
	salt, checksum := []byte(parts[0]), r.checksum(parts[1], chars)
	switch {
	case r.err != nil:
		return Hash{}, r.err
	case rounds < minRounds || len(salt) > maxSaltBytes:
		return Hash{}, malformed("SHA-crypt has at least 1,000 rounds and at most 16 bytes of salt")
	case rounds > maxCryptRounds:
		return Hash{}, tooCostly("SHA-crypt's rounds", maxCryptRounds)
	}
	return Hash{scheme, slow(rounds*maxPasswordBytes, maxCryptWork), func(secret []byte) bool {
		return affordable(rounds, secret) && equal(crypt.KeySHACrypt(newHash, secret, salt, int(rounds)), checksum)
	}}, nil
}

// parseMD5Crypt reads the rest of $1$ and of Apache's $apr1$: salt$checksum.
func parseMD5Crypt(id, text string) (Hash, error) {
	const maxSaltBytes = 8
	var r reader
	parts := r.split(text, "$", 2)
	salt, checksum := []byte(parts[0]), r.checksum(parts[1], md5Chars)
	switch {
	case r.err != nil:
		return Hash{}, r.err
	case len(salt) > maxSaltBytes:
		return Hash{}, malformed("MD5-crypt has at most 8 bytes of salt")
	case id == "1":
		return derived("md5-crypt", false, checksum, func(secret []byte) []byte { return crypt.KeyMD5Crypt(secret, salt) })
	default:
		return derived("apr1", false, checksum, func(secret []byte) []byte { return apr1(secret, salt) })
	}
}

// apr1 is MD5-crypt with another prefix mixed in, which the library has no way to set.
func apr1(secret, salt []byte) []byte {
	h := md5.New() //nolint:gosec // see the import
	sum := func(parts ...[]byte) []byte {
		h.Reset()
		return sumOf(h, parts...)
	}

	filler := bytes.Repeat(sum(secret, salt, secret), len(secret)/md5.Size+1)[:len(secret)]
	var lengthBits []byte
	for n := len(secret); n > 0; n /= 2 {
		if n%2 == 1 {
			lengthBits = append(lengthBits, 0)
		} else {
			lengthBits = append(lengthBits, secret[0])
		}
	}
	state := sum(secret, []byte("$apr1$"), salt, filler, lengthBits)

	for round := range 1000 {
		parts := [4][]byte{state, salt, secret, secret}
		if round%2 == 1 {
			parts[0], parts[3] = secret, state
		}
		if round%3 == 0 {
			parts[1] = nil
		}
		if round%7 == 0 {
			parts[2] = nil
		}
		state = sum(parts[:]...)
	}

	shuffled := make([]byte, 0, md5.Size)
	for _, i := range [...]int{12, 6, 0, 13, 7, 1, 14, 8, 2, 15, 9, 3, 5, 10, 4, 11} {
		shuffled = append(shuffled, state[i])
	}
	return cryptbase64.EncodeCrypt(shuffled)
}
