package saml

import (
	"crypto/rand"
	"crypto/rsa"
	"crypto/sha256"
	"crypto/x509"
	"crypto/x509/pkix"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"
)

// keyBits is what every provider takes. A stranger can make us use the key, by asking for
// a request or posting ciphertext, and 3072 bits would triple the cost of that.
const keyBits = 2048

// Key is a key of ours and its certificate, both in DER. Its JSON names are stored data.
type Key struct {
	PrivateKey  []byte `json:"privateKey"`
	Certificate []byte `json:"certificate"`
}

// NewKey returns an RSA key with a self-signed certificate for ten years.
func NewKey(name string, now time.Time) (Key, error) {
	private, err := rsa.GenerateKey(rand.Reader, keyBits)
	if err != nil {
		return Key{}, fmt.Errorf("making a SAML key: %w", err)
	}
	template := &x509.Certificate{
		// X.509 allows a name 64 characters.
		Subject: pkix.Name{CommonName: fmt.Sprintf("%.64s", name)},
		// The provider's clock may be behind.
		NotBefore:             now.Add(-time.Hour),
		NotAfter:              now.AddDate(10, 0, 0),
		KeyUsage:              x509.KeyUsageDigitalSignature | x509.KeyUsageKeyEncipherment,
		BasicConstraintsValid: true,
	}
	var key Key
	if key.Certificate, err = x509.CreateCertificate(rand.Reader, template, template, private.Public(), private); err != nil {
		return Key{}, fmt.Errorf("making a SAML certificate: %w", err)
	}
	key.PrivateKey, err = x509.MarshalPKCS8PrivateKey(private)
	return key, err
}

// Describe returns the certificate's fingerprint, as OpenSSL prints it, and its end.
func (k Key) Describe() (fingerprintSHA256 string, notAfter time.Time) {
	if certificate, err := x509.ParseCertificate(k.Certificate); err == nil {
		notAfter = certificate.NotAfter
	}
	return fingerprint(k.Certificate), notAfter
}

func fingerprint(der []byte) string {
	return strings.ReplaceAll(fmt.Sprintf("% X", sha256.Sum256(der)), " ", ":")
}

func (k Key) hash() string {
	sum := sha256.Sum256(slices.Concat(k.PrivateKey, k.Certificate))
	return string(sum[:])
}

type keyPair struct {
	private     *rsa.PrivateKey
	certificate *x509.Certificate
}

func (k Key) parse() (keyPair, error) {
	certificate, err := x509.ParseCertificate(k.Certificate)
	if err != nil {
		return keyPair{}, fmt.Errorf("reading our SAML certificate: %w", err)
	}
	parsed, err := x509.ParsePKCS8PrivateKey(k.PrivateKey)
	if err != nil {
		return keyPair{}, fmt.Errorf("reading our SAML key: %w", err)
	}
	private, ok := parsed.(*rsa.PrivateKey)
	if !ok || !private.PublicKey.Equal(certificate.PublicKey) {
		return keyPair{}, errors.New("our SAML key is not the RSA key of its certificate")
	}
	return keyPair{private, certificate}, nil
}
