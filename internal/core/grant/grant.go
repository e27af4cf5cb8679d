// Package grant is the OAuth 2.1 and OpenID Connect provider: what a person has allowed a
// client, and the tokens that come of it.
//
// It signs nobody in. An authorization rests on a session that package login began, and all
// that it gives ends with that session.
//
// The code flow reads in the order request.go, ticket.go, authorize.go, token.go, claims.go.
package grant

import (
	"fmt"
	"net/url"
	"strings"
	"time"

	"github.com/doorward-auth/doorward/internal/core/audit"
	"github.com/doorward-auth/doorward/internal/core/caller"
	"github.com/doorward-auth/doorward/internal/core/client"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/revocation"
	"github.com/doorward-auth/doorward/internal/core/session"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/infra/db"
	"github.com/doorward-auth/doorward/internal/infra/jobs"
	"github.com/doorward-auth/doorward/internal/infra/jwt"
	"github.com/doorward-auth/doorward/internal/infra/limit"
	"github.com/doorward-auth/doorward/internal/infra/outbound"
)

// The endpoints, below a tenant's base.
const (
	AuthorizeRoute  = "/oauth/authorize"
	PushRoute       = "/oauth/par"
	TokenRoute      = "/oauth/token"
	DeviceRoute     = "/oauth/device"
	UserCodeRoute   = "/device"
	UserinfoRoute   = "/oauth/userinfo"
	IntrospectRoute = "/oauth/introspect"
	RevokeRoute     = "/oauth/revoke"
	LogoutRoute     = "/oauth/logout"
	RegisterRoute   = "/oauth/register"
	FeedRoute       = "/oauth/revocations"
)

// Service authorizes clients, and issues, checks and revokes their tokens.
type Service struct {
	db          *db.DB
	tenants     *tenant.Directory
	clients     *client.Store
	sessions    *session.Service
	revocations *revocation.List
	audit       *audit.Log
	queue       *jobs.Queue
	outward     *outbound.Guarded
	now         func() time.Time

	accessTokens *jwt.Verifier[AccessClaims]
	// Each of these counts one thing, so that a flood of one pushes out no other.
	unfinished, approvals, polls, guesses, withdrawals, proofs, userinfoProofs *limit.Counter
	followers, calls                                                           limit.Seats
	stopping                                                                   chan struct{}
}

// New returns a Service, which from then on tells clients of the sessions that end.
func New(d *db.DB, tenants *tenant.Directory, clients *client.Store, sessions *session.Service, revocations *revocation.List,
	log *audit.Log, queue *jobs.Queue, outward *outbound.Guarded, limits *limit.Set, now func() time.Time) *Service {
	s := &Service{
		db: d, tenants: tenants, clients: clients, sessions: sessions, revocations: revocations, audit: log, queue: queue, outward: outward, now: now,
		accessTokens: jwt.NewVerifier[AccessClaims](jwt.Access), stopping: make(chan struct{}),
		unfinished: limits.Counter("grant.unfinished"), approvals: limits.Counter("grant.approvals"), polls: limits.Counter("grant.polls"), guesses: limits.Counter("grant.guesses"),
		withdrawals: limits.Counter("grant.withdrawals"), proofs: limits.Counter("grant.proofs"), userinfoProofs: limits.Counter("grant.userinfoProofs"),
	}
	sessions.OnEnd(s.queueLogouts)
	jobs.Handle(queue, s.deliverLogout)
	return s
}

// Code is an error code that an RFC gives.
type Code string

// The codes, beside refusal.InvalidClient and refusal.InvalidToken, whose codes are the RFCs' too.
const (
	InvalidRequest          Code = "invalid_request"
	InvalidGrant            Code = "invalid_grant"
	InvalidScope            Code = "invalid_scope"
	InvalidTarget           Code = "invalid_target"
	InvalidProof            Code = "invalid_dpop_proof"
	InvalidRequestURI       Code = "invalid_request_uri"
	UnauthorizedClient      Code = "unauthorized_client"
	UnsupportedGrantType    Code = "unsupported_grant_type"
	UnsupportedResponseType Code = "unsupported_response_type"
	RequestNotSupported     Code = "request_not_supported"
	RequestURINotSupported  Code = "request_uri_not_supported"
	InsufficientScope       Code = "insufficient_scope"
	AccessDenied            Code = "access_denied"
	LoginRequired           Code = "login_required"
	ConsentRequired         Code = "consent_required"
	UnmetRequirements       Code = "unmet_authentication_requirements"
	AuthorizationPending    Code = "authorization_pending"
	SlowDown                Code = "slow_down"
	ExpiredToken            Code = "expired_token"
)

// Saying returns a refusal with the code. Its words repeat nothing of the request.
func (c Code) Saying(format string, args ...any) *refusal.Error {
	return &refusal.Error{Class: refusal.BadInput, Code: string(c), Detail: fmt.Sprintf(format, args...)}
}

// CheckSingle refuses a parameter that is given twice, and so has two readings.
func CheckSingle(params url.Values) error {
	for name, values := range params {
		if len(values) > 1 && name != "resource" {
			return InvalidRequest.Saying("A parameter is given more than once.")
		}
	}
	return nil
}

// Describe returns a refusal's words in the characters that error_description allows.
func Describe(r *refusal.Error) string {
	return strings.Map(func(c rune) rune {
		if c < ' ' || c > '~' || c == '"' || c == '\\' {
			return -1
		}
		return c
	}, r.Detail)
}

func about(c *client.Client) string { return "client: " + c.ID }

// countUnfinished comes before a row that a stranger can have stored.
func (s *Service) countUnfinished(c caller.Caller) error {
	rate := c.Tenant.Policy.Limits.LoginIP
	if wait := s.unfinished.Spend(rate, c.Source()); wait > 0 {
		return refusal.Limited("authorization", rate, wait)
	}
	return nil
}
