package server

import (
	"context"
	"time"

	"github.com/doorward-auth/doorward/internal/infra/keys"
	"github.com/doorward-auth/doorward/internal/infra/vault"
)

const (
	// vaultTick is how often a node asks itself whether a visit to Vault is due.
	vaultTick = time.Second
	// vaultInterval is the longest time between visits, and vaultRetry that during an outage.
	vaultInterval = 10 * time.Minute
	vaultRetry    = 10 * time.Second
)

// A vaultWatch keeps the next start possible. A running node has the root key and needs
// nothing of Vault, so an ended token or a retired key would otherwise first show when
// the node is restarted.
type vaultWatch struct {
	*Core
	due     time.Time
	outcome error
	warned  bool
}

// watchVault runs until ctx ends.
func (c *Core) watchVault(ctx context.Context) {
	if c.Vault.Usable() {
		c.repeat(ctx, vaultTick, nil, "keeping Vault ready for the next start", (&vaultWatch{Core: c}).tick)
	}
}

// tick returns the outcome of the last visit.
func (w *vaultWatch) tick(ctx context.Context) error {
	now := w.now()
	if now.Before(w.due) {
		return w.outcome
	}
	wait := vaultInterval
	lease, err := w.visit(ctx)
	if lease.Expires {
		wait = min(wait, lease.Left/2)
	}
	if err != nil && !vault.IsLasting(err) {
		wait = min(wait, vaultRetry)
	}
	if lease.Finite && !w.warned {
		w.warned = true
		w.log.WarnContext(ctx, vault.FiniteWarning, "left", lease.Left.String())
	}
	w.due, w.outcome = now.Add(wait), err
	return err
}

// visit renews the token, and does what a start would. It reads the root key anew, since
// a command may have moved it either way.
func (w *vaultWatch) visit(ctx context.Context) (vault.Lease, error) {
	wrapped, _, err := keys.Stored(ctx, w.DB)
	if err != nil || wrapped.VaultVersion() == 0 {
		return vault.Lease{}, err
	}
	lease, err := w.Vault.Renew(ctx)
	if err == nil {
		_, err = wrapped.Open(ctx, w.Vault)
	}
	return lease, err
}
