package pushtest

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"math/big"
	"regexp"
	"time"
)

var (
	vapidHeader = regexp.MustCompile(`^vapid t=([\w-]+)\.([\w-]+)\.([\w-]+), *k=([\w-]+)$`)
	contactURI  = regexp.MustCompile(`^(https://|mailto:[^:@]+@)[^@]+$`)
)

// verifyVAPID returns the sender's key and contact from an Authorization header.
func verifyVAPID(authorization, origin string, now time.Time) (key, subject string, err error) {
	parts := vapidHeader.FindStringSubmatch(authorization)
	if parts == nil {
		return "", "", errors.New("it has no VAPID authorization")
	}
	var header struct{ Alg string }
	var claims struct {
		Aud, Sub string
		Exp      int64
	}
	if err := errors.Join(json.Unmarshal(decode(parts[1]), &header), json.Unmarshal(decode(parts[2]), &claims)); err != nil {
		return "", "", fmt.Errorf("its token: %w", err)
	}

	switch left := time.Unix(claims.Exp, 0).Sub(now); {
	case header.Alg != "ES256" || !signed(parts[1]+"."+parts[2], decode(parts[3]), decode(parts[4])):
		return "", "", errors.New("its token is not signed by its key with ES256")
	case claims.Aud != origin:
		return "", "", fmt.Errorf("its token is for %q", claims.Aud)
	case left <= 0 || left > 24*time.Hour:
		return "", "", fmt.Errorf("its token expires in %v", left)
	case !contactURI.MatchString(claims.Sub):
		return "", "", fmt.Errorf("its contact is %q", claims.Sub)
	}
	return parts[4], claims.Sub, nil
}

func signed(text string, signature, key []byte) bool {
	public, err := ecdsa.ParseUncompressedPublicKey(elliptic.P256(), key)
	if err != nil || len(signature) != 64 {
		return false
	}
	digest := sha256.Sum256([]byte(text))
	return ecdsa.Verify(public, digest[:], new(big.Int).SetBytes(signature[:32]), new(big.Int).SetBytes(signature[32:]))
}

// decode leaves bad base64 to fail the check of what it stands for.
func decode(text string) []byte {
	raw, _ := b64.DecodeString(text)
	return raw
}
