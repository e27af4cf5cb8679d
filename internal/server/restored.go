package server

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/doorward-auth/doorward/internal/core/account"
	"github.com/doorward-auth/doorward/internal/core/audit"
	"github.com/doorward-auth/doorward/internal/core/challenge"
	"github.com/doorward-auth/doorward/internal/core/client"
	"github.com/doorward-auth/doorward/internal/core/factor"
	"github.com/doorward-auth/doorward/internal/core/federation"
	"github.com/doorward-auth/doorward/internal/core/login"
	"github.com/doorward-auth/doorward/internal/core/paging"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/infra/db"
	"github.com/doorward-auth/doorward/internal/infra/keys"
)

// Aftermath is what FinishRestore did.
type Aftermath struct {
	Tenants, SessionsEnded int
	// SharedSecret says that SECRET_KEY signs tokens, so that those of sessions that began
	// after the backup could not be stopped.
	SharedSecret bool
}

// FinishRestore deals with a database that is an older copy, and has so forgotten what was
// revoked, spent and issued since. Unless told to keep them, it ends every session and all that
// leads to one. It can be repeated. madeAt is zero if the copy's age is not known.
func (c *Core) FinishRestore(ctx context.Context, madeAt time.Time, keepSessions bool) (a Aftermath, err error) {
	made := "unknown"
	if !madeAt.IsZero() {
		made = madeAt.UTC().Format(time.RFC3339)
	}
	err = paging.Walk(func(req paging.Request) (paging.Page[*tenant.Tenant], error) {
		return c.Tenants.List(ctx, tenant.Query{Request: req})
	}, func(listed *tenant.Tenant) error {
		t, err := c.Tenants.Read(ctx, listed.ID)
		ended, detail := 0, "made: "+made+"; sessions kept"
		if err == nil && !keepSessions {
			ended, err = c.signEveryoneOut(ctx, t)
			detail = fmt.Sprintf("made: %s; sessions ended: %d", made, ended)
		}
		if err == nil {
			err = c.startAfresh(ctx, t, keepSessions, audit.Event{Type: audit.BackupRestored, Detail: detail})
		}
		switch {
		case err == nil:
			a.Tenants, a.SessionsEnded, a.SharedSecret = a.Tenants+1, a.SessionsEnded+ended, a.SharedSecret || t.Shared != nil
		// One that is not found was deleted meanwhile.
		case !errors.Is(err, tenant.ErrNotFound):
			return fmt.Errorf("tenant %s: %w", listed.Slug, err)
		}
		return nil
	})
	return a, err
}

// signEveryoneOut ends what could become a session before it ends the sessions.
func (c *Core) signEveryoneOut(ctx context.Context, t *tenant.Tenant) (ended int, err error) {
	endOfTime := c.now().AddDate(100, 0, 0)
	err = cmp.Or(
		challenge.VoidAll(ctx, c.DB, t),
		federation.Sweep(ctx, c.DB, t, endOfTime),
		login.Sweep(ctx, c.DB, t, endOfTime),
		// These are trusted devices, and factors that are still being set up.
		factor.Sweep(ctx, c.DB, t, endOfTime),
		c.Grants.VoidAll(ctx, t),
	)
	if err != nil {
		return 0, err
	}
	return c.Sessions.EndRestored(ctx, t)
}

// startAfresh records the restore. It also replaces the signing keys, which is the only way to
// stop tokens that the database has never heard of, and buries any key that was withdrawn since.
func (c *Core) startAfresh(ctx context.Context, t *tenant.Tenant, keepSessions bool, e audit.Event) (err error) {
	var next []keys.NewKey
	if !keepSessions {
		if next, err = t.Keys.Successors(); err != nil {
			return err
		}
	}
	operator := c.Admins.AsOperator(t)
	return operator.Write(ctx, e.Type, "", func(ctx context.Context, tx *db.Tx) error {
		t, err := c.Tenants.Relock(ctx, tx, t)
		if err == nil {
			t, err = c.Tenants.Leap(ctx, tx, t)
		}
		if err == nil && !keepSessions {
			if t, err = c.Tenants.AddSigningKeys(ctx, tx, t, true, next...); err == nil {
				err = cmp.Or(client.Renumber(ctx, tx, t), account.ExpireInvitations(ctx, tx, t, c.now()))
			}
		}
		if err != nil {
			return err
		}
		return operator.Record(ctx, tx, e)
	})
}
