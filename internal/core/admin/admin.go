// Package admin is what administrators do, whichever door they come by: the API, the
// console or a command. Each change commits with its audit event, and so does each
// reading of the trail.
package admin

import (
	"context"
	"time"

	"github.com/doorward-auth/doorward/internal/core/account"
	"github.com/doorward-auth/doorward/internal/core/audit"
	"github.com/doorward-auth/doorward/internal/core/authority"
	"github.com/doorward-auth/doorward/internal/core/caller"
	"github.com/doorward-auth/doorward/internal/core/client"
	"github.com/doorward-auth/doorward/internal/core/connection"
	"github.com/doorward-auth/doorward/internal/core/delivery"
	"github.com/doorward-auth/doorward/internal/core/federation"
	"github.com/doorward-auth/doorward/internal/core/hook"
	"github.com/doorward-auth/doorward/internal/core/importer"
	"github.com/doorward-auth/doorward/internal/core/paging"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/infra/db"
	"github.com/doorward-auth/doorward/internal/infra/limit"
)

// Service hands out an Admin to those who have the authority.
type Service struct {
	db          *db.DB
	authorities *authority.Service
	tenants     *tenant.Directory
	accounts    *account.Service
	connections *connection.Store
	clients     *client.Store
	federation  *federation.Service
	hooks       *hook.Service
	imports     *importer.Service
	deliveries  *delivery.Log
	audit       *audit.Log
	now         func() time.Time

	verifying limit.Seats
}

// New returns a Service.
func New(d *db.DB, authorities *authority.Service, tenants *tenant.Directory, accounts *account.Service, connections *connection.Store,
	clients *client.Store, providers *federation.Service, hooks *hook.Service, imports *importer.Service, deliveries *delivery.Log, log *audit.Log, now func() time.Time) *Service {
	return &Service{
		db: d, authorities: authorities, tenants: tenants, accounts: accounts, connections: connections, clients: clients, federation: providers,
		hooks: hooks, imports: imports, deliveries: deliveries, audit: log, now: now,
	}
}

// Admin manages one tenant.
type Admin struct {
	*authority.Authority
	// Users also has roles and invitations.
	Users       *account.Admin
	Connections *connection.Admin
	Clients     *client.Admin
	Trials      *federation.Trials
	Webhooks    *hook.Admin
	Imports     *importer.Admin

	s *Service
}

// Authorize returns the Admin of the caller's tenant, for what the scope covers.
func (s *Service) Authorize(ctx context.Context, c caller.Caller, credentials authority.Credentials, scope authority.Scope) (*Admin, error) {
	a, err := s.authorities.Authorize(ctx, c, credentials, scope)
	if err != nil {
		return nil, err
	}
	return s.with(a), nil
}

// AsOperator returns the Admin that a command acts as.
func (s *Service) AsOperator(t *tenant.Tenant) *Admin { return s.with(s.authorities.AsOperator(t)) }

func (s *Service) with(a *authority.Authority) *Admin {
	return &Admin{
		Authority: a, Users: s.accounts.For(a), Connections: s.connections.For(a), Clients: s.clients.For(a),
		Trials: s.federation.For(a), Webhooks: s.hooks.For(a), Imports: s.imports.For(a), s: s,
	}
}

// Failures returns a page of the mails and webhook calls that have failed, newest first.
func (a *Admin) Failures(ctx context.Context, req paging.Request) (paging.Page[delivery.Failure], error) {
	page, err := a.s.deliveries.List(ctx, a.Tenant(), req)
	for i, f := range page.Items {
		// The relay is the operator's, and its errors name their hosts.
		if f.Kind == delivery.Mail && !a.OfInstallation() {
			page.Items[i].Error = "The mail service has not taken it. The operator can see why."
		}
	}
	return page, err
}

// Retry has a failed mail or webhook call tried again now.
func (a *Admin) Retry(ctx context.Context, id string) error {
	return a.Write(ctx, audit.DeliveryRetried, "", func(ctx context.Context, tx *db.Tx) error {
		if err := a.s.deliveries.Retry(ctx, tx, a.Tenant(), id); err != nil {
			return err
		}
		return a.Record(ctx, tx, audit.Event{Type: audit.DeliveryRetried, Detail: "id: " + id})
	})
}
