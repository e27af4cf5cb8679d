package keys

import (
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/doorward-auth/doorward/internal/infra/db"
	"github.com/doorward-auth/doorward/internal/infra/disk"
)

// nextSuffix names the file of a master key that is taking over.
const nextSuffix = ".next"

// ErrNoMaster reports a database whose generated master key is lost. Its text begins a sentence.
var ErrNoMaster = errors.New("the database is encrypted, but its master key")

// MasterSecretFromFile reads the generated master key, and finishes a RotateFile that
// was cut short. It makes one only for a database that has no keys yet: a lost key
// must be found, not replaced. Call it within db.Alone.
func MasterSecretFromFile(ctx context.Context, d *db.DB, file string) (string, error) {
	secret, err := readSecret(file)
	if err == nil {
		secret, err = takeOver(ctx, d, file, secret)
	}
	if err != nil || secret != "" {
		return secret, err
	}
	var inUse bool
	if err := d.Get(ctx, `SELECT EXISTS (SELECT 1 FROM tenant_keys) OR EXISTS (SELECT 1 FROM root_key)`).Scan(&inUse); err != nil {
		return "", err
	}
	if inUse {
		return "", fmt.Errorf("%w %s is missing or empty: restore that file, or set MASTER_KEY to the key in use", ErrNoMaster, file)
	}
	return writeNewSecret(file)
}

// RotateFile replaces the generated master key with a new one. The new key is on disk
// before it wraps anything, and the old one until it wraps nothing, so a crash at any
// point loses neither. Call it within db.Alone.
func RotateFile(ctx context.Context, d *db.DB, file string) error {
	secret, err := MasterSecretFromFile(ctx, d, file)
	if err == nil {
		// Writing nothing shows, while it is not too late, whether the file can be written.
		err = overwrite(file, os.O_APPEND, "")
	}
	if err == nil {
		_, err = writeNewSecret(file + nextSuffix)
	}
	if err == nil {
		_, err = takeOver(ctx, d, file, secret)
	}
	return err
}

// takeOver puts the next key, if there is one, in the place of secret.
func takeOver(ctx context.Context, d *db.DB, file, secret string) (string, error) {
	nextSecret, err := readSecret(file + nextSuffix)
	// A shorter one was still being written, and wraps nothing.
	if err != nil || len(nextSecret) < hex.EncodedLen(keySize) {
		return secret, err
	}
	next, nextErr := NewMaster(nextSecret)
	previous, err := NewMaster(secret)
	if err = errors.Join(nextErr, err); err == nil {
		_, _, err = next.Open(ctx, d, previous)
	}
	// Renaming would change the file's owner, and fail or miss where it is mounted or linked.
	if err == nil {
		err = overwrite(file, os.O_CREATE|os.O_TRUNC, nextSecret+"\n")
	}
	if err == nil {
		err = os.Remove(file + nextSuffix)
	}
	return nextSecret, err
}

func readSecret(file string) (string, error) {
	content, err := os.ReadFile(file)
	if errors.Is(err, os.ErrNotExist) {
		err = nil
	}
	return strings.TrimSpace(string(content)), err
}

// writeNewSecret returns only when the secret is on disk, as the keys that it is
// about to wrap will be. The file is owner-only even if it was there before.
func writeNewSecret(file string) (string, error) {
	// Some mounted volumes have no modes to change.
	_ = os.Chmod(file, 0o600)
	secret := hex.EncodeToString(Random(keySize))
	return secret, overwrite(file, os.O_CREATE|os.O_TRUNC, secret+"\n")
}

func overwrite(file string, flags int, content string) error {
	f, err := os.OpenFile(file, flags|os.O_WRONLY, 0o600)
	if err != nil {
		return err
	}
	defer disk.SyncFolder(filepath.Dir(file))
	_, err = f.WriteString(content)
	return errors.Join(err, f.Sync(), f.Close())
}
