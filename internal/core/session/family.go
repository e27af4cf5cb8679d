package session

import (
	"context"
	"crypto/hmac"
	"encoding/json"
	"errors"
	"strconv"
	"time"

	"github.com/google/uuid"

	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/infra/db"
	"github.com/doorward-auth/doorward/internal/infra/keys"
)

// family is a chain of refresh tokens, each exchanged for the next. Every one of
// them can be recognised from this one row, and the newest rebuilt, so none is
// stored and storage does not grow with refreshes.
type family struct {
	id         string
	secret     []byte
	generation int64
	// These describe the newest token.
	issuedAt, expiresAt time.Time
	// rotatedBy is what the request that made the newest token came with.
	rotatedBy proof
	// terms are zero for the built-in client.
	terms Terms
}

func newFamily(t *tenant.Tenant, sess *session, terms Terms, now time.Time) *family {
	f := &family{id: uuid.NewString(), secret: keys.Random(32), terms: terms}
	f.advance(t, sess, now)
	return f
}

func (f *family) advance(t *tenant.Tenant, sess *session, now time.Time) {
	f.generation++
	f.issuedAt = now
	f.expiresAt = earliest(now.Add(t.Policy.Session.RefreshLifetime), f.endsAt(t, sess))
}

// endsAt goes by the sign-in that a client's family came of: a later one that carries the session on does not prolong it.
func (f *family) endsAt(t *tenant.Tenant, sess *session) time.Time {
	if f.terms.ClientID == "" {
		return sess.endsAt
	}
	return earliest(sess.endsAt, f.terms.SignedInAt.Add(t.Policy.Session.MaxLifetime))
}

// tokenID returns the jti of one generation. It takes the family's secret to make,
// so the server's keys alone forge no refresh token.
func (f *family) tokenID(t *tenant.Tenant, generation int64) string {
	id := uuid.UUID(t.Keys.MAC("refresh token id", string(f.secret), strconv.FormatInt(generation, 10)))
	id[6], id[8] = id[6]&0x0f|0x40, id[8]&0x3f|0x80 // the version and variant of a random UUID
	return id.String()
}

// askFamily looks for the family of that client which issued a token.
func askFamily(ctx context.Context, r db.Reader, t *tenant.Tenant, clientID string, token refreshClaims) (answer func() (*family, error)) {
	row := r.Get(ctx, `
		SELECT secret, generation, issued_at, expires_at, retry_key, retry_device, terms FROM token_families
		WHERE tenant_id = $1 AND id = $2 AND session_id = $3 AND client_id = $4`, t.ID, token.FamilyID, token.SessionID, clientID)
	return func() (*family, error) { return scanFamily(row, t, clientID, token) }
}

func scanFamily(row db.Row, t *tenant.Tenant, clientID string, token refreshClaims) (*family, error) {
	f, terms := &family{id: token.FamilyID, terms: Terms{ClientID: clientID}}, ""
	err := row.Scan(&f.secret, &f.generation, &f.issuedAt, &f.expiresAt, &f.rotatedBy.key, &f.rotatedBy.device, &terms)
	if err == nil && clientID != "" {
		err = json.Unmarshal([]byte(terms), &f.terms)
	}
	if err != nil && !errors.Is(err, db.ErrNoRows) {
		return nil, err
	}
	if err != nil || token.Generation > f.generation || !hmac.Equal([]byte(token.ID), []byte(f.tokenID(t, token.Generation))) {
		return nil, refusal.InvalidToken
	}
	return f, nil
}

func (f *family) insert(ctx context.Context, tx *db.Tx, t *tenant.Tenant, sess *session) (err error) {
	var terms []byte
	if f.terms.ClientID != "" {
		if terms, err = json.Marshal(f.terms); err != nil {
			return err
		}
	}
	return tx.Along(ctx, `
		INSERT INTO token_families (id, tenant_id, session_id, client_id, terms, secret, generation, issued_at, expires_at, offline)
		VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10)`,
		f.id, t.ID, sess.id, f.terms.ClientID, string(terms), f.secret, f.generation, f.issuedAt, f.expiresAt, f.terms.Offline)
}

// rotate moves the family of a locked session on to its next token. It does not notice one
// that is gone: only a client's can end without that lock, and pass looks for it.
func (f *family) rotate(ctx context.Context, tx *db.Tx, t *tenant.Tenant, sess *session, by proof, now time.Time) error {
	f.advance(t, sess, now)
	// Should the row have moved on in spite of the lock, it refuses the NULL, and no token is spent twice.
	return tx.Along(ctx, `
		UPDATE token_families SET generation = CASE WHEN generation = $3 THEN generation + 1 END, issued_at = $4, expires_at = $5, retry_key = $6, retry_device = $7
		WHERE tenant_id = $1 AND id = $2`, t.ID, f.id, f.generation-1, f.issuedAt, f.expiresAt, by.key, by.device)
}

// forgives reports whether a spent token is its holder's retry, from a second tab
// or after a lost answer, and not a copy in other hands. since is the time from its spending.
func (f *family) forgives(t *tenant.Tenant, token refreshClaims, by proof, since time.Duration) bool {
	if token.Generation != f.generation-1 {
		return false
	}
	grace := t.Policy.Session.ReuseGrace
	return matches(by.key, f.rotatedBy.key) ||
		matches(by.device, f.rotatedBy.device) && since <= deviceProofLifetime ||
		grace > 0 && since <= grace
}

const (
	minIdempotencyKey   = 16
	maxIdempotencyKey   = 255
	deviceProofLifetime = time.Minute
)

// proof shows that two refreshes came from one holder. Its parts are keyed
// hashes, and nil where the request had none.
type proof struct{ key, device []byte }

func proofOf(t *tenant.Tenant, r RefreshRequest) (p proof) {
	if len(r.IdempotencyKey) >= minIdempotencyKey {
		p.key = t.Keys.MAC("retry key", r.IdempotencyKey)
	}
	if r.DeviceID != "" {
		p.device = t.Keys.MAC("retry device", r.DeviceID)
	}
	return p
}

func matches(sent, stored []byte) bool { return len(sent) > 0 && hmac.Equal(sent, stored) }
