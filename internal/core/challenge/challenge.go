// Package challenge owns everything that works once: the tokens and codes in
// mails and text messages, what passkeys sign, CAPTCHA solutions, SAML messages
// and clients' assertions. Only keyed hashes of them are stored.
package challenge

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/core/user"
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
	SignIn        Purpose = "sign_in"
	Disown        Purpose = "disown"
	Captcha       Purpose = "captcha"

	SAMLMessage Purpose = "saml_message"

	ClientAssertion Purpose = "client_assertion"

	MailedCode Purpose = "mailed_code"
	TextedCode Purpose = "texted_code"

	PasskeyEnrolment Purpose = "passkey_enrolment"
	PasskeySignIn    Purpose = "passkey_sign_in"
	PasskeyStep      Purpose = "passkey_step"
)

const (
	maxSecret = 512
	// remembered is how long after its end a mailed challenge is kept, to tell
	// its holder that it has expired or was used.
	remembered = 7 * 24 * time.Hour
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
	token, code := keys.NewToken(), NewCode(4)
	err := tx.Exec(ctx, `
		INSERT INTO challenges (token_hash, code_hash, tenant_id, purpose, user_id, email, expires_at)
		VALUES ($1, $2, $3, $4, $5, $6, $7)`,
		tokenHash(t, token), codeHash(t, code), t.ID, string(c.Purpose), c.UserID, c.Email, c.ExpiresAt)
	return Secret{Token: token, Code: code}, err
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

// Redeem spends a challenge that Find returned, and returns its user locked.
func (c Challenge) Redeem(ctx context.Context, tx *db.Tx, t *tenant.Tenant, now time.Time) (*user.User, error) {
	u, err := user.Lock(ctx, tx, t, c.UserID)
	if errors.Is(err, user.ErrNotFound) {
		return nil, refusal.InvalidLink
	}
	if err != nil {
		return nil, err
	}
	// Whatever voids or spends a challenge holds its user's lock, so this look is final.
	var stands bool
	err = tx.Get(ctx, `SELECT EXISTS (SELECT 1 FROM challenges WHERE tenant_id = $1 AND token_hash = $2)`, t.ID, c.tokenHash).Scan(&stands)
	if err != nil || !stands {
		return nil, cmp.Or(err, error(refusal.InvalidLink))
	}
	return u, c.Spend(ctx, tx, t, now)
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
	return d.Sweep(ctx, "challenges", `tenant_id = $1 AND expires_at < $2 AND (user_id IS NULL OR expires_at < $3)`,
		t.ID, now.Add(-10*time.Minute), now.Add(-remembered))
}

func tokenHash(t *tenant.Tenant, token string) []byte { return t.Keys.MAC("challenge token", token) }

func codeHash(t *tenant.Tenant, code string) []byte { return t.Keys.MAC("challenge code", Fold(code)) }
