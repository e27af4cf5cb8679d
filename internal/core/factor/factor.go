// Package factor owns what people prove themselves with besides a password:
// authenticator apps, phones, push devices, passkeys, recovery codes and trusted
// devices. It sets them up and checks them; when one is owed is for login to say.
//
// Whatever takes a transaction wants the user locked in it, which is what makes a
// code work once and a count of wrong ones exact. A holder is the id of the session
// or sign-in that something is done for, and what was begun for one holder is of no
// use to another.
package factor

import (
	"context"
	"encoding/json"
	"slices"
	"time"

	"github.com/doorward-auth/doorward/internal/core/audit"
	"github.com/doorward-auth/doorward/internal/core/lockout"
	"github.com/doorward-auth/doorward/internal/core/notice"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/core/user"
	"github.com/doorward-auth/doorward/internal/infra/config"
	"github.com/doorward-auth/doorward/internal/infra/db"
	"github.com/doorward-auth/doorward/internal/infra/geo"
	"github.com/doorward-auth/doorward/internal/infra/limit"
)

// Method is a way to take a second step. Its values are part of the public contract.
type Method string

// The methods. Email is no factor of the user's: it is for those who have none.
const (
	Passkey  Method = "passkey"
	TOTP     Method = "totp"
	Push     Method = "push"
	SMS      Method = "sms"
	Recovery Method = "recovery"
	Email    Method = "email"
)

// Check refuses what is neither a method nor empty.
func (m Method) Check() error {
	if !slices.Contains([]Method{"", Passkey, TOTP, Push, SMS, Recovery, Email}, m) {
		return refusal.Invalid("method", "must be one of passkey, totp, push, sms, recovery and email")
	}
	return nil
}

// ErrNotFound reports that the user has no such factor.
var ErrNotFound = refusal.NotFound.Saying("The user has no such factor.")

// Service sets factors up, and checks them.
type Service struct {
	guard  *lockout.Guard
	places *geo.DB
	audit  *audit.Log
	post   *notice.Post
	now    func() time.Time

	textsPerUser, textsPerNumber, textsPerTenant, prompts *limit.Counter
}

// New returns a Service.
func New(guard *lockout.Guard, places *geo.DB, log *audit.Log, post *notice.Post, limits *limit.Set, now func() time.Time) *Service {
	return &Service{
		guard: guard, places: places, audit: log, post: post, now: now,
		textsPerUser: limits.Counter("factor.textsPerUser"), textsPerNumber: limits.Counter("factor.textsPerNumber"), textsPerTenant: limits.Counter("factor.textsPerTenant"), prompts: limits.Counter("factor.prompts"),
	}
}

// Factor is one app, phone, push device or passkey.
type Factor struct {
	ID, UserID string
	Method     Method
	// Name is the user's choice, or a phone's masked number.
	Name string
	// Alone says that a passkey signs in without a password.
	Alone                 bool
	CreatedAt, LastUsedAt time.Time

	holder         string
	sealed, lookup []byte
	lastStep       int64
	// capable says that a passkey is Alone unless it is in doubt.
	capable bool
}

// Required reports whether the tenant's policy has u use a second factor.
func Required(t *tenant.Tenant, u *user.User) bool {
	return t.Policy.MFA.Required == config.Everyone || t.Policy.MFA.Required == config.Admins && u.IsAdmin()
}

// List returns a user's confirmed factors, oldest first.
func List(ctx context.Context, r db.Reader, t *tenant.Tenant, userID string) ([]*Factor, error) {
	return db.All(ctx, r, scan, selectFactors+` WHERE tenant_id = $1 AND user_id = $2 AND holder = '' ORDER BY created_at, id`, t.ID, userID)
}

// Methods returns the ways in which a user can take a second step, best first.
func Methods(ctx context.Context, r db.Reader, t *tenant.Tenant, userID string) (methods []Method, err error) {
	codes := askRecoveryCodes(ctx, r, t, userID)
	factors, err := List(ctx, r, t, userID)
	if err != nil {
		return nil, err
	}
	for _, m := range []Method{Passkey, TOTP, Push, SMS} {
		if len(only(factors, m)) > 0 {
			methods = append(methods, m)
		}
	}
	var left int
	if err = codes.Scan(&left); left > 0 {
		methods = append(methods, Recovery)
	}
	return methods, err
}

// Sweep deletes enrolments that were never confirmed, and trust that has run out.
func Sweep(ctx context.Context, d *db.DB, t *tenant.Tenant, now time.Time) error {
	if err := d.Sweep(ctx, "factors", `tenant_id = $1 AND holder <> '' AND created_at < $2`, t.ID, now.Add(-EnrolWithin)); err != nil {
		return err
	}
	return d.Sweep(ctx, "trusted_devices", `tenant_id = $1 AND expires_at <= $2`, t.ID, now)
}

func only(factors []*Factor, m Method) []*Factor {
	return slices.DeleteFunc(slices.Clone(factors), func(f *Factor) bool { return f.Method != m })
}

// listOf returns a user's confirmed factors of one method.
func listOf(ctx context.Context, r db.Reader, t *tenant.Tenant, u *user.User, m Method) ([]*Factor, error) {
	factors, err := List(ctx, r, t, u.ID)
	return only(factors, m), err
}

const (
	columns       = `id, user_id, method, name, holder, sealed, lookup, capable, alone, last_step, created_at, last_used_at`
	selectFactors = `SELECT ` + columns + ` FROM factors`
)

func scan(row db.Row) (*Factor, error) {
	var f Factor
	err := row.Scan(&f.ID, &f.UserID, &f.Method, &f.Name, &f.holder, &f.sealed, &f.lookup, &f.capable, &f.Alone, &f.lastStep, &f.CreatedAt, &f.LastUsedAt)
	return &f, err
}

func (f *Factor) save(ctx context.Context, tx *db.Tx, t *tenant.Tenant) error {
	return tx.Exec(ctx, `
		INSERT INTO factors (id, tenant_id, user_id, method, name, holder, sealed, lookup, capable, alone, last_step, created_at, last_used_at)
		VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $12, $13)
		ON CONFLICT (id) DO UPDATE SET name = excluded.name, holder = excluded.holder, sealed = excluded.sealed,
			alone = excluded.alone, last_step = excluded.last_step, last_used_at = excluded.last_used_at`,
		f.ID, t.ID, f.UserID, string(f.Method), f.Name, f.holder, f.sealed, f.lookup, f.capable, f.Alone, f.lastStep, f.CreatedAt, f.LastUsedAt)
}

// seal keeps what a factor is checked against. Even a public key is sealed, so that
// writing to the database is not enough to put one's own in its place.
func seal[T any](t *tenant.Tenant, f *Factor, material T) error {
	plain, err := json.Marshal(material)
	f.sealed = t.Keys.Seal(plain, f.place())
	return err
}

func open[T any](t *tenant.Tenant, f *Factor) (material T, err error) {
	plain, err := t.Keys.Open(f.sealed, f.place())
	if err == nil {
		err = json.Unmarshal(plain, &material)
	}
	return material, err
}

func (f *Factor) place() string { return string(f.Method) + " " + f.ID + " of " + f.UserID }
