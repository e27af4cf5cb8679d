package vaulttest

import (
	"bytes"
	"crypto/rand"
	"fmt"
	"net/http"
	"strings"

	"github.com/doorward-auth/doorward/internal/infra/vault"
)

type keyInput struct {
	Type           string `json:"type"`
	MinVersion     int    `json:"min_decryption_version"`
	Plaintext      []byte `json:"plaintext"`
	Ciphertext     string `json:"ciphertext"`
	AssociatedData []byte `json:"associated_data"`
}

// A transitKey encrypts nothing: it remembers what each random ciphertext stands for.
type transitKey struct {
	kind           string
	newest, oldest int
	issued         map[string]keyInput
}

func newKey(kind string) *transitKey {
	return &transitKey{kind: kind, newest: 1, oldest: 1, issued: map[string]keyInput{}}
}

// useKey answers transit/ACTION/NAME and transit/keys/NAME/ACTION.
func (m *Mock) useKey(path []string, in keyInput) (int, Answer) {
	action, name := path[0], path[1]
	if len(path) > 2 {
		action = path[2]
	}
	// Like Vault, encrypting makes a key that is missing.
	if m.keys[name] == nil && (action == "keys" || action == "encrypt") {
		m.keys[name] = newKey(in.Type)
	}
	key := m.keys[name]
	switch {
	case key == nil:
		return refuse(http.StatusBadRequest, "encryption key not found")
	case strings.HasPrefix(key.kind, "ed") && in.AssociatedData != nil:
		return refuse(http.StatusBadRequest, "'[0].associated_data' provided for non-AEAD cipher suite "+key.kind)
	case action == "encrypt":
		ciphertext := fmt.Sprintf("vault:v%d:%s", key.newest, rand.Text())
		key.issued[ciphertext] = in
		return http.StatusOK, Answer{Data: Data{Ciphertext: ciphertext}}
	case action == "decrypt":
		return key.decrypt(in)
	case action == "rotate":
		key.newest++
	case action == "config":
		key.oldest = in.MinVersion
	}
	return http.StatusOK, Answer{}
}

func (k *transitKey) decrypt(in keyInput) (int, Answer) {
	issued, found := k.issued[in.Ciphertext]
	switch version := vault.Version([]byte(in.Ciphertext)); {
	case version > k.newest:
		return refuse(http.StatusBadRequest, "invalid ciphertext: version is too new")
	case version < k.oldest:
		return refuse(http.StatusBadRequest, "ciphertext or signature version is disallowed by policy (too old)")
	case !found || !bytes.Equal(issued.AssociatedData, in.AssociatedData):
		return refuse(http.StatusBadRequest, "cipher: message authentication failed")
	}
	return http.StatusOK, Answer{Data: Data{Plaintext: issued.Plaintext}}
}
