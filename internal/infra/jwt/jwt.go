// Package jwt signs and checks Doorward's own tokens. Each kind has its own typ header,
// and so is refused in the place of any other.
package jwt

import (
	"encoding/base64"
	"encoding/json"
	"slices"
	"strings"

	"github.com/go-jose/go-jose/v4"

	"github.com/doorward-auth/doorward/internal/infra/keys"
)

// MaxLength is that of the longest token that is read, in bytes.
const MaxLength = 8 << 10

// Access is the typ of access tokens (RFC 9068).
const Access = "at+jwt"

// Sign returns a token of that typ.
func Sign[Claims any](key keys.SigningKey, typ string, claims Claims) (string, error) {
	payload, err := json.Marshal(claims)
	if err != nil {
		return "", err
	}
	options := new(jose.SignerOptions).WithType(jose.ContentType(typ))
	if key.ID != "" {
		options.WithHeader("kid", key.ID)
	}
	signer, err := jose.NewSigner(jose.SigningKey{Algorithm: key.Algorithm, Key: key.Private}, options)
	if err != nil {
		return "", err
	}
	signed, err := signer.Sign(payload)
	if err != nil {
		return "", err
	}
	return signed.CompactSerialize()
}

// Verify checks a token's signature against the key that it names, and none of its claims.
// The key decides the algorithm; the token's header only has to agree.
func Verify[Claims any](token, typ string, accepted ...keys.SigningKey) (claims Claims, ok bool) {
	payload, _, ok := verify(token, typ, accepted)
	ok = ok && json.Unmarshal(payload, &claims) == nil
	return claims, ok
}

func verify(token, typ string, accepted []keys.SigningKey) (payload []byte, keyID string, ok bool) {
	if len(token) > MaxLength || !canonical(token) {
		return nil, "", false
	}
	algorithms := make([]jose.SignatureAlgorithm, len(accepted))
	for i, key := range accepted {
		algorithms[i] = key.Algorithm
	}
	signed, err := jose.ParseSignedCompact(token, algorithms)
	if err != nil {
		return nil, "", false
	}
	header := signed.Signatures[0].Protected
	i := slices.IndexFunc(accepted, func(key keys.SigningKey) bool {
		return key.ID == header.KeyID && string(key.Algorithm) == header.Algorithm
	})
	if i < 0 || header.ExtraHeaders[jose.HeaderType] != typ {
		return nil, "", false
	}
	payload, err = signed.Verify(accepted[i].Public)
	return payload, accepted[i].ID, err == nil
}

// canonical reports whether a token's signature is spelled as we would spell it.
// The last character of base64 has spare bits, which decoders ignore, so a token
// could otherwise be altered there and still pass.
func canonical(token string) bool {
	_, err := base64.RawURLEncoding.Strict().DecodeString(token[strings.LastIndexByte(token, '.')+1:])
	return err == nil
}
