package jwt

import (
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"slices"
	"strings"

	"github.com/doorward-auth/doorward/internal/infra/keys"
	"github.com/doorward-auth/doorward/internal/infra/memo"
)

const (
	// knownSignatures take about 8 MiB. They are the live tokens of about a million users.
	knownSignatures = 150_000
	// knownClaims take about 2 MiB. Reading claims again costs a fraction of what a signature does.
	knownClaims = 4000
)

// Verifier is Verify for tokens that come again and again. It checks each signature at most
// once, and after that only that the key is still accepted.
//
// Keys go by their ids, which are random but for that of a process's one shared secret.
type Verifier[Claims any] struct {
	typ    string
	keyIDs *memo.Memo[digest, string]
	claims *memo.Memo[digest, *Claims]
}

// digest is the first half of a token's SHA-256.
type digest [16]byte

func digestOf(token string) digest {
	sum := sha256.Sum256([]byte(token))
	return digest(sum[:])
}

// NewVerifier returns a Verifier for tokens of that typ.
func NewVerifier[Claims any](typ string) *Verifier[Claims] {
	return &Verifier[Claims]{typ, memo.New[digest, string](knownSignatures), memo.New[digest, *Claims](knownClaims)}
}

// Sign returns a token whose signature this Verifier then has no need to check.
func (v *Verifier[Claims]) Sign(key keys.SigningKey, claims Claims) (string, error) {
	token, err := Sign(key, v.typ, claims)
	if err == nil && len(token) <= MaxLength {
		v.keyIDs.Put(digestOf(token), key.ID)
	}
	return token, err
}

// Verify returns claims that are shared between callers, or nil.
func (v *Verifier[Claims]) Verify(token string, accepted []keys.SigningKey) *Claims {
	id := digestOf(token)
	keyID, known := v.keyIDs.Get(id)
	if !known || !slices.ContainsFunc(accepted, func(key keys.SigningKey) bool { return key.ID == keyID }) {
		if _, keyID, known = verify(token, v.typ, accepted); !known {
			return nil
		}
		v.keyIDs.Put(id, keyID)
	}
	claims, found := v.claims.Get(id)
	if !found {
		payload, err := base64.RawURLEncoding.DecodeString(strings.Split(token, ".")[1])
		if claims = new(Claims); err != nil || json.Unmarshal(payload, claims) != nil {
			return nil
		}
		v.claims.Put(id, claims)
	}
	return claims
}
