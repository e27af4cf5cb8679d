// Package federation signs people in through other providers, and decides whose account
// an identity opens.
//
// A sign-in leaves in begin.go and comes back in answer.go. plan.go holds the rules for
// linking, and admit.go carries them out and hands the user to package login, so that
// account state, risk and second factors apply as to any sign-in. Whoever must first prove
// that an address or an account is theirs does so in proof.go. No account is made or
// linked before then, and no provider is called inside a transaction.
package federation

import (
	"context"
	"errors"
	"time"

	"github.com/doorward-auth/doorward/internal/core/account"
	"github.com/doorward-auth/doorward/internal/core/audit"
	"github.com/doorward-auth/doorward/internal/core/caller"
	"github.com/doorward-auth/doorward/internal/core/challenge"
	"github.com/doorward-auth/doorward/internal/core/connection"
	"github.com/doorward-auth/doorward/internal/core/login"
	"github.com/doorward-auth/doorward/internal/core/notice"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/session"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/infra/db"
	"github.com/doorward-auth/doorward/internal/infra/limit"
	"github.com/doorward-auth/doorward/internal/infra/outbound"
	"github.com/doorward-auth/doorward/internal/infra/upstream"
	"github.com/doorward-auth/doorward/internal/infra/upstream/oauth"
	"github.com/doorward-auth/doorward/internal/infra/upstream/saml"
)

// Service speaks to the providers of every tenant.
type Service struct {
	db          *db.DB
	connections *connection.Store
	accounts    *account.Service
	logins      *login.Service
	sessions    *session.Service
	audit       *audit.Log
	post        *notice.Post
	now         func() time.Time

	// guarded calls the addresses that administrators give, and direct the operator's.
	guarded, direct *oauth.Client
	saml            *saml.Client
	unfinished      *limit.Counter
}

// New returns a Service.
func New(d *db.DB, connections *connection.Store, accounts *account.Service, logins *login.Service, sessions *session.Service,
	log *audit.Log, post *notice.Post, guard *outbound.Guarded, limits *limit.Set, now func() time.Time) *Service {
	return &Service{
		db: d, connections: connections, accounts: accounts, logins: logins, sessions: sessions, audit: log, post: post, now: now,
		guarded: oauth.NewClient(guard.Client, guard.CheckURL, now), direct: oauth.NewClient(outbound.NewClient(), outbound.CheckSecure, now),
		saml: saml.NewClient(guard.Client, now), unfinished: limits.Counter("federation.unfinished"),
	}
}

func (s *Service) oauth(conn *connection.Connection) *oauth.Client {
	if conn.FromEnvironment() {
		return s.direct
	}
	return s.guarded
}

// Metadata returns what a SAML provider is to be told of a connection, even of one that
// is not in use yet.
func (s *Service) Metadata(ctx context.Context, t *tenant.Tenant, slug string) ([]byte, error) {
	conn, err := s.findSAML(ctx, t, slug)
	if err != nil {
		return nil, err
	}
	return saml.OwnMetadata(conn.SAML(t))
}

func (s *Service) findSAML(ctx context.Context, t *tenant.Tenant, slug string) (*connection.Connection, error) {
	conn, err := s.connections.Find(ctx, s.db, t, slug)
	if err == nil && conn.Type != connection.SAML {
		return nil, connection.ErrNotFound
	}
	return conn, err
}

// refused records why a visit to a provider came to nothing. It returns a Failure joined
// with the refusal that stands for it.
func (s *Service) refused(ctx context.Context, c caller.Caller, kind audit.Type, slug, userID string, err error) error {
	if err == nil || errors.Is(err, connection.ErrNotFound) {
		return err
	}
	e := audit.Event{Type: kind, UserID: userID, Detail: "connection: " + slug}
	if f := upstream.FailureIn(err); f != nil {
		e.Reason, e.Detail, err = string(f.Cause), e.Detail+"; "+f.Detail, errors.Join(refusalFor(f), f)
	}
	return s.audit.Refused(ctx, c, e, err)
}

func refusalFor(f *upstream.Failure) *refusal.Error {
	if f.Cause == upstream.Unreachable {
		return refusal.UpstreamDown
	}
	return refusal.UpstreamFailed
}

// once refuses a SAML message that any node has taken before.
func (s *Service) once(ctx context.Context, tx *db.Tx, t *tenant.Tenant, conn *connection.Connection, message saml.Once) error {
	first, err := challenge.FirstUse(ctx, tx, t, challenge.SAMLMessage, conn.Slug+" "+message.ID, message.Until, s.now())
	if err == nil && !first {
		return upstream.Fail(upstream.Replayed, "This message has been used before.")
	}
	return err
}
