package foreign

import (
	"encoding/binary"
	"strings"
)

// ASP.NET Identity stores one base64 value, whose first byte is its version.
const (
	// Version 2 has a zero, the salt and a key of 32 bytes.
	aspNetV2Chars     = 68
	aspNetV2SaltBytes = 16
	aspNetV2Rounds    = 1000

	// Version 3 has a one and three 32-bit numbers (digest, rounds and length of
	// the salt), then the salt and the key.
	aspNetV3Prefix      = "AQAAAA"
	aspNetV3HeaderBytes = 13
)

func isASPNet(text string) bool {
	isV2 := len(text) == aspNetV2Chars && text[0] == 'A' && 'A' <= text[1] && text[1] <= 'P' && strings.HasSuffix(text, "==")
	return isV2 || strings.HasPrefix(text, aspNetV3Prefix)
}

func parseASPNet(text string) (Hash, error) {
	var r reader
	raw := r.base64("text", text)
	if r.err != nil {
		return Hash{}, r.err
	}
	if len(raw) < aspNetV3HeaderBytes+minKeyBytes {
		return Hash{}, malformed("it is too short for ASP.NET Identity")
	}
	if raw[0] == 0 {
		body := r.sized(raw[1:], aspNetV2SaltBytes+32)
		return r.pbkdf2(r.digest("sha1"), aspNetV2Rounds, body[:aspNetV2SaltBytes], body[aspNetV2SaltBytes:])
	}

	number := func(at int) int64 { return int64(binary.BigEndian.Uint32(raw[at:])) }
	prf, rounds, saltBytes, body := number(1), number(5), number(9), raw[aspNetV3HeaderBytes:]
	name, known := map[int64]string{0: "sha1", 1: "sha256", 2: "sha512"}[prf]
	if !known || saltBytes > int64(len(body)) {
		return Hash{}, malformed("its header is not one that ASP.NET Identity writes")
	}
	return r.pbkdf2(r.digest(name), rounds, body[:saltBytes], body[saltBytes:])
}
