package jwt

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/rsa"
	"encoding/base64"
	"encoding/json"
	"errors"

	"github.com/go-jose/go-jose/v4"
)

// ClientAlgorithms lists those that a client may sign its assertions and proofs with.
func ClientAlgorithms() []jose.SignatureAlgorithm {
	return []jose.SignatureAlgorithm{jose.ES256, jose.ES384, jose.ES512, jose.RS256, jose.RS384, jose.RS512, jose.PS256, jose.PS384, jose.PS512, jose.EdDSA}
}

// Foreign is a token that a client has signed, and that nobody has checked yet.
type Foreign struct {
	Header jose.Header
	signed *jose.JSONWebSignature
}

// ParseForeign reads a client's token.
func ParseForeign(token string) (Foreign, error) {
	if len(token) > MaxLength {
		return Foreign{}, errors.New("is longer than 8 KiB")
	}
	signed, err := jose.ParseSignedCompact(token, ClientAlgorithms())
	if err != nil {
		return Foreign{}, errors.New("is not a JWT that is signed with one of the algorithms in the discovery document")
	}
	return Foreign{signed.Signatures[0].Protected, signed}, nil
}

// Peek fills claims with what the token says, whoever signed it.
func (f Foreign) Peek(claims any) error {
	if json.Unmarshal(f.signed.UnsafePayloadWithoutVerification(), claims) != nil {
		return errors.New("has claims of the wrong type")
	}
	return nil
}

// SignedBy reports whether the token has the signature of that key.
func (f Foreign) SignedBy(key *jose.JSONWebKey) bool {
	if !Usable(key) {
		return false
	}
	_, err := f.signed.Verify(key.Key)
	return err == nil
}

// Usable reports whether a key is a public one for signatures, and neither weak nor so
// large that checking by it is a way to keep the server busy.
func Usable(key *jose.JSONWebKey) bool {
	if key == nil || key.Use != "" && key.Use != "sig" {
		return false
	}
	switch public := key.Key.(type) {
	case *rsa.PublicKey:
		return public.N.BitLen() >= 2048 && public.N.BitLen() <= 8192
	case *ecdsa.PublicKey, ed25519.PublicKey:
		return true
	}
	return false
}

// Thumbprint returns the name of a Usable key, as RFC 7638 has it.
func Thumbprint(key *jose.JSONWebKey) (string, error) {
	sum, err := key.Thumbprint(crypto.SHA256)
	return base64.RawURLEncoding.EncodeToString(sum), err
}
