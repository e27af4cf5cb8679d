package challenge

import (
	"context"
	"crypto/hmac"
	"strconv"
	"strings"
	"time"

	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/infra/db"
	"github.com/doorward-auth/doorward/internal/infra/keys"
)

// Nonce describes a value for a client to sign. It carries its own proof, so that
// handing one out, as every sign-in page does, stores nothing.
type Nonce struct {
	Purpose Purpose
	// Scope names the session or sign-in that it is good for, if any.
	Scope string
}

// New returns a fresh value.
func (n Nonce) New(t *tenant.Tenant, expires time.Time) []byte {
	return n.seal(t, keys.NewToken(), strconv.FormatInt(expires.Unix(), 10))
}

// Redeem reports whether value came from New, has not expired, and is being used
// for the first time.
func (n Nonce) Redeem(ctx context.Context, tx *db.Tx, t *tenant.Tenant, value []byte, now time.Time) (bool, error) {
	parts := strings.SplitN(string(value), ".", 3)
	if len(parts) != 3 || !hmac.Equal(value, n.seal(t, parts[0], parts[1])) {
		return false, nil
	}
	seconds, _ := strconv.ParseInt(parts[1], 10, 64)
	if now.Unix() >= seconds {
		return false, nil
	}
	return FirstUse(ctx, tx, t, n.Purpose, parts[0], time.Unix(seconds, 0), now)
}

func (n Nonce) seal(t *tenant.Tenant, random, expires string) []byte {
	return []byte(random + "." + expires + "." + t.Keys.Tag("nonce", string(n.Purpose), n.Scope, random, expires))
}
