package oauth

import (
	"context"
	"crypto"
	"crypto/rsa"
	"encoding/json"
	"errors"
	"slices"
	"strings"

	"github.com/go-jose/go-jose/v4"

	"github.com/doorward-auth/doorward/internal/infra/upstream"
)

const (
	maxKeys = 50
	// maxKeyBytes is for a key's own fields, without its certificates.
	maxKeyBytes = 2 << 10
	minRSABits  = 2048
	// maxRSABits bounds what a provider can make a verification cost.
	maxRSABits = 8192
)

// algorithms has none whose key is the client secret, which is known to more than the provider.
var algorithms = []jose.SignatureAlgorithm{
	jose.RS256, jose.RS384, jose.RS512, jose.PS256, jose.PS384, jose.PS512, jose.ES256, jose.ES384, jose.ES512, jose.EdDSA,
}

// key is one that a provider signs with.
type key struct {
	id, algorithm string
	public        crypto.PublicKey
	// issuer is Microsoft's way of saying whose tokens a key may sign.
	issuer string
}

// verify returns what a JWT says, and the provider's key that signed it.
func (p *provider) verify(ctx context.Context, what, token string) ([]byte, key, error) {
	signed, err := jose.ParseSignedCompact(token, algorithms)
	if other, ok := errors.AsType[*jose.ErrUnexpectedSignatureAlgorithm](err); ok {
		return nil, key{}, upstream.Fail(upstream.WrongSignature, "The algorithm of %s is %.20q: have the provider sign with a key that it publishes, as by RS256.", what, other.Got)
	}
	switch {
	case strings.Count(token, ".") == 4:
		return nil, key{}, upstream.Fail(upstream.Misconfigured, "The provider encrypts %s: have it only sign.", what)
	case err != nil:
		return nil, key{}, upstream.Fail(upstream.Malformed, "What the provider sent as %s is no signed JWT.", what)
	}

	fetch := func(ctx context.Context) ([]key, error) { return p.fetchKeys(ctx, p.jwks) }
	keys, err := p.keys.Get(ctx, p.jwks, fetch)
	payload, signer, ok := signedBy(keys, signed)
	// Not only for an unknown id: some providers give a new key the old one's, or none.
	if err == nil && !ok {
		keys, err = p.keys.Renew(ctx, p.jwks, fetch)
		payload, signer, ok = signedBy(keys, signed)
	}
	switch {
	case err != nil:
		return nil, key{}, upstream.FailureIn(err)
	case !ok:
		return nil, key{}, upstream.Fail(upstream.WrongSignature, "The signature of %s (key ID %.60q) is by no key that the provider publishes.", what, signed.Signatures[0].Header.KeyID)
	}
	return payload, signer, nil
}

func signedBy(keys []key, signed *jose.JSONWebSignature) ([]byte, key, bool) {
	header := signed.Signatures[0].Header
	for _, k := range keys {
		if differ(k.id, header.KeyID) || differ(k.algorithm, header.Algorithm) {
			continue
		}
		if payload, err := signed.Verify(k.public); err == nil {
			return payload, k, true
		}
	}
	return nil, key{}, false
}

// differ is for fields that either side may leave out.
func differ(a, b string) bool { return a != "" && b != "" && a != b }

func (c *Client) fetchKeys(ctx context.Context, address string) ([]key, error) {
	body, err := c.get(ctx, "its keys", address, "")
	if err != nil {
		return nil, err
	}
	var set struct {
		Keys []json.RawMessage `json:"keys"`
	}
	if json.Unmarshal(body, &set) != nil {
		return nil, upstream.Fail(upstream.Malformed, "What the provider has at its jwks_uri is no set of keys.")
	}
	if len(set.Keys) > maxKeys {
		return nil, upstream.Fail(upstream.Malformed, "The provider publishes %d keys, and the limit is %d.", len(set.Keys), maxKeys)
	}
	var keys []key
	for _, raw := range set.Keys {
		// One key of an unknown kind does not spoil the others.
		if k, ok := signingKey(raw); ok {
			keys = append(keys, k)
		}
	}
	if len(keys) == 0 {
		return nil, upstream.Fail(upstream.Misconfigured, "The provider publishes no signing key that is RSA of %d to %d bits, ECDSA or Ed25519.", minRSABits, maxRSABits)
	}
	return slices.Clip(keys), nil
}

func signingKey(raw []byte) (key, bool) {
	// Certificates and thumbprints are left out: they add no trust, and go-jose refuses a
	// whole key for a flaw in one.
	var fields struct {
		Type      string `json:"kty"`
		ID        string `json:"kid,omitempty"`
		Use       string `json:"use,omitempty"`
		Algorithm string `json:"alg,omitempty"`
		Curve     string `json:"crv,omitempty"`
		N         string `json:"n,omitempty"`
		E         string `json:"e,omitempty"`
		X         string `json:"x,omitempty"`
		Y         string `json:"y,omitempty"`
		Issuer    string `json:"issuer,omitempty"`
	}
	if json.Unmarshal(raw, &fields) != nil || differ(fields.Use, "sig") {
		return key{}, false
	}
	var parsed jose.JSONWebKey
	bare, err := json.Marshal(fields)
	if err != nil || len(bare) > maxKeyBytes || parsed.UnmarshalJSON(bare) != nil || !parsed.IsPublic() || !parsed.Valid() {
		return key{}, false
	}
	if public, ok := parsed.Key.(*rsa.PublicKey); ok && (public.N.BitLen() < minRSABits || public.N.BitLen() > maxRSABits) {
		return key{}, false
	}
	return key{id: fields.ID, algorithm: fields.Algorithm, public: parsed.Key, issuer: fields.Issuer}, true
}
