package servertest

import (
	"bytes"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"encoding/binary"
	"encoding/json"
	"net/http"
	"slices"
	"testing"

	"github.com/go-webauthn/webauthn/protocol/webauthncbor"

	"github.com/doorward-auth/doorward/internal/infra/keys"
	"github.com/doorward-auth/doorward/internal/testenv"
)

// The flags of WebAuthn's authenticator data.
const (
	UserPresent    = 0x01
	UserVerified   = 0x04
	BackupEligible = 0x08
	attested       = 0x40
)

// Passkey is an authenticator in software, which can misbehave as a real one cannot
// be made to. Its fields hold for its next answer.
type Passkey struct {
	Origin  string
	Flags   byte
	Counter uint32
	Key     *ecdsa.PrivateKey
	// RSABits makes Create claim an RSA key of that size.
	RSABits int

	t      testing.TB
	id     []byte
	handle string
}

// NewPasskey returns an authenticator that verifies its user, in a browser at the
// server's own origin.
func (s *Server) NewPasskey() *Passkey {
	s.t.Helper()
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	testenv.Must(s.t, err)
	base := s.Tenant().Base
	return &Passkey{Origin: base.Scheme + "://" + base.Host, Flags: UserPresent | UserVerified, Key: key, t: s.t, id: keys.Random(16)}
}

// AddTo registers the passkey for a session's user.
func (p *Passkey) AddTo(session Session) *Response {
	p.t.Helper()
	return session.Post("/api/v1/me/mfa/passkey/confirm", JSON{"credential": p.Create(session.Post("/api/v1/me/mfa/passkey", nil))})
}

// SignIn signs in with the passkey alone.
func (p *Passkey) SignIn(c *Client) *Response {
	p.t.Helper()
	return c.Post("/api/v1/auth/passkey/login", JSON{"credential": p.Assert(c.Post("/api/v1/auth/passkey/options", nil))})
}

// Create answers creation options.
func (p *Passkey) Create(options *Response) JSON {
	p.t.Helper()
	p.handle = options.Want(http.StatusOK).Field("publicKey.user.id")
	point, err := p.Key.PublicKey.Bytes()
	testenv.Must(p.t, err)
	coseKey, err := webauthncbor.Marshal(map[int]any{1: 2, 3: -7, -1: 1, -2: point[1:33], -3: point[33:]})
	testenv.Must(p.t, err)
	if p.RSABits > 0 {
		coseKey, err = webauthncbor.Marshal(map[int]any{1: 3, 3: -257, -1: bytes.Repeat([]byte{0xff}, p.RSABits/8), -2: []byte{1, 0, 1}})
		testenv.Must(p.t, err)
	}
	data := slices.Concat(p.authenticatorData(options.Field("publicKey.rp.id"), attested), make([]byte, 16), []byte{0, 16}, p.id, coseKey)
	attestation, err := webauthncbor.Marshal(JSON{"fmt": "none", "attStmt": JSON{}, "authData": data})
	testenv.Must(p.t, err)
	return p.credential(JSON{"clientDataJSON": encode64(p.clientData("webauthn.create", options)), "attestationObject": encode64(attestation)})
}

// Assert answers request options.
func (p *Passkey) Assert(options *Response) JSON {
	p.t.Helper()
	data, client := p.authenticatorData(options.Want(http.StatusOK).Field("publicKey.rpId"), 0), p.clientData("webauthn.get", options)
	clientHash := sha256.Sum256(client)
	digest := sha256.Sum256(slices.Concat(data, clientHash[:]))
	signature, err := ecdsa.SignASN1(rand.Reader, p.Key, digest[:])
	testenv.Must(p.t, err)
	return p.credential(JSON{"clientDataJSON": encode64(client), "authenticatorData": encode64(data), "signature": encode64(signature), "userHandle": p.handle})
}

func (p *Passkey) authenticatorData(domain string, more byte) []byte {
	hash := sha256.Sum256([]byte(domain))
	return binary.BigEndian.AppendUint32(append(hash[:], p.Flags|more), p.Counter)
}

func (p *Passkey) clientData(kind string, options *Response) []byte {
	encoded, err := json.Marshal(JSON{"type": kind, "challenge": options.Field("publicKey.challenge"), "origin": p.Origin})
	testenv.Must(p.t, err)
	return encoded
}

func (p *Passkey) credential(response JSON) JSON {
	return JSON{"id": encode64(p.id), "rawId": encode64(p.id), "type": "public-key", "response": response}
}

func encode64(b []byte) string { return base64.RawURLEncoding.EncodeToString(b) }
