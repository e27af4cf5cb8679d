package foreign

import (
	"encoding/binary"
	"slices"
	"strings"
	"unicode/utf16"
)

// wrapPrefix begins $wrap$enc=…,pre=…,post=…$HASH, a form of Doorward's own. No
// existing one can say that a password was encoded otherwise than as UTF-8, or
// put between two salts, before it was hashed.
const wrapPrefix = "$wrap$"

// The encodings that a wrapping can name.
const (
	utf16LE = "utf16le"
	latin1  = "latin1"
)

type wrapping struct {
	encoding       string
	prefix, suffix []byte
}

func (w wrapping) around(inner string) string {
	var settings []string
	for _, setting := range [...]string{"enc=" + w.encoding, "pre=" + unpadded(w.prefix), "post=" + unpadded(w.suffix)} {
		if !strings.HasSuffix(setting, "=") {
			settings = append(settings, setting)
		}
	}
	if len(settings) == 0 {
		return inner
	}
	return wrapPrefix + strings.Join(settings, ",") + "$" + inner
}

func parseWrapped(text string) (Hash, error) {
	var r reader
	head, inner, _ := strings.Cut(text, "$")
	settings := r.settings(head, "enc", "pre", "post")
	w := wrapping{settings[0], r.base64("salt", settings[1]), r.base64("salt", settings[2])}
	if w.encoding != "" && w.encoding != utf16LE && w.encoding != latin1 {
		r.fail(malformed("its password encoding is unknown"))
	}
	if r.err != nil {
		return Hash{}, r.err
	}
	h, err := parseForm(inner)
	if err != nil {
		return Hash{}, err
	}

	switch _, unsalted := digestNamed(h.scheme); {
	case h.scheme == "phpass" || strings.HasSuffix(h.scheme, "-crypt"):
		// Their cost grows with the password, which a wrapping would lengthen.
		return Hash{}, unsupported("this algorithm takes no extra salt or encoding")
	case h.scheme == "bcrypt" && len(w.prefix) > bcryptMaxBytes-8:
		return Hash{}, malformed("its salt leaves bcrypt under 8 bytes of the password, which could match by chance")
	case unsalted && len(w.prefix)+len(w.suffix) > 0:
		h.scheme = "salted-" + h.scheme
	}
	return h.after(w.apply), nil
}

func (w wrapping) apply(secret []byte) []byte {
	if w.encoding != "" {
		units := utf16.Encode([]rune(string(secret)))
		secret = nil
		for _, unit := range units {
			// Node, and so Auth0, keeps the low byte of what Latin-1 lacks.
			if secret = binary.LittleEndian.AppendUint16(secret, unit); w.encoding == latin1 {
				secret = secret[:len(secret)-1]
			}
		}
	}
	return slices.Concat(w.prefix, secret, w.suffix)
}
