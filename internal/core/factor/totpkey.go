package factor

import (
	"bytes"
	"cmp"
	"crypto/subtle"
	"encoding/base32"
	"encoding/json"
	"slices"
	"strings"
	"time"

	"github.com/pquerna/otp"
	"github.com/pquerna/otp/hotp"

	"github.com/doorward-auth/doorward/internal/core/challenge"
	"github.com/doorward-auth/doorward/internal/core/refusal"
)

// TOTPKey is what an app computes its codes from. An imported one may have other parameters
// than ours, for which zero values stand. Its JSON names are stored data.
type TOTPKey struct {
	// Secret is in Base32.
	Secret    string `json:"secret"`
	Algorithm string `json:"algorithm,omitempty"`
	Digits    int    `json:"digits,omitempty"`
	Period    int    `json:"period,omitempty"`
}

// UnmarshalJSON also takes a secret alone, which is how our own keys are stored.
func (k *TOTPKey) UnmarshalJSON(encoded []byte) error {
	if bytes.HasPrefix(encoded, []byte(`"`)) {
		return json.Unmarshal(encoded, &k.Secret)
	}
	type fields TOTPKey
	return json.Unmarshal(encoded, (*fields)(k))
}

func (k TOTPKey) options() (o hotp.ValidateOpts, known bool) {
	// The library numbers the algorithms in this order.
	algorithm := slices.Index([]string{"SHA1", "SHA256", "SHA512"}, cmp.Or(k.Algorithm, "SHA1"))
	return hotp.ValidateOpts{Digits: otp.Digits(cmp.Or(k.Digits, 6)), Algorithm: otp.Algorithm(algorithm)}, algorithm >= 0
}

func (k TOTPKey) check() error {
	secret, err := base32.StdEncoding.WithPadding(base32.NoPadding).DecodeString(strings.TrimRight(k.Secret, "="))
	o, known := k.options()
	if err == nil && known {
		_, err = hotp.GenerateCode(k.Secret, 1)
	}
	switch period := cmp.Or(k.Period, totpPeriod); {
	case err != nil || len(secret) < 8 || len(secret) > 128:
		return refusal.Invalid("secret", "must be 8 to 128 bytes, in Base32")
	case !known:
		return refusal.Invalid("algorithm", "must be SHA1, SHA256 or SHA512")
	case o.Digits < 6 || o.Digits > 8:
		return refusal.Invalid("digits", "must be 6 to 8")
	case period < 10 || period > 120:
		return refusal.Invalid("period", "must be 10 to 120 seconds")
	}
	return nil
}

// step returns the time step near now whose code was typed, or zero.
func (k TOTPKey) step(typed string, now time.Time) (int64, error) {
	o, _ := k.options()
	current, code := now.Unix()/int64(cmp.Or(k.Period, totpPeriod)), []byte(challenge.Fold(typed))
	// The latest step comes first, so a code that two steps share spends both.
	for step := current + totpDrift; step >= current-totpDrift && step > 0; step-- {
		want, err := hotp.GenerateCodeCustom(k.Secret, uint64(step), o)
		if err != nil || subtle.ConstantTimeCompare(code, []byte(want)) == 1 {
			return step, err
		}
	}
	return 0, nil
}
