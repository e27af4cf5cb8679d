package importer

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"runtime/debug"
	"strings"
	"time"

	"github.com/doorward-auth/doorward/internal/core/audit"
	"github.com/doorward-auth/doorward/internal/core/factor"
	"github.com/doorward-auth/doorward/internal/core/identity"
	"github.com/doorward-auth/doorward/internal/core/user"
	"github.com/doorward-auth/doorward/internal/infra/db"
)

// A load is worth building the indexes again if it adds this many users, and a fifth as many as there are.
const loadFrom = 20_000

// store adds the users of a batch, with all that is theirs, in one transaction.
func (r *run) store(ctx context.Context, fresh []*candidate) (err error) {
	if len(fresh) == 0 {
		return nil
	}
	for _, c := range fresh {
		if c.plain != "" && c.Hash == "" {
			if c.Hash, err = r.s.hasher.Hash(ctx, c.plain); err != nil {
				return err
			}
		}
	}
	if r.load != nil {
		return r.insert(ctx, r.load.Tx(), fresh)
	}
	began := time.Now()
	err = r.by.Write(ctx, audit.UsersImported, "", func(ctx context.Context, tx *db.Tx) error { return r.insert(ctx, tx, fresh) })
	// SQLite has no queue for writers of other processes, which look now and then whether it is free.
	if r.s.db.IsSQLite() {
		time.Sleep(time.Since(began) / 2)
	}
	return err
}

func (r *run) insert(ctx context.Context, tx *db.Tx, fresh []*candidate) error {
	var users []*user.Arrival
	var factors []*factor.Factor
	links, codes := map[string]identity.Links{}, map[string][]factor.Digest{}
	for _, c := range fresh {
		users, factors, links[c.ID] = append(users, &c.Arrival), append(factors, c.factors...), c.links
		if c.MFAEnabled {
			codes[c.ID] = c.codes
		}
	}
	for _, step := range []func() error{
		func() error { return user.InsertAll(ctx, tx, r.t, users) },
		func() error { return factor.InsertAll(ctx, tx, r.t, factors) },
		func() error { return factor.InsertRecoveryCodes(ctx, tx, r.t, codes) },
		func() error { return identity.InsertAll(ctx, tx, r.t, links) },
		func() error { return r.recordAdmins(ctx, tx, users) },
	} {
		if err := step(); err != nil {
			return err
		}
	}
	return r.by.Record(ctx, tx, audit.Event{Type: audit.UsersImported, Detail: fmt.Sprintf("users: %d", len(users))})
}

// recordAdmins gives each administrator an event of their own, and ends the set-up.
func (r *run) recordAdmins(ctx context.Context, tx *db.Tx, users []*user.Arrival) error {
	for _, u := range users {
		if !u.IsAdmin() {
			continue
		}
		if err := r.by.GuardAdmins(ctx, tx); err != nil {
			return err
		}
		_, err := r.t.Claim(ctx, tx, r.began)
		if err := cmp.Or(err, r.by.Record(ctx, tx, audit.Event{Type: audit.AdminCreatedUser, UserID: u.ID, Reason: "imported", Detail: "roles: " + strings.Join(u.Roles, ", ")})); err != nil {
			return err
		}
	}
	return nil
}

// considerLoad has a command turn to a db.Load if much is still to come. It looks once, at the
// first batch that is mostly new.
func (r *run) considerLoad(ctx context.Context, rows, fresh int) error {
	if r.DryRun || r.loadConsidered || 2*fresh <= rows || !r.MayLock {
		return nil
	}
	r.loadConsidered = true
	done, total := r.files.Progress()
	toCome := int64(r.summary.Rows+rows) * (total - done) / max(done, 1)
	if toCome < loadFrom {
		return nil
	}
	here, err := user.CountAll(ctx, r.s.db)
	if err == nil && toCome > here/5 {
		r.beforeLoad = r.summary.Imported
		r.load, err = r.s.db.BeginLoad(ctx, "users", "user_roles")
	}
	return err
}

// endLoad commits a load, if there is one, unless the run has failed. It returns any failure.
func (r *run) endLoad(ctx context.Context, err error) error {
	if r.load == nil {
		return err
	}
	if err == nil {
		if r.Indexing != nil {
			r.Indexing()
		}
		// The sorting gets the memory of the keys.
		r.claimed = nil
		debug.FreeOSMemory()
		err = r.load.Commit(ctx)
	}
	if err != nil {
		r.summary.Imported = r.beforeLoad
	}
	return errors.Join(err, r.load.Close())
}
