package factor

import (
	"encoding/base32"
	"net/url"
	"testing"
	"time"

	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/core/user"
	"github.com/doorward-auth/doorward/internal/testenv"
)

// The SHA-1 rows of RFC 6238, appendix B. Its codes have eight digits, of which a
// six-digit code is the last six.
func TestCodesAreThoseOfRFC6238(t *testing.T) {
	secret := base32.StdEncoding.EncodeToString([]byte("12345678901234567890"))
	for seconds, code := range map[int64]string{
		59: "94287082", 1111111109: "07081804", 1111111111: "14050471", 1234567890: "89005924", 2000000000: "69279037", 20000000000: "65353130",
	} {
		step, err := TOTPKey{Secret: secret}.step(code[2:], time.Unix(seconds, 0))
		if err != nil || step != seconds/30 {
			t.Errorf("at %d, %s belongs to step %d (%v), want %d", seconds, code[2:], step, err, seconds/30)
		}
	}
}

func TestLabelHasOneColonAndNoPlusForASpace(t *testing.T) {
	for name, issuer := range map[string]string{
		"Acme: EU": "Acme%20EU", "https://acme.example": "https%20%2F%2Facme.example", "R&D + Ops?": "R%26D%20%2B%20Ops%3F",
	} {
		got := totpSetup(&tenant.Tenant{Name: name}, &user.User{Email: "a+b@example.com"}, "SECRET").URI
		want := "otpauth://totp/" + issuer + ":a%2Bb@example.com?secret=SECRET&issuer=" + issuer + "&algorithm=SHA1&digits=6&period=30"
		if got != want {
			t.Errorf("got %s, want %s", got, want)
		}
		_, err := url.Parse(got)
		testenv.Must(t, err)
	}
}
