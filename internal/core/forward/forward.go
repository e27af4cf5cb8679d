// Package forward lets a reverse proxy ask who a request is from, for applications that
// know nothing of signing in.
//
// Each site gets a cookie of its own, for its own host, by a round trip through the sign-in
// pages. A cookie for the whole domain would be simpler, but every subdomain would be sent it,
// and could use it at all the others.
package forward

import (
	"context"
	"crypto/sha256"
	"slices"
	"strings"
	"time"

	"github.com/doorward-auth/doorward/internal/core/grant"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/session"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/infra/memo"
)

const (
	// StartRoute is the page, below a tenant's base, that hands a session on to a site.
	StartRoute = "/forward-auth/sign-in"
	// CallbackPath is where a site gets its cookie. The proxy asks about it like any other.
	CallbackPath = "/.doorward/callback"

	ticketWithin = time.Minute
	// maxTarget leaves room for the rest of a returnTo.
	maxTarget = 1200
	// rememberedLeases bounds the cookies that are known without the database, to about 8 MiB.
	rememberedLeases = 20_000
)

// ErrUnlisted refuses a site that nobody may be signed in to.
var ErrUnlisted = refusal.Forbidden.Saying("This site is not in FORWARD_AUTH_ORIGINS, or the proxy does not send X-Forwarded-Proto and X-Forwarded-Host.")

// ErrBadTicket refuses a callback. Starting again unasked could go round without end.
var ErrBadTicket = refusal.Unauthenticated.Saying("This sign-in is too old, or began in another browser, or cookies are blocked. Open the site again.")

// Service answers proxies.
type Service struct {
	sessions *session.Service
	grants   *grant.Service
	now      func() time.Time

	leases *memo.Memo[[sha256.Size]byte, *session.Lease]
}

// New returns a Service.
func New(sessions *session.Service, grants *grant.Service, now func() time.Time) *Service {
	return &Service{sessions: sessions, grants: grants, now: now, leases: memo.New[[sha256.Size]byte, *session.Lease](rememberedLeases)}
}

// Credentials are what a request to a site has. The first that is good counts.
type Credentials struct {
	// SiteCookie is the site's own, and SessionCookie is sent to one that shares Doorward's host.
	SiteCookie, SessionCookie string
	// Token is a first-party access token, or a client's that has the site as its audience.
	Token string
}

// Visitor is whom a request is from.
type Visitor struct {
	ID, Email, Username string
	Roles               []string
}

// Check returns whom a request to the site at origin is from. It asks the database once in
// an access token's lifetime.
func (s *Service) Check(ctx context.Context, t *tenant.Tenant, origin string, c Credentials) (v Visitor, err error) {
	var lease *session.Lease
	err = refusal.Unauthenticated
	if c.SiteCookie != "" && t.Policy.OAuth.Forwards(origin) {
		lease, err = s.lease(t, origin+" "+c.SiteCookie, func() (*session.Lease, error) {
			p, err := open(t, cookiePlace+origin, c.SiteCookie)
			if err != nil {
				return nil, err
			}
			return s.sessions.Lend(ctx, t, session.Identity{UserID: p.UserID, SessionID: p.SessionID}, p.Mark)
		})
	}
	if refusal.From(err) != nil && c.SessionCookie != "" {
		lease, err = s.lease(t, " "+c.SessionCookie, func() (*session.Lease, error) {
			who, err := s.sessions.Confirm(ctx, t, session.Credential{Cookie: c.SessionCookie})
			if err != nil {
				return nil, err
			}
			return s.sessions.Lend(ctx, t, who.Identity(), who.Mark)
		})
	}
	if refusal.From(err) != nil && c.Token != "" {
		if lease, err = s.sessions.LeaseOf(t, c.Token); err != nil {
			return s.checkClientToken(t, origin, c.Token)
		}
		err = s.sessions.Use(t, lease)
	}
	if err != nil {
		return v, err
	}
	return Visitor{lease.UserID, lease.Email, lease.Username, lease.Roles}, nil
}

func (s *Service) lease(t *tenant.Tenant, cookie string, borrow func() (*session.Lease, error)) (*session.Lease, error) {
	key := sha256.Sum256([]byte(t.ID + cookie))
	if lease, found := s.leases.Get(key); found && s.sessions.Use(t, lease) == nil {
		return lease, nil
	}
	lease, err := borrow()
	if err == nil {
		s.leases.Put(key, lease)
	}
	return lease, err
}

// checkClientToken refuses one that is bound to a key, whose proof is for the site to check.
func (s *Service) checkClientToken(t *tenant.Tenant, origin, token string) (Visitor, error) {
	claims, err := s.grants.Check(t, token)
	if err != nil {
		return Visitor{}, err
	}
	if claims.Confirmation.Key != "" || !claims.Audience.Contains(origin) && !claims.Audience.Contains(origin+"/") {
		return Visitor{}, refusal.InvalidToken
	}
	return Visitor{claims.Subject, claims.Email, claims.Username, claims.Roles}, nil
}

// HasRoles reports whether the visitor meets every demand, each by one of its roles, which
// commas separate. So a demand that a visitor adds to the proxy's own can only keep them out.
func (v Visitor) HasRoles(demands []string) bool {
	return !slices.ContainsFunc(demands, func(demand string) bool {
		return !slices.ContainsFunc(strings.Split(demand, ","), func(role string) bool { return slices.Contains(v.Roles, strings.TrimSpace(role)) })
	})
}
