package keys

import (
	"cmp"
	"context"
	"crypto"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/go-jose/go-jose/v4"

	"github.com/doorward-auth/doorward/internal/infra/db"
)

const (
	// JWKSCacheTime is how long others may keep the published keys, and so how
	// long a new key is published before it signs.
	JWKSCacheTime = 5 * time.Minute
	// retireAfter is the longest life that the settings allow an access token.
	retireAfter = 30 * 24 * time.Hour
)

// SigningKey signs tokens with one algorithm, and verifies no other.
type SigningKey struct {
	ID        string
	Algorithm jose.SignatureAlgorithm
	// Private and Public are one []byte when the key is a shared secret.
	Private, Public any

	// ActiveFrom is zero for a tenant's first key.
	ActiveFrom time.Time
}

// SharedKey returns the SigningKey for an HMAC algorithm.
func SharedKey(algorithm jose.SignatureAlgorithm, secret []byte) SigningKey {
	// go-jose wants 64 bytes for HS512, and SECRET_KEY may have 32. HMAC pads its
	// key with zeros anyway (RFC 2104), so doing it here changes no signature.
	const hs512KeySize = 64
	if algorithm == jose.HS512 && len(secret) < hs512KeySize {
		secret = slices.Concat(secret, make([]byte, hs512KeySize-len(secret)))
	}
	return SigningKey{Algorithm: algorithm, Private: secret, Public: secret}
}

// series is the keys for one use, in the order in which they take over.
type series []SigningKey

func (s series) signer(now time.Time) SigningKey {
	signer := s[0]
	for _, key := range s[1:] {
		if !key.ActiveFrom.After(now) {
			signer = key
		}
	}
	return signer
}

func (s series) published(now time.Time) series {
	for len(s) > 1 && now.After(s[1].ActiveFrom.Add(retireAfter)) {
		s = s[1:]
	}
	return s
}

// Signer returns the key that signs access tokens at the given time.
func (r *Ring) Signer(now time.Time) SigningKey { return r.signing.signer(now) }

// Published returns the keys that sign, will sign, or signed an access token that may
// still be alive.
func (r *Ring) Published(now time.Time) []SigningKey { return r.signing.published(now) }

// JWKS returns the public halves of the published keys, and then of those for ID tokens.
func (r *Ring) JWKS(now time.Time) jose.JSONWebKeySet {
	var set jose.JSONWebKeySet
	for _, key := range slices.Concat(r.Published(now), r.IDPublished(now)) {
		set.Keys = append(set.Keys, jose.JSONWebKey{Key: key.Public, KeyID: key.ID, Algorithm: string(key.Algorithm), Use: "sig"})
	}
	return set
}

// Newest returns the key for access tokens that was added last.
func (r *Ring) Newest() SigningKey { return r.signing[len(r.signing)-1] }

// Successors makes a key for each use that the ring has.
func (r *Ring) Successors() ([]NewKey, error) {
	key, err := Generate(string(r.Newest().Algorithm))
	all := []NewKey{key}
	for algorithm := range r.identity {
		key, idErr := GenerateForID(algorithm)
		all, err = append(all, key), cmp.Or(err, idErr)
	}
	return all, err
}

func (r *Ring) seriesOf(key NewKey) series {
	if algorithm, forID := strings.CutPrefix(key.algorithm, idPrefix); forID {
		return r.identity[algorithm]
	}
	return r.signing
}

// Announce adds a signing key to the tenant whose ring that is, and deletes those that
// are no longer published. The new key signs once every cached JWKS has had time to expire,
// or at once if it is the first for its use.
func (root *Root) Announce(ctx context.Context, tx *db.Tx, tenantID string, ring *Ring, key NewKey, now time.Time) error {
	before := ring.seriesOf(key)
	if len(before) == 0 {
		return root.add(ctx, tx, tenantID, key, now, time.Time{})
	}
	// The new key comes last even if this node's clock is behind another's.
	activeFrom := now.Add(JWKSCacheTime)
	if earliest := before[len(before)-1].ActiveFrom.Add(time.Millisecond); activeFrom.Before(earliest) {
		activeFrom = earliest
	}
	if err := remove(ctx, tx, tenantID, before[:len(before)-len(before.published(now))]); err != nil {
		return err
	}
	return root.add(ctx, tx, tenantID, key, now, activeFrom)
}

// Replace is Announce for keys that may be in other hands: the new one signs at once,
// and all others for its use are deleted.
func (root *Root) Replace(ctx context.Context, tx *db.Tx, tenantID string, ring *Ring, key NewKey, now time.Time) error {
	if err := remove(ctx, tx, tenantID, ring.seriesOf(key)); err != nil {
		return err
	}
	return root.add(ctx, tx, tenantID, key, now, now)
}

func remove(ctx context.Context, tx *db.Tx, tenantID string, keys []SigningKey) error {
	for _, key := range keys {
		if err := tx.Exec(ctx, `DELETE FROM tenant_keys WHERE tenant_id = $1 AND id = $2`, tenantID, key.ID); err != nil {
			return err
		}
	}
	return nil
}

func (r *Ring) addSigningKey(from row, material []byte) error {
	parsed, err := x509.ParsePKCS8PrivateKey(material)
	if err != nil {
		return err
	}
	private, ok := parsed.(crypto.Signer)
	if !ok {
		return fmt.Errorf("a %T cannot sign", parsed)
	}
	algorithm, forID := strings.CutPrefix(from.algorithm, idPrefix)
	key := SigningKey{ID: from.id, Algorithm: jose.SignatureAlgorithm(algorithm), Private: private, Public: private.Public(), ActiveFrom: from.activeFrom}
	if forID {
		r.identity[algorithm] = append(r.identity[algorithm], key)
	} else {
		r.signing = append(r.signing, key)
	}
	return nil
}

// NewKey is a key that no tenant has yet.
type NewKey struct {
	algorithm string
	material  []byte
}

// Generate makes a signing key, which for RS256 takes a tenth of a second or more.
func Generate(algorithm string) (NewKey, error) {
	material, err := generate(algorithm)
	return NewKey{algorithm, material}, err
}

// generate returns the material of a new key, as PKCS #8.
func generate(algorithm string) ([]byte, error) {
	var private crypto.Signer
	var err error
	switch algorithm {
	case string(jose.ES256):
		private, err = ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	case string(jose.RS256):
		private, err = rsa.GenerateKey(rand.Reader, 2048)
	case string(jose.EdDSA):
		_, private, err = ed25519.GenerateKey(rand.Reader)
	default:
		err = fmt.Errorf("no key can be made for the algorithm %q", algorithm)
	}
	if err != nil {
		return nil, err
	}
	return x509.MarshalPKCS8PrivateKey(private)
}
