// Package keys owns a tenant's working keys and the master key that wraps them.
//
// Working keys are random and never stored in the clear, so the database alone
// opens no secret and forges no token, and changing the master key rewraps a few
// rows and touches nothing else.
package keys

import (
	"context"
	"crypto/aes"
	"crypto/cipher"
	"crypto/hkdf"
	"crypto/rand"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/doorward-auth/doorward/internal/infra/db"
)

// ErrWrongMaster reports keys in the database that the master key did not wrap.
var ErrWrongMaster = errors.New("the master key is not the one that this database was encrypted with")

// Master wraps and unwraps working keys.
type Master struct {
	// id tells master keys apart without giving one away.
	id   string
	aead cipher.AEAD
}

// NewMaster derives a Master from the operator's secret.
func NewMaster(secret string) (*Master, error) {
	derived, err := hkdf.Key(sha256.New, []byte(secret), nil, "doorward master key", keySize+8)
	if err != nil {
		return nil, err
	}
	aead, err := newAEAD(derived[:keySize])
	return &Master{id: hex.EncodeToString(derived[keySize:]), aead: aead}, err
}

// MasterSecretFromFile reads the generated master key. It makes one only for a
// database that has no keys yet: a lost key must be found, not replaced.
func MasterSecretFromFile(ctx context.Context, d *db.DB, file string) (string, error) {
	content, err := os.ReadFile(file)
	if err != nil && !errors.Is(err, os.ErrNotExist) {
		return "", err
	}
	if secret := strings.TrimSpace(string(content)); secret != "" {
		return secret, nil
	}
	var inUse bool
	if err := d.Get(ctx, `SELECT EXISTS (SELECT 1 FROM tenant_keys)`).Scan(&inUse); err != nil {
		return "", err
	}
	if inUse {
		return "", fmt.Errorf("the database is encrypted, but its master key %s is missing or empty: restore that file, or set MASTER_KEY to the key in use", file)
	}
	secret := hex.EncodeToString(Random(keySize))
	return secret, writeDurably(file, secret+"\n")
}

// Adopt makes sure that every working key is wrapped by m, rewrapping those of
// previous, which may be nil. It changes nothing unless it can do all of that.
func (m *Master) Adopt(ctx context.Context, d *db.DB, previous *Master) error {
	foreign, err := db.All(ctx, d, scanRow,
		`SELECT `+rowColumns+` FROM tenant_keys WHERE master_id < $1 OR master_id > $1`, m.id)
	if err != nil || len(foreign) == 0 {
		return err
	}
	if previous == nil {
		return ErrWrongMaster
	}
	return d.Write(ctx, func(ctx context.Context, tx *db.Tx) error {
		for _, r := range foreign {
			material, err := previous.unwrap(r)
			if err != nil {
				return err
			}
			err = tx.Exec(ctx, `UPDATE tenant_keys SET master_id = $1, wrapped = $2 WHERE id = $3`, m.id, m.wrap(r, material), r.id)
			if err != nil {
				return err
			}
		}
		return nil
	})
}

func (m *Master) wrap(r row, material []byte) []byte {
	return m.aead.Seal(nil, nil, material, r.binding())
}

func (m *Master) unwrap(r row) ([]byte, error) {
	material, err := m.aead.Open(nil, nil, r.wrapped, r.binding())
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

// writeDurably returns only when the content is on disk, as the keys that it is
// about to wrap will be. The file is owner-only even if it was there before.
func writeDurably(file, content string) error {
	f, err := os.OpenFile(file, os.O_CREATE|os.O_TRUNC|os.O_WRONLY, 0o600)
	if err != nil {
		return err
	}
	// Some mounted volumes have no modes to change.
	_ = f.Chmod(0o600)
	_, err = f.WriteString(content)
	if err := errors.Join(err, f.Sync(), f.Close()); err != nil {
		return err
	}
	// The file's name is in its folder, which not every system can sync.
	if dir, err := os.Open(filepath.Dir(file)); err == nil {
		_, _ = dir.Sync(), dir.Close()
	}
	return nil
}
