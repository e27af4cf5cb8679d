// Package challenge owns everything that works once: the tokens and codes in
// mails, and CAPTCHA solutions. Only keyed hashes of them are stored.
package challenge

import (
	"context"
	"encoding/base32"
	"errors"
	"slices"
	"strings"
	"time"
	"unicode"

	"golang.org/x/text/unicode/norm"

	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/infra/db"
	"github.com/doorward-auth/doorward/internal/infra/keys"
)

// Purpose says what a challenge proves. None is accepted for another purpose.
type Purpose string

// The purposes.
const (
	VerifyEmail   Purpose = "verify_email"
	ChangeEmail   Purpose = "change_email"
	ResetPassword Purpose = "reset_password"
	Captcha       Purpose = "captcha"
)

const (
	maxSecret = 512
	// remembered is how long after its end a mailed challenge is kept, to tell
	// its holder that it has expired or was used.
	remembered = 7 * 24 * time.Hour
	// crockford is the base 32 alphabet without the letters that look like digits.
	crockford = "0123456789ABCDEFGHJKMNPQRSTVWXYZ"
)

// Challenge asks a user to prove that they read the mail sent to Email.
type Challenge struct {
	Purpose   Purpose
	UserID    string
	Email     string
	ExpiresAt time.Time

	tokenHash []byte
}

// Secret is the answer to a challenge, in two forms of which either will do.
type Secret struct {
	// Token goes in a link.
	Token string
	// Code is for typing. With 80 bits it needs no limit on guesses, which a
	// stranger could use up to keep the owner out.
	Code string
}

// Issue stores a challenge and returns its answer.
func Issue(ctx context.Context, tx *db.Tx, t *tenant.Tenant, c Challenge) (Secret, error) {
	token, code := keys.NewToken(), base32.NewEncoding(crockford).EncodeToString(keys.Random(10))
	err := tx.Exec(ctx, `
		INSERT INTO challenges (token_hash, code_hash, tenant_id, purpose, user_id, email, expires_at)
		VALUES ($1, $2, $3, $4, $5, $6, $7)`,
		tokenHash(t, token), codeHash(t, code), t.ID, string(c.Purpose), c.UserID, c.Email, c.ExpiresAt)
	return Secret{Token: token, Code: code[:4] + "-" + code[4:8] + "-" + code[8:12] + "-" + code[12:]}, err
}

// Find returns the open challenge that a token or code answers, and spends
// nothing. With LinkUsed and LinkExpired it still says whose the challenge was.
func Find(ctx context.Context, r db.Reader, t *tenant.Tenant, secret string, now time.Time, purposes ...Purpose) (Challenge, error) {
	secret = strings.TrimSpace(secret)
	if err := refusal.RequireText("token", secret, maxSecret); err != nil {
		return Challenge{}, err
	}
	var c Challenge
	var usedAt time.Time
	err := r.Get(ctx, `
		SELECT token_hash, purpose, COALESCE(user_id, ''), email, expires_at, used_at FROM challenges
		WHERE (token_hash = $1 AND tenant_id = $3) OR (code_hash = $2 AND tenant_id = $3)`,
		tokenHash(t, secret), codeHash(t, secret), t.ID).Scan(&c.tokenHash, &c.Purpose, &c.UserID, &c.Email, &c.ExpiresAt, &usedAt)
	switch {
	case err != nil && !errors.Is(err, db.ErrNoRows):
		return Challenge{}, err
	case !slices.Contains(purposes, c.Purpose):
		return Challenge{}, refusal.InvalidLink
	case !usedAt.IsZero():
		return c, refusal.LinkUsed
	case !now.Before(c.ExpiresAt):
		return c, refusal.LinkExpired
	}
	return c, nil
}

// Spend uses a challenge up. Of any number of callers, one succeeds.
func (c Challenge) Spend(ctx context.Context, tx *db.Tx, t *tenant.Tenant, now time.Time) error {
	spent, err := tx.Change(ctx, `UPDATE challenges SET used_at = $1 WHERE tenant_id = $2 AND token_hash = $3 AND used_at = 0`, now, t.ID, c.tokenHash)
	if err == nil && spent == 0 {
		return refusal.LinkUsed
	}
	return err
}

// Void withdraws a user's open challenges of the given purposes.
func Void(ctx context.Context, tx *db.Tx, t *tenant.Tenant, userID string, purposes ...Purpose) error {
	for _, purpose := range purposes {
		err := tx.Exec(ctx, `DELETE FROM challenges WHERE tenant_id = $1 AND user_id = $2 AND purpose = $3 AND used_at = 0`, t.ID, userID, string(purpose))
		if err != nil {
			return err
		}
	}
	return nil
}

// FirstUse reports whether a value that was never stored, because it carries its
// own proof, is being used for the first time before it expires.
func FirstUse(ctx context.Context, tx *db.Tx, t *tenant.Tenant, purpose Purpose, value string, expires, now time.Time) (bool, error) {
	added, err := tx.Change(ctx, `
		INSERT INTO challenges (token_hash, tenant_id, purpose, expires_at, used_at) VALUES ($1, $2, $3, $4, $5)
		ON CONFLICT DO NOTHING`, t.Keys.MAC("spent value", string(purpose), value), t.ID, string(purpose), expires, now)
	return added == 1, err
}

// Sweep deletes the challenges that nobody will ask about again.
func Sweep(ctx context.Context, d *db.DB, t *tenant.Tenant, now time.Time) error {
	// Values from FirstUse outlast their expiry only by a margin for nodes whose
	// clocks are behind.
	return d.Sweep(ctx, "challenges", "token_hash", `tenant_id = $1 AND expires_at < $2 AND (user_id IS NULL OR expires_at < $3)`,
		t.ID, now.Add(-10*time.Minute), now.Add(-remembered))
}

func tokenHash(t *tenant.Tenant, token string) []byte { return t.Keys.MAC("challenge token", token) }

// codeHash hashes a code however it was typed: in any case, with or without its
// dashes, and with O, I or L for 0 and 1.
func codeHash(t *tenant.Tenant, code string) []byte {
	return t.Keys.MAC("challenge code", strings.Map(func(r rune) rune {
		switch r = unicode.ToUpper(r); {
		case r == 'O':
			return '0'
		case r == 'I' || r == 'L':
			return '1'
		case unicode.IsLetter(r) || unicode.IsDigit(r):
			return r
		}
		return -1
	}, norm.NFKC.String(code)))
}
