package foreign

import (
	"encoding/base64"
	"strings"
	"unicode"
	"unicode/utf8"
)

// Parse reads a hash. It hashes nothing.
func Parse(text string) (Hash, error) {
	if len(text) > maxTextBytes {
		return Hash{}, malformed("it is longer than 1,024 bytes")
	}
	// No system writes these, and not every database could store them.
	if !utf8.ValidString(text) || strings.ContainsFunc(text, unicode.IsControl) {
		return Hash{}, malformed("it has a control character, or is not UTF-8")
	}
	if rest, ok := strings.CutPrefix(text, wrapPrefix); ok {
		return parseWrapped(rest)
	}
	return parseForm(text)
}

func parseForm(text string) (Hash, error) {
	switch {
	case strings.HasPrefix(text, "$"):
		return parseModular(text)
	case strings.HasPrefix(text, "{"):
		return parseBraced(text)
	case strings.Contains(text, "$"):
		return parsePython(text)
	case isASPNet(text):
		return parseASPNet(text)
	default:
		return Hash{}, whyNot(text)
	}
}

// parseModular reads the forms that begin $id$, as crypt(3)'s and PHC's do.
func parseModular(text string) (Hash, error) {
	id, rest, ok := strings.Cut(text[1:], "$")
	if !ok {
		return Hash{}, ErrUnknown
	}
	switch id {
	case "2", "2a", "2b", "2x", "2y":
		return parseBcrypt(text)
	case "argon2i", "argon2d", "argon2id":
		return parseArgon2(text)
	case "scrypt":
		return parseScrypt(rest)
	case "fbscrypt":
		return parseFirebase(rest)
	case "pbkdf2":
		return parsePBKDF2("sha1", rest)
	case "P", "H":
		return parsePhpass(id, rest)
	case "wp":
		return parseWordPress("$" + rest)
	case "1", "apr1":
		return parseMD5Crypt(id, rest)
	case "5", "6":
		return parseSHACrypt(id, rest)
	case "y", "gy", "7":
		return Hash{}, unsupported("it is yescrypt, or libxcrypt's form of scrypt")
	case "S":
		return Hash{}, unsupported("it is Drupal's")
	case "bcrypt-sha256":
		return Hash{}, unsupported("it is passlib's own variant of bcrypt")
	}
	if digest, ok := strings.CutPrefix(id, "pbkdf2-"); ok {
		return parsePBKDF2(digest, rest)
	}
	if digest, ok := strings.CutPrefix(id, "hmac-"); ok {
		return parseHMAC(digest, rest)
	}
	if (len(id) == 5 || len(id) == 6) && isHex(id) {
		return parseSpringScrypt(text)
	}
	return Hash{}, ErrUnknown
}

// whyNot explains the refusal of a text that has no marker.
func whyNot(text string) error {
	const desChars = 13
	switch {
	case len(text) >= 2*minKeyBytes && isHex(text):
		return ambiguous("it is bare hexadecimal, with no algorithm named")
	case isBase64Digest(text):
		return ambiguous("it is bare base64, with no algorithm named")
	case len(text) == desChars && within(text, cryptAlphabet):
		return unsupported("it is either DES crypt or a password in clear, and the two look alike")
	default:
		return ErrUnknown
	}
}

func isBase64Digest(text string) bool {
	raw, err := base64.StdEncoding.DecodeString(text)
	return err == nil && (len(raw) == 16 || len(raw) == 20 || len(raw) == 32 || len(raw) == 64)
}
