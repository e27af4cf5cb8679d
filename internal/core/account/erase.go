package account

import (
	"cmp"
	"context"
	"errors"
	"strings"

	"github.com/google/uuid"

	"github.com/doorward-auth/doorward/internal/core/audit"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/core/user"
	"github.com/doorward-auth/doorward/internal/infra/db"
	"github.com/doorward-auth/doorward/internal/infra/jobs"
)

// erasure is the job that goes on where one transaction had to stop.
type erasure struct {
	TenantID string `json:"tenantId"`
	UserID   string `json:"userId"`
}

func (erasure) Kind() string { return "erasure" }

// Erase deletes a user, if that is yet to be done, and erases their origin from the
// audit trail whatever the policy says. What is left of them there is their id.
func (a *Admin) Erase(ctx context.Context, id string) error {
	t := a.by.Tenant()
	if uuid.Validate(id) != nil {
		return a.by.Refused(ctx, audit.AdminErasedUser, "", user.ErrNotFound)
	}
	id = strings.ToLower(id)
	return a.by.Write(ctx, audit.AdminErasedUser, "", func(ctx context.Context, tx *db.Tx) error {
		u, err := a.lock(ctx, tx, id)
		if err == nil {
			err = a.s.delete(ctx, tx, t, u)
		} else if errors.Is(err, user.ErrNotFound) {
			err = a.requireTrace(ctx, tx, id)
		}
		if err == nil {
			err = a.s.erase(ctx, tx, t, id)
		}
		if err != nil {
			return err
		}
		return a.by.Record(ctx, tx, audit.Event{Type: audit.AdminErasedUser, UserID: id})
	})
}

func (a *Admin) requireTrace(ctx context.Context, r db.Reader, id string) error {
	if known, err := audit.Mentions(ctx, r, a.by.Tenant(), id); err != nil || !known {
		return cmp.Or(err, error(user.ErrNotFound))
	}
	return nil
}

// eraseDeleted comes after the event of a user's own deletion, which is to be erased too.
func (s *Service) eraseDeleted(ctx context.Context, tx *db.Tx, t *tenant.Tenant, u *user.User) error {
	if !t.Policy.AuditEraseOnDelete {
		return nil
	}
	return s.erase(ctx, tx, t, u.ID)
}

func (s *Service) erase(ctx context.Context, tx *db.Tx, t *tenant.Tenant, userID string) error {
	if more, err := s.audit.Erase(ctx, tx, t, userID); err != nil || !more {
		return err
	}
	return s.queue.Add(ctx, tx, erasure{TenantID: t.ID, UserID: userID})
}

// HandleErasures has the queue finish the erasures of users with many events.
func (s *Service) HandleErasures(tenants *tenant.Directory) {
	jobs.Handle(s.queue, func(ctx context.Context, job erasure, _ jobs.Attempt) error {
		t, err := tenants.ByID(ctx, job.TenantID)
		if errors.Is(err, tenant.ErrNotFound) {
			return nil
		}
		if err != nil {
			return err
		}
		return s.db.Write(ctx, func(ctx context.Context, tx *db.Tx) error { return s.erase(ctx, tx, t, job.UserID) })
	})
}
