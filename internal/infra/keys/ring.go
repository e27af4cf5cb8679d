package keys

import (
	"context"
	"crypto/cipher"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"encoding/binary"
	"errors"
	"fmt"
	"time"

	"github.com/doorward-auth/doorward/internal/infra/db"
)

const (
	keySize = 32
	// idLength is that of a key's id, which opens everything the key seals.
	idLength = 12

	sealAlgorithm = "A256GCM"
	macAlgorithm  = "HMAC-SHA256"
)

// ErrCannotOpen reports sealed data that was changed, or moved to another row.
var ErrCannotOpen = errors.New("encrypted data does not belong where it was found")

// Ring holds one tenant's working keys, unwrapped.
type Ring struct {
	sealID  string
	sealers map[string]cipher.AEAD
	macKey  []byte
	// signing signs access tokens. identity signs ID tokens, by algorithm, and has only those
	// that a client has needed: an RSA key is too slow to make for every tenant.
	signing  series
	identity map[string]series
}

// Create gives a new tenant its keys.
func (root *Root) Create(ctx context.Context, tx *db.Tx, tenantID string, signing NewKey, now time.Time) error {
	for _, key := range []NewKey{{sealAlgorithm, Random(keySize)}, {macAlgorithm, Random(keySize)}, signing} {
		if err := root.add(ctx, tx, tenantID, key, now, time.Time{}); err != nil {
			return err
		}
	}
	return nil
}

// Load unwraps a tenant's keys.
func (root *Root) Load(ctx context.Context, r db.Reader, tenantID string) (*Ring, error) {
	rows, err := db.All(ctx, r, scanRow,
		`SELECT `+rowColumns+` FROM tenant_keys WHERE tenant_id = $1 ORDER BY active_from, id`, tenantID)
	if err != nil {
		return nil, err
	}
	ring := &Ring{sealers: map[string]cipher.AEAD{}, identity: map[string]series{}}
	for _, row := range rows {
		material, err := root.open(row.wrapped, row.binding())
		if err != nil {
			return nil, err
		}
		switch row.algorithm {
		case macAlgorithm:
			ring.macKey = material
		case sealAlgorithm:
			ring.sealID = row.id
			ring.sealers[row.id], err = newAEAD(material)
		default:
			err = ring.addSigningKey(row, material)
		}
		if err != nil {
			return nil, fmt.Errorf("key %s: %w", row.id, err)
		}
	}
	if ring.sealID == "" || ring.macKey == nil || len(ring.signing) == 0 {
		return nil, fmt.Errorf("keys of tenant %s are missing from the database", tenantID)
	}
	return ring, nil
}

// Seal encrypts a secret for the place, such as a column and a row's id, where
// it is stored. Copied to any other place, it does not open.
func (r *Ring) Seal(secret []byte, place string) []byte {
	return r.sealers[r.sealID].Seal([]byte(r.sealID), nil, secret, []byte(place))
}

// Open decrypts what Seal made for the same place.
func (r *Ring) Open(sealed []byte, place string) ([]byte, error) {
	if len(sealed) > idLength {
		if aead, ok := r.sealers[string(sealed[:idLength])]; ok {
			if secret, err := aead.Open(nil, nil, sealed[idLength:], []byte(place)); err == nil {
				return secret, nil
			}
		}
	}
	return nil, fmt.Errorf("%s: %w", place, ErrCannotOpen)
}

// MAC returns a keyed hash of parts. Each use has a purpose of its own, so that
// a value made for one is worthless for another.
func (r *Ring) MAC(purpose string, parts ...string) []byte {
	var message []byte
	for _, part := range append([]string{purpose}, parts...) {
		message = append(binary.AppendUvarint(message, uint64(len(part))), part...)
	}
	mac := hmac.New(sha256.New, r.macKey)
	mac.Write(message)
	return mac.Sum(nil)
}

// Tag is a MAC of 128 bits, written for use in URLs and cookies.
func (r *Ring) Tag(purpose string, parts ...string) string {
	return base64.RawURLEncoding.EncodeToString(r.MAC(purpose, parts...)[:16])
}

// NewToken returns 256 random bits, written for use in URLs and cookies.
func NewToken() string {
	return base64.RawURLEncoding.EncodeToString(Random(keySize))
}

// row is a working key as the database holds it.
type row struct {
	id, tenantID, algorithm string
	wrapped                 []byte
	activeFrom              time.Time
}

const rowColumns = `id, tenant_id, algorithm, wrapped, active_from`

func scanRow(from db.Row) (r row, err error) {
	err = from.Scan(&r.id, &r.tenantID, &r.algorithm, &r.wrapped, &r.activeFrom)
	return r, err
}

func (r row) binding() []byte { return []byte(r.tenantID + " " + r.id + " " + r.algorithm) }

func (root *Root) add(ctx context.Context, tx *db.Tx, tenantID string, key NewKey, now, activeFrom time.Time) error {
	r := row{id: base64.RawURLEncoding.EncodeToString(Random(idLength * 3 / 4)), tenantID: tenantID, algorithm: key.algorithm}
	return tx.Exec(ctx, `
		INSERT INTO tenant_keys (id, tenant_id, algorithm, master_id, wrapped, created_at, active_from)
		VALUES ($1, $2, $3, $4, $5, $6, $7)`,
		r.id, r.tenantID, r.algorithm, root.id, root.wrap(key.material, r.binding()), now, activeFrom)
}
