package oauth

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/x509"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"regexp"
	"strings"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"

	"github.com/doorward-auth/doorward/internal/infra/upstream"
)

// appleSecretLife is for one exchange, between clocks that differ.
const appleSecretLife = 5 * time.Minute

// packaging is all of a PEM file but its base64, in the forms that pasting leaves it in.
var packaging = regexp.MustCompile(`-----[A-Z ]+-----|\\+[nr]|[\s"'\x{FEFF}]`)

// CheckApplePrivateKey refuses what is not the text of a .p8 file. Its error completes a
// sentence that begins with the field's name.
func CheckApplePrivateKey(pem string) error {
	_, err := appleKey(pem)
	return err
}

func appleKey(pem string) (*ecdsa.PrivateKey, error) {
	der, undecoded := base64.StdEncoding.DecodeString(packaging.ReplaceAllString(pem, ""))
	parsed, err := x509.ParsePKCS8PrivateKey(der)
	if undecoded != nil || err != nil {
		return nil, errors.New("must be the whole text of the .p8 file from Apple, which begins with -----BEGIN PRIVATE KEY-----")
	}
	private, ok := parsed.(*ecdsa.PrivateKey)
	if !ok || private.Curve != elliptic.P256() {
		return nil, errors.New("must be a P-256 key, as the .p8 file from Apple is")
	}
	return private, nil
}

func (p *provider) appleSecret() (string, error) {
	if p.PrivateKey == "" && p.ClientSecret != "" {
		return p.ClientSecret, p.checkReadyMadeSecret()
	}
	if p.TeamID == "" || p.KeyID == "" || p.PrivateKey == "" {
		return "", upstream.Fail(upstream.Misconfigured, "Apple needs a team ID, a key ID and a private key.")
	}
	private, err := appleKey(p.PrivateKey)
	if err != nil {
		return "", upstream.Fail(upstream.Misconfigured, "The private key %s.", err)
	}
	var secret string
	signer, err := jose.NewSigner(jose.SigningKey{Algorithm: jose.ES256, Key: jose.JSONWebKey{Key: private, KeyID: p.KeyID}}, nil)
	if now := p.now(); err == nil {
		secret, err = jwt.Signed(signer).Claims(jwt.Claims{
			Issuer: p.TeamID, Subject: p.ClientID, Audience: jwt.Audience{p.base},
			IssuedAt: jwt.NewNumericDate(now.Add(-skew)), Expiry: jwt.NewNumericDate(now.Add(appleSecretLife)),
		}).Serialize()
	}
	if err != nil {
		return "", upstream.Fail(upstream.Misconfigured, "The private key cannot sign a client secret.")
	}
	return secret, nil
}

// checkReadyMadeSecret says what Apple would only call an invalid client.
func (p *provider) checkReadyMadeSecret() error {
	const advice = "Give the team ID, key ID and private key instead, which do not expire."
	var claims jwt.Claims
	token, err := jwt.ParseSigned(p.ClientSecret, []jose.SignatureAlgorithm{jose.ES256})
	if err != nil || token.UnsafeClaimsWithoutVerification(&claims) != nil || claims.Expiry == nil {
		return upstream.Fail(upstream.Misconfigured, "The client secret is not the ES256 JWT that Apple takes. %s", advice)
	}
	if expiry := claims.Expiry.Time(); !p.now().Before(expiry) {
		return upstream.Fail(upstream.Misconfigured, "The client secret expired at %s. %s", stamp(expiry), advice)
	}
	return nil
}

// appleName reads the field that Apple posts at someone's first sign-in. The browser can
// put anything there, so only a name is taken from it.
func appleName(field string) string {
	var user struct {
		Name struct {
			First string `json:"firstName"`
			Last  string `json:"lastName"`
		} `json:"name"`
	}
	if json.Unmarshal([]byte(field), &user) != nil {
		return ""
	}
	words := strings.FieldsFunc(fmt.Sprintf("%.100s %.100s", user.Name.First, user.Name.Last), func(r rune) bool { return r == ' ' || garbled(r) })
	return strings.Join(words, " ")
}
