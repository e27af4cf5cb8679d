package federation

import (
	"cmp"
	"context"
	"crypto/hmac"
	"encoding/json"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"time"

	"github.com/doorward-auth/doorward/internal/core/connection"
	"github.com/doorward-auth/doorward/internal/core/login"
	"github.com/doorward-auth/doorward/internal/core/session"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/infra/db"
	"github.com/doorward-auth/doorward/internal/infra/keys"
	"github.com/doorward-auth/doorward/internal/infra/upstream"
)

// flowWithin is how long each stage of a flow may take.
const flowWithin = 15 * time.Minute

// purpose says what is to come of a flow.
type purpose string

const (
	toSignIn  purpose = "sign_in"
	toLink    purpose = "link"
	toTest    purpose = "test"
	toSignOut purpose = "sign_out"
)

// stage says what a flow is waiting for. Each has an id of its own, which only the browser
// that ended the stage before is told. So whoever began a flow cannot collect the answer of
// someone whom they lured into finishing it.
type stage string

const (
	// away waits for the provider's answer.
	away stage = "away"
	// posted has an answer that came by a POST from another site, and so without cookies.
	// It waits for that browser to come again by GET.
	posted stage = "posted"
	// unproven waits for proof that an address or an account is the person's.
	unproven stage = "unproven"
	// reported is a test that has ended.
	reported stage = "reported"
)

// flow is one visit to a provider. Its JSON names are stored data.
type flow struct {
	Purpose    purpose `json:"purpose"`
	Stage      stage   `json:"stage"`
	Connection string  `json:"connection"`
	// ConnectionID tells the connection from a later one with its slug.
	ConnectionID string `json:"connectionId"`
	// Browser is empty for a flow that no browser began here, and for a test.
	Browser  string `json:"browser,omitempty"`
	ReturnTo string `json:"returnTo,omitempty"`
	Remember bool   `json:"remember,omitempty"`
	// FreshSince is set if the provider was then asked not to go by a session that it has.
	FreshSince time.Time `json:"freshSince,omitzero"`
	// UserID and SessionID are those of whoever wants to link.
	UserID    string `json:"userId,omitempty"`
	SessionID string `json:"sessionId,omitempty"`

	Nonce     string `json:"nonce,omitempty"`
	Verifier  string `json:"verifier,omitempty"`
	RequestID string `json:"requestId,omitempty"`

	// Answer is a posted one that has yet to be checked, and Who comes of one that has been.
	Answer url.Values `json:"answer,omitempty"`
	Who    *person    `json:"who,omitempty"`
	// Code was mailed to Email.
	Email  string  `json:"email,omitempty"`
	Code   string  `json:"code,omitempty"`
	Report *Report `json:"report,omitempty"`

	id        string
	expiresAt time.Time
	// proof is the session that has just shown an account to be the person's.
	proof session.Principal
}

var (
	errUnknown      = upstream.Fail(upstream.WrongState, "The answer belongs to no sign-in that is under way: it was used already, is too old, or was never asked for.")
	errOtherBrowser = upstream.Fail(upstream.WrongState, "The answer came in another browser than the one that began the sign-in, or in one without cookies.")
	errTooLate      = upstream.Fail(upstream.WrongState, "The sign-in took longer than %.0f minutes.", flowWithin.Minutes())
)

func idHash(t *tenant.Tenant, id string) []byte { return t.Keys.MAC("upstream flow", id) }

// find returns the flow with that id, if it is at one of those stages.
func (s *Service) find(ctx context.Context, r db.Reader, t *tenant.Tenant, id string, stages ...stage) (*flow, error) {
	f := &flow{id: id}
	var content []byte
	err := r.Get(ctx, `SELECT sealed, expires_at FROM upstream_flows WHERE tenant_id = $1 AND id_hash = $2`, t.ID, idHash(t, id)).Scan(&content, &f.expiresAt)
	if err == nil {
		// Its error would name the place, and with that the secret id.
		if content, err = t.Keys.Open(content, "flow "+id); err != nil {
			err = fmt.Errorf("a flow: %w", keys.ErrCannotOpen)
		}
	}
	if err == nil {
		err = json.Unmarshal(content, f)
	}
	switch {
	case errors.Is(err, db.ErrNoRows), err == nil && !slices.Contains(stages, f.Stage):
		return nil, errUnknown
	case err != nil:
		return nil, err
	case !s.now().Before(f.expiresAt):
		return f, errTooLate
	}
	return f, nil
}

func (f *flow) isOf(conn *connection.Connection) bool {
	return f.Connection == conn.Slug && f.ConnectionID == conn.ID
}

func (f *flow) checkBrowser(client login.Client) error {
	if f.Browser != "" && !hmac.Equal([]byte(f.Browser), []byte(client.Browser)) {
		return errOtherBrowser
	}
	return nil
}

// end uses a flow's stage up. Of any number of callers, one succeeds.
func (f *flow) end(ctx context.Context, tx *db.Tx, t *tenant.Tenant) error {
	ended, err := tx.Change(ctx, `DELETE FROM upstream_flows WHERE tenant_id = $1 AND id_hash = $2`, t.ID, idHash(t, f.id))
	if err == nil && ended == 0 {
		return errUnknown
	}
	return err
}

// enter stores a flow at its next stage, under a new id.
func (s *Service) enter(ctx context.Context, tx *db.Tx, t *tenant.Tenant, f *flow, next stage) error {
	f.id, f.Stage = keys.NewToken(), next
	return s.save(ctx, tx, t, f)
}

func (s *Service) save(ctx context.Context, tx *db.Tx, t *tenant.Tenant, f *flow) error {
	plain, err := json.Marshal(f)
	return cmp.Or(err, tx.Exec(ctx, `INSERT INTO upstream_flows (id_hash, tenant_id, sealed, expires_at) VALUES ($1, $2, $3, $4)`,
		idHash(t, f.id), t.ID, t.Keys.Seal(plain, "flow "+f.id), s.now().Add(flowWithin)))
}

// Sweep deletes the flows that were never finished.
func Sweep(ctx context.Context, d *db.DB, t *tenant.Tenant, now time.Time) error {
	return d.Sweep(ctx, "upstream_flows", `tenant_id = $1 AND expires_at <= $2`, t.ID, now)
}
