// Package keys owns a tenant's working keys, the root key that wraps them, and the
// master key, here or in Vault, that wraps that.
//
// Working keys are random and never stored in the clear, so the database alone
// opens no secret and forges no token.
package keys

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/hkdf"
	"crypto/rand"
	"crypto/sha256"
	"encoding/hex"
	"errors"
)

// ErrWrongMaster reports keys in the database that the master key does not open.
var ErrWrongMaster = errors.New("the master key is not the one that this database was encrypted with")

// Master is the key that the operator keeps.
type Master struct{ wrapper }

// NewMaster derives a Master from the operator's secret.
func NewMaster(secret string) (*Master, error) {
	w, err := newWrapper([]byte(secret))
	return &Master{w}, err
}

// wrapper is a key that encrypts other keys.
type wrapper struct {
	// id tells such keys apart without giving one away.
	id   string
	aead cipher.AEAD
	// secret is what both come from.
	secret []byte
}

func newWrapper(secret []byte) (wrapper, error) {
	derived, err := hkdf.Key(sha256.New, secret, nil, "doorward master key", keySize+8)
	if err != nil {
		return wrapper{}, err
	}
	aead, err := newAEAD(derived[:keySize])
	return wrapper{id: hex.EncodeToString(derived[keySize:]), aead: aead, secret: secret}, err
}

func (w wrapper) wrap(material, binding []byte) []byte {
	return w.aead.Seal(nil, nil, material, binding)
}

func (w wrapper) open(wrapped, binding []byte) ([]byte, error) {
	material, err := w.aead.Open(nil, nil, wrapped, binding)
	if err != nil {
		return nil, ErrWrongMaster
	}
	return material, nil
}

// Random returns n bytes from the system's secure generator.
func Random(n int) []byte {
	b := make([]byte, n)
	rand.Read(b)
	return b
}

func newAEAD(key []byte) (cipher.AEAD, error) {
	block, err := aes.NewCipher(key)
	if err != nil {
		return nil, err
	}
	return cipher.NewGCMWithRandomNonce(block)
}
