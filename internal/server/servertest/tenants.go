package servertest

import (
	"context"
	"strings"

	"github.com/doorward-auth/doorward/internal/core/admin"
	"github.com/doorward-auth/doorward/internal/core/authority"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/core/user"
	"github.com/doorward-auth/doorward/internal/testenv"
)

// AddTenant adds a tenant, named after its slug in capitals and with an AdminEmail of
// its own, and returns the server In it.
func (s *Server) AddTenant(slug string) *Server {
	s.t.Helper()
	_, err := s.installation().Create(s.t.Context(), slug, tenant.Change{Name: new(strings.ToUpper(slug))})
	testenv.Must(s.t, err)
	in := s.In(slug)
	in.AddUser(AdminEmail, user.RoleAdmin)
	return in
}

// In returns the same server with every method meaning that tenant. It cannot be
// stopped or started, and is of no use after a restart.
func (s *Server) In(slug string) *Server {
	return &Server{Server: s.Server, Clock: s.Clock, Relay: s.Relay, t: s.t, log: s.log, slug: slug}
}

// Tenant returns the tenant that the server is In, or else the default one.
func (s *Server) Tenant() *tenant.Tenant {
	if s.slug == "" {
		return s.Server.Tenant()
	}
	t, err := s.Tenants.BySlug(context.Background(), s.slug)
	testenv.Must(s.t, err)
	return t
}

// Admin returns the authority that commands have over the tenant.
func (s *Server) Admin() *admin.Admin { return s.Admins.AsOperator(s.Tenant()) }

// Configure changes the tenant.
func (s *Server) Configure(c tenant.Change) {
	s.t.Helper()
	_, err := s.installation().Update(s.t.Context(), s.Tenant().Slug, c)
	testenv.Must(s.t, err)
}

// SetPolicy gives the tenant rules of its own.
func (s *Server) SetPolicy(rules Settings) {
	s.t.Helper()
	policy := map[string]*string{}
	for name, value := range rules {
		policy[name] = &value
	}
	s.Configure(tenant.Change{Policy: policy})
}

// SignInAsAdmin signs AdminEmail in with the admin scope.
func (s *Server) SignInAsAdmin() Session {
	s.t.Helper()
	return s.SignInWithAdminScope(AdminEmail)
}

// SignInWithAdminScope is SignInAsAdmin for any administrator.
func (s *Server) SignInWithAdminScope(email string) Session {
	s.t.Helper()
	c := s.Client()
	return c.SessionOf(c.Post("/api/v1/auth/login", JSON{"email": email, "password": Password, "scope": "admin"}))
}

// AddKey returns the secret of a new API key of the tenant's.
func (s *Server) AddKey(n authority.NewKey) string {
	s.t.Helper()
	n.Name = "a key for a test"
	_, secret, err := s.Admin().CreateKey(s.t.Context(), n)
	testenv.Must(s.t, err)
	return secret
}

func (s *Server) installation() *admin.Installation {
	i, err := s.Admins.AsOperator(s.Server.Tenant()).Installation(authority.TenantsWrite)
	testenv.Must(s.t, err)
	return i
}
