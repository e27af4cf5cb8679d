package foreign

import (
	"cmp"
	"encoding/json"
	"fmt"
	"strconv"
	"strings"
)

// Auth0 is a custom_password_hash object, in the current schema or the older one.
type Auth0 struct {
	Algorithm string    `json:"algorithm"`
	Hash      Auth0Hash `json:"hash"`
	Salt      struct {
		Value    string `json:"value"`
		Encoding string `json:"encoding"`
		Position string `json:"position"`
	} `json:"salt"`
	Password struct {
		Encoding string `json:"encoding"`
	} `json:"password"`

	// These are scrypt's.
	KeyLen          int `json:"keylen"`
	Cost            int `json:"cost"`
	BlockSize       int `json:"blockSize"`
	Parallelization int `json:"parallelization"`

	// These are the older schema's.
	Encoding   string `json:"encoding"`
	SaltPrefix string `json:"salt_prefix"`
	SaltSuffix string `json:"salt_suffix"`
}

// Auth0Hash is the hash in an [Auth0]. Digest and Key are for HMAC.
type Auth0Hash struct {
	Value    string `json:"value"`
	Encoding string `json:"encoding"`
	Digest   string `json:"digest"`
	Key      struct {
		Value    string `json:"value"`
		Encoding string `json:"encoding"`
	} `json:"key"`
}

// UnmarshalJSON also takes a string, as the older schema has.
func (h *Auth0Hash) UnmarshalJSON(data []byte) error {
	if len(data) > 0 && data[0] == '"' {
		return json.Unmarshal(data, &h.Value)
	}
	type object Auth0Hash
	return json.Unmarshal(data, (*object)(h))
}

// Encode returns a text that [Parse] accepts.
func (a Auth0) Encode() (string, error) {
	var r reader
	w := a.wrapping(&r)
	text := a.Hash.Value
	switch algorithm := strings.ToLower(a.Algorithm); algorithm {
	case "md4", "md5", "sha1", "sha256", "sha512":
		d := r.digest(algorithm)
		text = d.unsalted(a.sum(&r, d.size))
	case "hmac":
		text = a.hmac(&r)
	case "bcrypt":
		_, err := bcryptCost(text)
		r.fail(err)
	case "scrypt":
		text = a.scrypt(&r, append(w.prefix, w.suffix...))
		w.prefix, w.suffix = nil, nil
	case "argon2", "ldap", "pbkdf2":
		if len(w.prefix)+len(w.suffix) > 0 {
			r.fail(malformed("this algorithm has its salt inside the hash, and takes no other"))
		}
		text = a.selfContained(&r, algorithm)
	case "":
		return "", ambiguous("it names no algorithm")
	default:
		return "", unsupported("its algorithm is not one of Auth0's")
	}
	return r.accepted(w.around(text))
}

func (a Auth0) wrapping(r *reader) wrapping {
	w := wrapping{prefix: []byte(a.SaltPrefix), suffix: []byte(a.SaltSuffix)}
	switch salt := r.encoded("salt", a.Salt.Value, a.Salt.Encoding); {
	case len(salt) == 0:
	case a.SaltPrefix+a.SaltSuffix != "":
		r.fail(ambiguous("it has salts in both the current and the older schema"))
	case a.Salt.Position == "" || a.Salt.Position == "prefix":
		w.prefix = salt
	case a.Salt.Position == "suffix":
		w.suffix = salt
	default:
		r.fail(malformed("its salt is neither before nor after the password"))
	}

	switch a.Password.Encoding {
	case "", "utf8":
	case "utf16le", "ucs2":
		w.encoding = utf16LE
	// These are Node's names, and Node encodes all three alike.
	case "latin1", "binary", "ascii":
		w.encoding = latin1
	default:
		r.fail(malformed("its password encoding is unknown"))
	}
	return w
}

func (r *reader) encoded(what, text, encoding string) []byte {
	switch encoding {
	case "", "utf8":
		return []byte(text)
	case "hex":
		return r.hex(what, text)
	case "base64":
		return r.base64(what, text)
	default:
		r.fail(malformed("the encoding of its " + what + " is unknown"))
		return nil
	}
}

func (a Auth0) sum(r *reader, size int) []byte {
	encoding := cmp.Or(a.Hash.Encoding, a.Encoding)
	if encoding == "" || encoding == "utf8" {
		return r.sum(a.Hash.Value, size)
	}
	return r.sized(r.encoded("digest", a.Hash.Value, encoding), size)
}

func (a Auth0) hmac(r *reader) string {
	if a.Hash.Digest == "" || a.Hash.Key.Value == "" {
		r.fail(malformed("an HMAC needs a digest and a key"))
	}
	d, key := r.digest(a.Hash.Digest), r.encoded("HMAC key", a.Hash.Key.Value, a.Hash.Key.Encoding)
	return "$hmac-" + d.name + "$" + unpadded(key) + "$" + unpadded(a.sum(r, d.size))
}

func (a Auth0) scrypt(r *reader, salt []byte) string {
	key := a.sum(r, int(r.count("keylen", strconv.Itoa(a.KeyLen))))
	return fmt.Sprintf("$scrypt$n=%d,r=%d,p=%d$%s$%s",
		cmp.Or(a.Cost, 16384), cmp.Or(a.BlockSize, 8), cmp.Or(a.Parallelization, 1), unpadded(salt), unpadded(key))
}

// selfContained returns a value that has its own parameters and salt.
func (a Auth0) selfContained(r *reader, algorithm string) string {
	var err error
	switch algorithm {
	case "pbkdf2":
		return a.pbkdf2(r)
	case "argon2":
		_, err = parseArgon2(a.Hash.Value)
	default:
		_, err = parseLDAP(a.Hash.Value)
	}
	r.fail(err)
	return a.Hash.Value
}

// pbkdf2 writes out the rounds, whose default only Auth0 knows.
func (a Auth0) pbkdf2(r *reader) string {
	const defaultRounds = "100000"
	text, ok := strings.CutPrefix(a.Hash.Value, "$pbkdf2-")
	if !ok {
		r.fail(malformed("it is not the PHC string that its algorithm calls for"))
	}
	name, text, _ := strings.Cut(text, "$")
	if strings.Count(text, "$") == 1 {
		text = "i=" + defaultRounds + "$" + text
	}
	parts := r.split(text, "$", 3)
	settings := r.settings(parts[0], "i", "l")
	salt, key := r.base64("salt", parts[1]), r.base64("key", parts[2])
	if settings[1] != "" {
		r.sized(key, int(r.count("key length", settings[1])))
	}
	return formatPBKDF2(r.digest(fromOpenSSL(name)), r.count("number of rounds", cmp.Or(settings[0], defaultRounds)), salt, key)
}

// fromOpenSSL takes any of OpenSSL's names for a digest, as Auth0 does.
func fromOpenSSL(name string) string {
	name, _, _ = strings.Cut(strings.ToLower(name), "withrsa")
	switch name = strings.TrimPrefix(strings.TrimPrefix(name, "rsa-"), "ssl3-"); name {
	case "sha1-2":
		return "sha1"
	case "ripemd", "rmd160":
		return "ripemd160"
	default:
		return name
	}
}
