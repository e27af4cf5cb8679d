package keys

import (
	"context"
	"errors"

	"github.com/doorward-auth/doorward/internal/infra/db"
)

const rootBinding, freshBinding = "root key", "fresh root key"

// Root is the installation's random key, which wraps every tenant's keys and is itself
// wrapped by the master key. So a new master key changes one row, and nodes that are
// running go on opening tenants without knowing of it.
type Root struct{ wrapper }

// Open returns the root key, making it in a database that has none. If it is previous
// that wraps it, m takes over. Nothing changes unless all of that can be done.
func (m *Master) Open(ctx context.Context, d *db.DB, previous *Master) (root *Root, tookOver bool, err error) {
	var wrapped []byte
	if err := d.Get(ctx, `SELECT wrapped FROM root_key`).Scan(&wrapped); errors.Is(err, db.ErrNoRows) {
		root, err = m.makeRoot(ctx, d, previous)
		return root, false, err
	} else if err != nil {
		return nil, false, err
	}
	secret, err := m.open(wrapped, []byte(rootBinding))
	if tookOver = err != nil && previous != nil; tookOver {
		if secret, err = previous.open(wrapped, []byte(rootBinding)); err == nil {
			err = d.Write(ctx, Wrapped(m.wrap(secret, []byte(rootBinding))).Replace)
		}
	}
	if err != nil {
		return nil, false, err
	}
	w, err := newWrapper(secret)
	return &Root{w}, tookOver, err
}

// makeRoot also takes over the working keys that a master key wraps directly, as they
// are before schema version 3.
func (m *Master) makeRoot(ctx context.Context, d *db.DB, previous *Master) (*Root, error) {
	secret := Random(keySize)
	w, err := newWrapper(secret)
	if err != nil {
		return nil, err
	}
	root := &Root{w}
	return root, d.Write(ctx, func(ctx context.Context, tx *db.Tx) error {
		rows, err := db.All(ctx, tx, scanRow, `SELECT `+rowColumns+` FROM tenant_keys`)
		if err != nil {
			return err
		}
		for _, r := range rows {
			material, err := m.open(r.wrapped, r.binding())
			if err != nil && previous != nil {
				material, err = previous.open(r.wrapped, r.binding())
			}
			if err == nil {
				err = tx.Exec(ctx, `UPDATE tenant_keys SET master_id = $1, wrapped = $2 WHERE id = $3`, w.id, w.wrap(material, r.binding()), r.id)
			}
			if err != nil {
				return err
			}
		}
		return root.insert(ctx, tx, m.wrap(secret, []byte(rootBinding)))
	})
}

func (root *Root) insert(ctx context.Context, tx *db.Tx, wrapped []byte) error {
	return tx.Exec(ctx, `INSERT INTO root_key (id, wrapped, fresh) VALUES (1, $1, $2)`, wrapped, root.wrap(nil, []byte(freshBinding)))
}

// WhileFresh calls adopt at each start from the making of the root key until adopt has
// succeeded, and never again. It is for vouching for data from before there was a root
// key, which nobody who has only the database may have repeated.
func (root *Root) WhileFresh(ctx context.Context, d *db.DB, adopt func() error) error {
	var mark []byte
	if err := d.Get(ctx, `SELECT fresh FROM root_key`).Scan(&mark); err != nil {
		return err
	}
	if _, err := root.open(mark, []byte(freshBinding)); errors.Is(err, ErrWrongMaster) {
		return nil
	}
	if err := adopt(); err != nil {
		return err
	}
	return d.Write(ctx, func(ctx context.Context, tx *db.Tx) error { return tx.Exec(ctx, `UPDATE root_key SET fresh = NULL`) })
}
