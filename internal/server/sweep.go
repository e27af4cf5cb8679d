package server

import (
	"context"
	"errors"
	"time"

	"github.com/doorward-auth/doorward/internal/core/account"
	"github.com/doorward-auth/doorward/internal/core/authority"
	"github.com/doorward-auth/doorward/internal/core/challenge"
	"github.com/doorward-auth/doorward/internal/core/factor"
	"github.com/doorward-auth/doorward/internal/core/federation"
	"github.com/doorward-auth/doorward/internal/core/lockout"
	"github.com/doorward-auth/doorward/internal/core/login"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/core/user"
)

const (
	// FirstSweep is how long a node runs before it sweeps. Until then it is busy with tokens and users that it has not seen.
	FirstSweep    = time.Minute
	sweepInterval = 10 * time.Minute
	// sweptAtOnce is how many tenants one run visits. Of 10,000, each then has its turn
	// every 17 hours; nothing but disk space depends on that.
	sweptAtOnce = 100
)

type sweepJob struct{}

func (sweepJob) Kind() string { return "sweep" }

// Sweep deletes every row that has outlived its use, and disables unused accounts.
func (c *Core) Sweep(ctx context.Context) error {
	return errors.Join(
		c.revocations.Sweep(ctx),
		c.Tenants.Sweep(ctx, sweptAtOnce, func(t *tenant.Tenant) error { return c.sweep(ctx, t) }),
		c.Tenants.Purge(ctx, func(t *tenant.Tenant) error { return c.purge(ctx, t) }),
	)
}

func (c *Core) sweep(ctx context.Context, t *tenant.Tenant) error {
	now := c.now()
	return errors.Join(
		// This comes first, since it goes by when sessions were last used.
		c.Logins.DisableUnused(ctx, t),
		c.Sessions.Sweep(ctx, t),
		challenge.Sweep(ctx, c.DB, t, now),
		lockout.Sweep(ctx, c.DB, t, now),
		login.Sweep(ctx, c.DB, t, now),
		federation.Sweep(ctx, c.DB, t, now),
		factor.Sweep(ctx, c.DB, t, now),
		account.Sweep(ctx, c.DB, t, now),
		authority.Sweep(ctx, c.DB, t, now),
		c.Clients.Sweep(ctx, t),
		c.Grants.Sweep(ctx, t),
		c.deliveries.Sweep(ctx, t),
		c.Audit.Sweep(ctx, t),
		user.Recount(ctx, c.DB, t),
	)
}

// purge empties a deleted tenant. Its other rows go with its users, or with its own.
func (c *Core) purge(ctx context.Context, t *tenant.Tenant) error {
	endOfTime := c.now().AddDate(100, 0, 0)
	return errors.Join(
		user.Purge(ctx, c.DB, t),
		challenge.Sweep(ctx, c.DB, t, endOfTime),
		lockout.Sweep(ctx, c.DB, t, endOfTime),
		c.Audit.Purge(ctx, t),
	)
}
