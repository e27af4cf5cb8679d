package client

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/google/uuid"

	"github.com/doorward-auth/doorward/internal/core/audit"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/revocation"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/core/user"
	"github.com/doorward-auth/doorward/internal/infra/db"
	"github.com/doorward-auth/doorward/internal/infra/keys"
	"github.com/doorward-auth/doorward/internal/infra/limit"
	"github.com/doorward-auth/doorward/internal/infra/memo"
	"github.com/doorward-auth/doorward/internal/infra/outbound"
	"github.com/doorward-auth/doorward/internal/infra/upstream"
)

const (
	// maxClients is for each of the two kinds, so that strangers cannot crowd an administrator out.
	maxClients = 10_000
	// maxCached bounds the cache to a few MiB of ordinary clients.
	maxCached = 2000
	// longestToken is the longest life that the settings allow an access token.
	longestToken = 30 * 24 * time.Hour
)

// Store keeps the clients.
type Store struct {
	db          *db.DB
	tenants     *tenant.Directory
	revocations *revocation.List
	audit       *audit.Log
	outward     *outbound.Guarded
	now         func() time.Time

	cache         *memo.Memo[cacheKey, *Client]
	keys          *upstream.Cache[[]jose.JSONWebKey]
	guesses       *limit.Counter
	registrations *limit.Counter
	assertions    *limit.Counter
}

// cacheKey has the tenant's version, which every change to a client raises.
type cacheKey struct {
	tenantID, clientID string
	version            int64
}

// NewStore returns a Store.
func NewStore(d *db.DB, tenants *tenant.Directory, revocations *revocation.List, log *audit.Log, outward *outbound.Guarded, limits *limit.Set, now func() time.Time) *Store {
	return &Store{
		db: d, tenants: tenants, revocations: revocations, audit: log, outward: outward, now: now,
		cache: memo.New[cacheKey, *Client](maxCached), keys: upstream.NewCache[[]jose.JSONWebKey](256, 5*time.Minute, time.Hour, now),
		guesses: limits.Failures("client.guesses"), registrations: limits.Counter("client.registrations"), assertions: limits.Counter("client.assertions"),
	}
}

// InUse returns a client that is not disabled, or ErrNotFound. It seldom makes a database call.
func (s *Store) InUse(ctx context.Context, t *tenant.Tenant, id string) (c *Client, err error) {
	if err := s.revocations.Fresh(); err != nil {
		return nil, err
	}
	key := cacheKey{t.ID, id, t.Version()}
	c, cached := s.cache.Get(key)
	if !cached {
		if c, err = Find(ctx, s.db, t, id); err != nil {
			return nil, err
		}
		s.cache.Put(key, c)
	}
	if c.Disabled {
		return nil, ErrNotFound
	}
	return c, nil
}

// stored is the sealed part of a client's row.
type stored struct {
	Settings
	Secrets secrets `json:"secrets"`
}

const selectClients = `SELECT id, client_id, version, self_registered, sealed, created_at FROM clients`

// Find returns a client as the database has it, or ErrNotFound.
func Find(ctx context.Context, r db.Reader, t *tenant.Tenant, id string) (*Client, error) {
	if !idForm().MatchString(id) {
		return nil, ErrNotFound
	}
	return scanner(t)(r.Get(ctx, selectClients+` WHERE tenant_id = $1 AND client_id = $2`, t.ID, id))
}

func scanner(t *tenant.Tenant) func(db.Row) (*Client, error) {
	return func(row db.Row) (*Client, error) {
		var c Client
		var content []byte
		var opened stored
		err := row.Scan(&c.Row, &c.ID, &c.Version, &c.SelfRegistered, &content, &c.CreatedAt)
		if errors.Is(err, db.ErrNoRows) {
			return nil, ErrNotFound
		}
		if err == nil {
			content, err = t.Keys.Open(content, c.place())
		}
		if err == nil {
			err = json.Unmarshal(content, &opened)
		}
		c.Settings, c.secrets = opened.Settings, opened.Secrets
		return &c, err
	}
}

func (c *Client) place() string {
	return fmt.Sprint("client ", c.Row, " ", c.ID, " ", c.SelfRegistered)
}

// Prepare does the slow part of a change, so call it before the transaction. t is nil for a
// tenant that is not there yet.
func (s *Store) Prepare(ctx context.Context, t *tenant.Tenant, c *Change) error {
	return s.prepare(ctx, t, c, map[string]*keys.NewKey{})
}

// PrepareAll is Prepare for changes to one tenant, which then share the keys that it lacks.
func (s *Store) PrepareAll(ctx context.Context, t *tenant.Tenant, changes []Change) ([]Change, error) {
	changes, made := slices.Clone(changes), map[string]*keys.NewKey{}
	for i := range changes {
		if err := s.prepare(ctx, t, &changes[i], made); err != nil {
			return nil, err
		}
	}
	return changes, nil
}

// prepare takes from and adds to the keys that have been made, by algorithm.
func (s *Store) prepare(ctx context.Context, t *tenant.Tenant, c *Change, made map[string]*keys.NewKey) error {
	var before Settings
	if t != nil {
		if found, err := Find(ctx, s.db, t, c.ID); err == nil {
			before = found.Settings
		}
	}
	if c.IDTokenAlgorithm != nil {
		before.IDTokenAlgorithm = strings.TrimSpace(*c.IDTokenAlgorithm)
	}
	algorithm := cmp.Or(before.IDTokenAlgorithm, IDTokenAlgorithms()[0])
	if !slices.Contains(IDTokenAlgorithms(), algorithm) || t != nil && hasIDKey(t, algorithm) {
		return nil
	}
	if c.key = made[algorithm]; c.key != nil {
		return nil
	}
	key, err := keys.GenerateForID(algorithm)
	c.key, made[algorithm] = &key, &key
	return err
}

func hasIDKey(t *tenant.Tenant, algorithm string) bool {
	_, found := t.Keys.IDSigner(algorithm, time.Time{})
	return found
}

// Result is what came of a Change.
type Result struct {
	*Client
	// Secret is set if it is new. It cannot be had again.
	Secret  string
	Created bool
	// Differences show no secret.
	Differences []tenant.Difference
}

// Event returns the audit event for a Result.
func (r Result) Event() audit.Event {
	e := audit.Event{Type: audit.ClientChanged, Detail: "client: " + r.ID}
	if r.Created {
		e.Type = audit.ClientCreated
	}
	for _, d := range r.Differences {
		e.Detail += fmt.Sprintf("; %.500s", d)
	}
	return e
}

// Put locks the tenant, and makes a client as a prepared change says.
func (s *Store) Put(ctx context.Context, tx *db.Tx, t *tenant.Tenant, change Change) (Result, error) {
	t, err := s.tenants.Relock(ctx, tx, t)
	if err != nil {
		return Result{}, err
	}
	c, err := Find(ctx, tx, t, change.ID)
	created := errors.Is(err, ErrNotFound)
	if created {
		c, err = s.blank(ctx, tx, t, change.ID, false)
	}
	if err != nil {
		return Result{}, err
	}
	wasDisabled := c.Disabled
	r, err := s.edit(ctx, tx, t, c, change)
	if r.Created = created; err != nil || len(r.Differences) == 0 {
		return r, err
	}
	if created || c.Disabled && !wasDisabled {
		if err := s.void(ctx, tx, t, c, !created); err != nil {
			return r, err
		}
	} else if _, err := s.tenants.Touch(ctx, tx, t); err != nil {
		return r, err
	}
	return r, c.save(ctx, tx, t)
}

func (s *Store) blank(ctx context.Context, tx *db.Tx, t *tenant.Tenant, id string, selfRegistered bool) (*Client, error) {
	c := &Client{ID: cmp.Or(id, uuid.NewString()), Row: uuid.NewString(), Version: t.Version(), SelfRegistered: selfRegistered, CreatedAt: s.now()}
	if !idForm().MatchString(c.ID) {
		return nil, refusal.Invalid("clientId", "must be up to 100 ASCII letters, digits or . _ ~ @ -, and begin with a letter or digit")
	}
	// A token that the client gets for itself has this id as its subject.
	// An application may read a UUID in any of its spellings.
	if parsed, err := uuid.Parse(c.ID); err == nil {
		if _, err := user.ByID(ctx, tx, t, parsed.String()); !errors.Is(err, user.ErrNotFound) {
			return nil, cmp.Or(err, error(refusal.Invalid("clientId", "is the id of a user")))
		}
	}
	var others int
	err := tx.Get(ctx, `SELECT COUNT(*) FROM clients WHERE tenant_id = $1 AND self_registered = $2`, t.ID, selfRegistered).Scan(&others)
	if err != nil || others >= maxClients {
		return nil, cmp.Or(err, error(refusal.TooManyItems.Saying("A tenant can have %d clients, and as many that registered themselves.", maxClients)))
	}
	return c, nil
}

// edit changes c in memory, and gives a locked tenant the key for its ID tokens.
func (s *Store) edit(ctx context.Context, tx *db.Tx, t *tenant.Tenant, c *Client, change Change) (r Result, err error) {
	r.Client = c
	if c.Settings, r.Differences, err = s.with(t, c.Settings, change); err != nil {
		return r, err
	}
	if r.Secret, err = c.settleSecret(t, change.Secret); r.Secret != "" {
		r.Differences = append(r.Differences, tenant.Difference{Field: "clientSecret", To: "(new secret)"})
	}
	switch {
	case err != nil || hasIDKey(t, c.IDTokenAlgorithm):
	case change.key == nil:
		err = refusal.Busy.Saying("The client was changed just now. Try again.")
	default:
		_, err = s.tenants.AddSigningKeys(ctx, tx, t, false, *change.key)
	}
	return r, err
}

// void gives a client a version that no client of the tenant has had and, if it may have
// tokens, revokes them.
func (s *Store) void(ctx context.Context, tx *db.Tx, t *tenant.Tenant, c *Client, hasTokens bool) error {
	t, err := s.tenants.Touch(ctx, tx, t)
	if err != nil {
		return err
	}
	if c.Version = t.Version(); hasTokens {
		// No row says when its tokens expire, and the lifetime may have been longer.
		subject := revocation.Subject{TenantID: t.ID, Kind: revocation.Client, ID: c.ID}
		s.revocations.Append(ctx, tx, []revocation.Entry{{Subject: subject, MinVersion: c.Version, Until: s.now().Add(longestToken)}})
	}
	return nil
}

func (c *Client) save(ctx context.Context, tx *db.Tx, t *tenant.Tenant) error {
	plain, err := json.Marshal(stored{c.Settings, c.secrets})
	return cmp.Or(err, tx.Exec(ctx, `
		INSERT INTO clients (id, tenant_id, client_id, version, self_registered, sealed, created_at) VALUES ($1, $2, $3, $4, $5, $6, $7)
		ON CONFLICT (id) DO UPDATE SET version = $4, sealed = $6`, c.Row, t.ID, c.ID, c.Version, c.SelfRegistered, t.Keys.Seal(plain, c.place()), c.CreatedAt))
}

// UUIDs returns those of a tenant's client ids that can be read as one, in its usual spelling. No user may have them.
func UUIDs(ctx context.Context, r db.Reader, t *tenant.Tenant) (map[string]bool, error) {
	ids, err := db.All(ctx, r, db.Text, `SELECT client_id FROM clients WHERE tenant_id = $1`, t.ID)
	found := map[string]bool{}
	for _, id := range ids {
		if parsed, err := uuid.Parse(id); err == nil {
			found[parsed.String()] = true
		}
	}
	return found, err
}
