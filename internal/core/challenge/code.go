package challenge

import (
	"context"
	"crypto/rand"
	"encoding/base32"
	"fmt"
	"math/big"
	"strings"
	"time"
	"unicode"

	"golang.org/x/text/unicode/norm"

	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/infra/db"
	"github.com/doorward-auth/doorward/internal/infra/keys"
)

// crockford is the base 32 alphabet without the letters that look like digits.
const crockford = "0123456789ABCDEFGHJKMNPQRSTVWXYZ"

// Short describes a code of six digits. Those can be guessed, so whoever redeems
// them limits wrong ones. A code is found by its user and scope, never by the
// number or address that it went to, which two accounts may share.
type Short struct {
	Purpose Purpose
	UserID  string
	// Scope names the one sign-in or enrolment that the code is good for.
	Scope string
}

// Issue returns a new code. Earlier ones stay good, as messages overtake each other.
func (s Short) Issue(ctx context.Context, tx *db.Tx, t *tenant.Tenant, expires time.Time) (string, error) {
	code := fmt.Sprintf("%06d", RandomBelow(1_000_000))
	return code, tx.Exec(ctx, `
		INSERT INTO challenges (token_hash, tenant_id, purpose, user_id, expires_at) VALUES ($1, $2, $3, $4, $5)
		ON CONFLICT DO NOTHING`, s.hash(t, code), t.ID, string(s.Purpose), s.UserID, expires)
}

// Redeem reports whether typed is a good code, and spends it.
func (s Short) Redeem(ctx context.Context, tx *db.Tx, t *tenant.Tenant, typed string, now time.Time) (bool, error) {
	spent, err := tx.Change(ctx, `DELETE FROM challenges WHERE tenant_id = $1 AND token_hash = $2 AND expires_at > $3`, t.ID, s.hash(t, Fold(typed)), now)
	return spent == 1, err
}

func (s Short) hash(t *tenant.Tenant, code string) []byte {
	return t.Keys.MAC("short code", string(s.Purpose), s.UserID, s.Scope, code)
}

// RandomBelow returns one of the n numbers from zero, each as likely as the others.
func RandomBelow(n int64) int64 {
	number, _ := rand.Int(rand.Reader, big.NewInt(n)) // the system's generator does not fail
	return number.Int64()
}

// NewCode returns a code for typing, in groups of four characters of 5 bits each.
func NewCode(groups int) string {
	text := base32.NewEncoding(crockford).EncodeToString(keys.Random(3 * groups))
	parts := make([]string, groups)
	for i := range parts {
		parts[i] = text[4*i : 4*i+4]
	}
	return strings.Join(parts, "-")
}

// Fold returns the one spelling of a code, however it was typed or pasted: in any
// case, with spaces or dashes, in the digits of any script, and with O, I or L for
// 0 and 1.
func Fold(typed string) string {
	return strings.Map(func(r rune) rune {
		switch r = unicode.ToUpper(r); {
		case r == 'O':
			return '0'
		case r == 'I' || r == 'L':
			return '1'
		case unicode.IsDigit(r):
			return asciiDigit(r)
		case unicode.IsLetter(r):
			return r
		}
		return -1
	}, norm.NFKC.String(typed))
}

// asciiDigit relies on Unicode's promise that digits come in runs from 0 to 9.
func asciiDigit(r rune) rune {
	first := r
	for unicode.IsDigit(first - 1) {
		first--
	}
	return '0' + (r-first)%10
}
