package foreign

import (
	"bytes"
	"crypto/hmac"
	"crypto/md5" //nolint:gosec // only checks what other systems made
	"crypto/sha512"
	"encoding/base64"
	"slices"
	"strings"

	cryptbase64 "github.com/go-crypt/x/base64"
)

// parsePhpass reads the rest of $P$ and of phpBB's $H$: one character of cost,
// eight of salt, and the checksum.
func parsePhpass(id, text string) (Hash, error) {
	const saltEnd, minCost = 9, 7
	if len(text) != saltEnd+md5Chars {
		return Hash{}, malformed("phpass has 34 characters")
	}
	var r reader
	cost, salt, checksum := strings.IndexByte(cryptAlphabet, text[0]), []byte(text[1:saltEnd]), r.checksum(text[saltEnd:], md5Chars)
	if cost < minCost {
		r.fail(malformed("phpass has at least 128 rounds"))
	}
	if r.err != nil {
		return Hash{}, r.err
	}
	rounds := twoTo(int64(cost))
	if rounds > maxCryptRounds {
		return Hash{}, tooCostly("phpass's rounds", maxCryptRounds)
	}

	h := Hash{"phpass", slow(rounds*maxPasswordBytes, maxCryptWork), func(secret []byte) bool {
		return affordable(rounds, secret) && equal(phpass(secret, salt, rounds), checksum)
	}}
	if id == "P" {
		h = h.orAsWordPressSawIt()
	}
	return h, nil
}

//nolint:gosec // see the import
func phpass(secret, salt []byte, rounds int64) []byte {
	state := md5.Sum(slices.Concat(salt, secret))
	input := slices.Concat(state[:], secret)
	for range rounds {
		state = md5.Sum(input)
		copy(input, state[:])
	}
	return cryptbase64.EncodeCrypt(state[:])
}

// parseWordPress reads the bcrypt hash that follows $wp.
func parseWordPress(text string) (Hash, error) {
	cost, err := bcryptCost(text)
	if err != nil {
		return Hash{}, err
	}
	// A password may be hashed twice, which doubles the work as one step of cost does.
	if cost+1 > maxBcryptCost {
		return Hash{}, tooCostly("the cost of WordPress's bcrypt", maxBcryptCost-1)
	}
	h := bcryptHash(text, cost+1).after(func(secret []byte) []byte {
		return base64.StdEncoding.AppendEncode(nil, sumOf(hmac.New(sha512.New384, []byte("wp-sha384")), secret))
	})
	return h.orAsWordPressSawIt().after(trimAsPHP).named("wordpress-bcrypt"), nil
}

// orAsWordPressSawIt also tries a password as WordPress's forms pass it on:
// trimmed, and with a backslash before each quote and backslash. Hashes that
// plug-ins and other programs made are of the password itself.
func (h Hash) orAsWordPressSawIt() Hash {
	return Hash{h.scheme, h.heavy, func(secret []byte) bool {
		seen := trimAsPHP(addSlashes(secret))
		return h.matches(secret) || !bytes.Equal(seen, secret) && h.matches(seen)
	}}
}

func trimAsPHP(secret []byte) []byte { return bytes.Trim(secret, " \t\n\r\x00\v") }

func addSlashes(secret []byte) []byte {
	slashed := make([]byte, 0, len(secret))
	for _, b := range secret {
		if b == '\'' || b == '"' || b == '\\' {
			slashed = append(slashed, '\\')
		}
		slashed = append(slashed, b)
	}
	return slashed
}
