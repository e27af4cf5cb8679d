package factor

import (
	"context"
	"crypto/hmac"
	"slices"
	"time"

	"github.com/google/uuid"

	"github.com/doorward-auth/doorward/internal/core/audit"
	"github.com/doorward-auth/doorward/internal/core/caller"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/core/user"
	"github.com/doorward-auth/doorward/internal/infra/db"
	"github.com/doorward-auth/doorward/internal/infra/keys"
)

const maxTrusted = 20

// TrustedDevice is one that is spared the second step.
type TrustedDevice struct {
	ID string
	caller.Agent
	IP, Location         string
	CreatedAt, ExpiresAt time.Time

	tokenHash []byte
}

// Trust returns a token that spares its bearer the second step, or "" if the policy
// trusts no device.
func (s *Service) Trust(ctx context.Context, tx *db.Tx, c caller.Caller, u *user.User) (string, error) {
	t, token := c.Tenant, keys.NewToken()
	if t.Policy.MFA.TrustLifetime == 0 {
		return "", nil
	}
	const theirs = `FROM trusted_devices WHERE tenant_id = $1 AND user_id = $2`
	if err := tx.Exec(ctx, `DELETE `+theirs+` AND id NOT IN (SELECT id `+theirs+` ORDER BY created_at DESC LIMIT $3)`, t.ID, u.ID, maxTrusted-1); err != nil {
		return "", err
	}
	err := tx.Exec(ctx, `
		INSERT INTO trusted_devices (id, tenant_id, user_id, token_hash, ip, user_agent, created_at, expires_at) VALUES ($1, $2, $3, $4, $5, $6, $7, $8)`,
		uuid.NewString(), t.ID, u.ID, trustHash(t, u, token), c.Address(), c.UserAgent, s.now(), s.now().Add(t.Policy.MFA.TrustLifetime))
	if err != nil {
		return "", err
	}
	return token, s.audit.Record(ctx, tx, c, audit.Event{Type: audit.DeviceTrusted, UserID: u.ID})
}

// Trusts reports whether one of a client's tokens is good for u.
func (s *Service) Trusts(ctx context.Context, r db.Reader, t *tenant.Tenant, u *user.User, tokens []string) (bool, error) {
	if len(tokens) == 0 {
		return false, nil
	}
	devices, err := s.Trusted(ctx, r, t, u.ID)
	return slices.ContainsFunc(tokens, func(token string) bool {
		hash := trustHash(t, u, token)
		return slices.ContainsFunc(devices, func(d TrustedDevice) bool { return hmac.Equal(d.tokenHash, hash) })
	}), err
}

// Trusted lists a user's trusted devices, newest first. A policy that is made
// stricter holds for those trusted before.
func (s *Service) Trusted(ctx context.Context, r db.Reader, t *tenant.Tenant, userID string) ([]TrustedDevice, error) {
	return db.All(ctx, r, func(row db.Row) (d TrustedDevice, err error) {
		var userAgent string
		err = row.Scan(&d.ID, &d.tokenHash, &d.IP, &userAgent, &d.CreatedAt, &d.ExpiresAt)
		d.Agent, d.Location = caller.ParseAgent(userAgent), s.places.LookupText(d.IP).String()
		return d, err
	}, `
		SELECT id, token_hash, ip, user_agent, created_at, expires_at FROM trusted_devices
		WHERE tenant_id = $1 AND user_id = $2 AND expires_at > $3 AND created_at > $4 ORDER BY created_at DESC, id`,
		t.ID, userID, s.now(), s.now().Add(-t.Policy.MFA.TrustLifetime))
}

// Distrust makes one device take the second step again.
func Distrust(ctx context.Context, tx *db.Tx, t *tenant.Tenant, userID, id string) error {
	if err := refusal.RequireText("id", id, 100); err != nil {
		return err
	}
	deleted, err := tx.Change(ctx, `DELETE FROM trusted_devices WHERE tenant_id = $1 AND user_id = $2 AND id = $3`, t.ID, userID, id)
	if err == nil && deleted == 0 {
		return refusal.NotFound.Saying("You have no such trusted device.")
	}
	return err
}

// DistrustAll makes every device of a user take the second step again.
func DistrustAll(ctx context.Context, tx *db.Tx, t *tenant.Tenant, userID string) error {
	return tx.Exec(ctx, `DELETE FROM trusted_devices WHERE tenant_id = $1 AND user_id = $2`, t.ID, userID)
}

func trustHash(t *tenant.Tenant, u *user.User, token string) []byte {
	return t.Keys.MAC("trusted device", u.ID, token)
}
