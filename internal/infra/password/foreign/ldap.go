package foreign

import "strings"

// parseLDAP reads a userPassword value: {SCHEME}, in either case, and then the
// digest followed by its salt, in base64.
func parseLDAP(text string) (Hash, error) {
	id, rest, closed := strings.Cut(text, "}")
	id, opened := strings.CutPrefix(strings.ToLower(id), "{")
	if !opened || !closed {
		return Hash{}, ErrUnknown
	}
	var salted bool
	switch id {
	case "md5", "sha", "sha224", "sha256", "sha384", "sha512":
	case "smd5", "ssha", "ssha224", "ssha256", "ssha384", "ssha512":
		id, salted = id[1:], true
	case "crypt":
		if !strings.HasPrefix(rest, "$") {
			return Hash{}, unsupported("it is DES")
		}
		return parseModular(rest)
	case "argon2":
		return parseArgon2(rest)
	case "plain", "cleartext":
		return Hash{}, unsupported("it is a password in clear")
	default:
		return Hash{}, ErrUnknown
	}
	if id == "sha" {
		id = "sha1"
	}

	var r reader
	d, raw := r.digest(id), r.base64("digest", rest)
	if !salted || len(raw) < d.size {
		r.sized(raw, d.size)
	}
	if r.err != nil {
		return Hash{}, r.err
	}
	return d.suffixed(raw[d.size:], raw[:d.size])
}
