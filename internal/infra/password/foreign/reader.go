package foreign

import (
	"encoding/base64"
	"encoding/hex"
	"math"
	"slices"
	"strconv"
	"strings"
)

// A reader decodes the parts of a hash and keeps the first fault, so that a
// parser need look for one only before it uses what it has read.
type reader struct{ err error }

func (r *reader) fail(err error) {
	if r.err == nil {
		r.err = err
	}
}

// split returns exactly n parts, which are empty after a fault.
func (r *reader) split(text, separator string, n int) []string {
	parts := strings.SplitN(text, separator, n+1)
	if len(parts) != n {
		r.fail(malformed("it has too few or too many parts"))
		return make([]string, n)
	}
	return parts
}

// settings returns the values in "a=1,b=2" in the order of names, since
// libraries write them in different orders. One that is absent is empty.
func (r *reader) settings(text string, names ...string) []string {
	values := make([]string, len(names))
	for setting := range strings.SplitSeq(text, ",") {
		name, value, ok := strings.Cut(setting, "=")
		i := slices.Index(names, name)
		if !ok || i < 0 || values[i] != "" {
			r.fail(malformed("a parameter is unknown or repeated"))
			break
		}
		values[i] = value
	}
	return values
}

// count reads a positive number. A huge one comes back as 2³¹-1, which is past
// every cap, and small enough for the product of two not to overflow.
func (r *reader) count(what, text string) int64 {
	if !within(text, "0123456789") || strings.Trim(text, "0") == "" {
		r.fail(malformed("its " + what + " is not a positive number"))
		return 1
	}
	n, err := strconv.ParseInt(text, 10, 32)
	if err != nil {
		return math.MaxInt32
	}
	return n
}

// base64 takes the standard and the URL-safe alphabet, padded or not.
func (r *reader) base64(what, text string) []byte {
	encoding := base64.RawStdEncoding
	if strings.ContainsAny(text, "-_") {
		encoding = base64.RawURLEncoding
	}
	raw, err := encoding.DecodeString(strings.TrimRight(text, "="))
	if err != nil {
		r.fail(malformed("its " + what + " is not base64"))
	}
	return raw
}

// dotted also takes passlib's base64, which has "." for "+".
func (r *reader) dotted(what, text string) []byte {
	return r.base64(what, strings.ReplaceAll(text, ".", "+"))
}

func (r *reader) hex(what, text string) []byte {
	raw, err := hex.DecodeString(text)
	if err != nil {
		r.fail(malformed("its " + what + " is not hexadecimal"))
	}
	return raw
}

// sum reads size bytes as hexadecimal or as base64, which differ in length.
func (r *reader) sum(text string, size int) []byte {
	if len(text) == 2*size {
		return r.hex("digest", text)
	}
	return r.sized(r.base64("digest", text), size)
}

// sized catches a hash that a narrow column cut short.
func (r *reader) sized(key []byte, size int) []byte {
	if len(key) != size {
		r.fail(malformed("its key is not as long as its algorithm or parameters say"))
	}
	return key
}

func within(text, alphabet string) bool { return strings.Trim(text, alphabet) == "" }

func isHex(text string) bool { return within(text, "0123456789abcdefABCDEF") }

// unpadded is base64 as PHC strings have it.
func unpadded(raw []byte) string { return base64.RawStdEncoding.EncodeToString(raw) }

// accepted returns a text that was put together from what r read, if Parse takes it.
func (r *reader) accepted(text string) (string, error) {
	if r.err != nil {
		return "", r.err
	}
	if _, err := Parse(text); err != nil {
		return "", err
	}
	return text, nil
}
