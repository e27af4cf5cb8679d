package grant

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"time"

	"github.com/google/uuid"

	"github.com/doorward-auth/doorward/internal/core/caller"
	"github.com/doorward-auth/doorward/internal/core/session"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/infra/db"
	"github.com/doorward-auth/doorward/internal/infra/keys"
)

// spentKept is how long a code is remembered, and so how long its replay revokes what it gave.
const spentKept = 24 * time.Hour

// kind keeps each sort of secret from being found in the place of another.
type kind string

const (
	pushed     kind = "pushed request"
	parked     kind = "parked request"
	code       kind = "authorization code"
	deviceCode kind = "device code"
)

type state string

const (
	pending  state = "pending"
	approved state = "approved"
	denied   state = "denied"
	spent    state = "spent"
)

// record is a row of authorizations. Its JSON names are stored data.
type record struct {
	Request
	// Session and the rest are set once it is approved.
	Session         string    `json:"session,omitempty"`
	SignedInAt      time.Time `json:"signedInAt,omitzero"`
	AuthenticatedAt time.Time `json:"authenticatedAt,omitzero"`
	Methods         []string  `json:"methods,omitempty"`
	// Source counted it as unfinished. IP is where a device asked from.
	Source string `json:"source,omitempty"`
	IP     string `json:"ip,omitempty"`

	// id becomes that of the family which it gives.
	id, userID string
	state      state
	expiresAt  time.Time
}

var errNoRecord = errors.New("no such authorization")

func (k kind) hash(t *tenant.Tenant, secret string) []byte { return t.Keys.MAC(string(k), secret) }

func find(ctx context.Context, r db.Reader, t *tenant.Tenant, column string, hash []byte) (*record, error) {
	var found record
	var content []byte
	err := r.Get(ctx, `SELECT id, user_id, state, sealed, expires_at FROM authorizations WHERE `+column+` = $2 AND tenant_id || '' = $1`, t.ID, hash).
		Scan(&found.id, &found.userID, &found.state, &content, &found.expiresAt)
	if errors.Is(err, db.ErrNoRows) {
		return nil, errNoRecord
	}
	if err == nil {
		content, err = t.Keys.Open(content, "authorization "+found.id)
	}
	if err != nil {
		return nil, err
	}
	return &found, json.Unmarshal(content, &found)
}

func (k kind) find(ctx context.Context, r db.Reader, t *tenant.Tenant, secret string) (*record, error) {
	return find(ctx, r, t, "secret_hash", k.hash(t, secret))
}

func (r *record) seal(t *tenant.Tenant) ([]byte, error) {
	plain, err := json.Marshal(r)
	return t.Keys.Seal(plain, "authorization "+r.id), err
}

// insert returns the secret that the record is found by.
func (r *record) insert(ctx context.Context, tx *db.Tx, t *tenant.Tenant, k kind, userCodeHash []byte) (secret string, err error) {
	r.id, secret = uuid.NewString(), keys.NewToken()
	content, err := r.seal(t)
	return secret, cmp.Or(err, tx.Exec(ctx, `
		INSERT INTO authorizations (id, tenant_id, secret_hash, user_code_hash, client_id, user_id, state, sealed, expires_at)
		VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9)`, r.id, t.ID, k.hash(t, secret), userCodeHash, r.ClientID, r.userID, string(r.state), content, r.expiresAt))
}

// move stores the record in its next state. Of any number of callers, one succeeds.
func (r *record) move(ctx context.Context, tx *db.Tx, t *tenant.Tenant, from, to state) error {
	content, err := r.seal(t)
	if err != nil {
		return err
	}
	moved, err := tx.Change(ctx, `UPDATE authorizations SET state = $4, user_id = $5, sealed = $6, user_code_hash = NULL WHERE tenant_id = $1 AND id = $2 AND state = $3`,
		t.ID, r.id, string(from), string(to), r.userID, content)
	if err == nil && moved == 0 {
		return errNoRecord
	}
	return err
}

func (r *record) approveAs(who session.Principal) {
	r.userID, r.Session, r.Methods = who.User.ID, who.SessionID, who.Methods
	r.SignedInAt, r.AuthenticatedAt = who.SignedInAt, who.AuthenticatedAt()
}

// store keeps a request that nobody has approved yet. What a client has proved itself for is not
// counted against its address, which all of a web application's requests come from.
func (s *Service) store(ctx context.Context, c caller.Caller, r *record, k kind, userCodeHash []byte, vouched bool) (secret string, err error) {
	if !vouched {
		if err := s.countUnfinished(c); err != nil {
			return "", err
		}
		r.Source = c.Source()
	}
	r.state = pending
	err = s.db.Write(ctx, func(ctx context.Context, tx *db.Tx) (err error) {
		secret, err = r.insert(ctx, tx, c.Tenant, k, userCodeHash)
		return err
	})
	return secret, err
}

// Sweep deletes the requests and codes that nobody will ask about again.
func (s *Service) Sweep(ctx context.Context, t *tenant.Tenant) error {
	now := s.now()
	return s.db.Sweep(ctx, "authorizations", `tenant_id = $1 AND expires_at < $2 AND (user_id = '' OR expires_at < $3)`, t.ID, now.Add(-time.Hour), now.Add(-spentKept))
}
