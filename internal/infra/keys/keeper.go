package keys

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"

	"github.com/doorward-auth/doorward/internal/infra/db"
	"github.com/doorward-auth/doorward/internal/infra/vault"
)

// minSecretLength is that of MASTER_KEY.
const minSecretLength = 32

// Keeper is what wraps the root key: a Master, or a transit key in Vault.
type Keeper interface {
	Wrap(ctx context.Context, secret, binding []byte) ([]byte, error)
	Unwrap(ctx context.Context, wrapped, binding []byte) ([]byte, error)
}

// Wrap encrypts secret, which then opens only with the same binding.
func (m *Master) Wrap(_ context.Context, secret, binding []byte) ([]byte, error) {
	return m.wrap(secret, binding), nil
}

// Unwrap decrypts what Wrap returned.
func (m *Master) Unwrap(_ context.Context, wrapped, binding []byte) ([]byte, error) {
	return m.open(wrapped, binding)
}

// Wrapped is the root key as the database holds it. Its form tells which kind of Keeper
// made it, so that settings never have to be trusted for that.
type Wrapped []byte

// VaultVersion returns that of the transit key which wraps w, or 0 if none does.
func (w Wrapped) VaultVersion() int { return vault.Version(w) }

// Stored returns the root key, if there is one, and whether the database has keys at all.
func Stored(ctx context.Context, d *db.DB) (w Wrapped, inUse bool, err error) {
	if err = d.Get(ctx, `SELECT wrapped FROM root_key`).Scan((*[]byte)(&w)); !errors.Is(err, db.ErrNoRows) {
		return w, true, err
	}
	err = d.Get(ctx, `SELECT EXISTS (SELECT 1 FROM tenant_keys)`).Scan(&inUse)
	return nil, inUse, err
}

// Open has k unwrap w.
func (w Wrapped) Open(ctx context.Context, k Keeper) (*Root, error) {
	secret, err := k.Unwrap(ctx, w, []byte(rootBinding))
	if err != nil {
		return nil, err
	}
	unwrapped, err := newWrapper(secret)
	return &Root{unwrapped}, err
}

// Replace stores w in the place of the root key's other wrapping. It is one row, so a
// crash leaves the one or the other.
func (w Wrapped) Replace(ctx context.Context, tx *db.Tx) error {
	return tx.Exec(ctx, `UPDATE root_key SET wrapped = $1`, []byte(w))
}

// WrapWith returns the root key wrapped by k, once k has shown that it also unwraps it.
func (root *Root) WrapWith(ctx context.Context, k Keeper) (Wrapped, error) {
	wrapped, err := k.Wrap(ctx, root.secret, []byte(rootBinding))
	if err != nil {
		return nil, err
	}
	secret, err := k.Unwrap(ctx, wrapped, []byte(rootBinding))
	if err == nil && !bytes.Equal(secret, root.secret) {
		err = errors.New("the root key came back changed from being wrapped and unwrapped")
	}
	return wrapped, err
}

// NewRoot makes a root key that k wraps, for a database that has no keys. It returns it
// with what stores it, so that a Keeper's failure can come before there is a database.
func NewRoot(ctx context.Context, k Keeper) (root *Root, store func(context.Context, *db.Tx) error, err error) {
	w, err := newWrapper(Random(keySize))
	if err != nil {
		return nil, nil, err
	}
	root = &Root{w}
	wrapped, err := root.WrapWith(ctx, k)
	return root, func(ctx context.Context, tx *db.Tx) error { return root.insert(ctx, tx, wrapped) }, err
}

// ProvideFile returns the master key in file, and generates it if there is none. It is
// for a database that no master key wraps at present. The key is on disk when it returns.
func ProvideFile(file string) (string, error) {
	secret, err := readSecret(file)
	switch {
	case err != nil:
		return "", err
	case secret == "":
		return writeNewSecret(file)
	case len(secret) < minSecretLength:
		return "", fmt.Errorf("%s is too short for a master key; move it away, and a new one is generated", file)
	}
	// Whatever wrote it may have been killed before it synced. A read-only file has no need.
	_ = overwrite(file, os.O_APPEND, "")
	return secret, nil
}

// HasFile reports whether there is, or may be, a master key in file, or one that a
// RotateFile was about to put there.
func HasFile(file string) bool {
	secret, err := readSecret(file)
	next, nextErr := readSecret(file + nextSuffix)
	return secret+next != "" || err != nil || nextErr != nil
}
