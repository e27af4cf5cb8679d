package federation

import (
	"cmp"
	"context"
	"errors"
	"net/url"

	"github.com/doorward-auth/doorward/internal/core/audit"
	"github.com/doorward-auth/doorward/internal/core/caller"
	"github.com/doorward-auth/doorward/internal/core/connection"
	"github.com/doorward-auth/doorward/internal/core/login"
	"github.com/doorward-auth/doorward/internal/core/session"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/infra/db"
	"github.com/doorward-auth/doorward/internal/infra/upstream"
)

// maxParked bounds what is kept of a posted OAuth answer, in bytes.
const maxParked = 16 << 10

// Outcome says how a browser is to go on. It has at most one of Login, Ticket, Proof and Report.
type Outcome struct {
	// Connection, ReturnTo and Linking come with an error too, as far as they are known.
	Connection, ReturnTo string
	// Linking says that this began on the account page.
	Linking bool

	Login *login.Result
	// Ticket is the state with which to come to the callback by GET.
	Ticket string
	// Proof names a sign-in that waits for one.
	Proof string
	// Report names the end of a test.
	Report string
}

func (f *flow) outcome() Outcome {
	if f == nil {
		return Outcome{}
	}
	return Outcome{Connection: f.Connection, ReturnTo: f.ReturnTo, Linking: f.Purpose == toLink}
}

// Visitor is the browser that brings an answer.
type Visitor struct {
	login.Client
	Session session.Credential
}

// Callback takes an answer that came by GET. Nothing is asked of the provider unless the
// state is that of a flow which this browser began, and a state works once.
func (s *Service) Callback(ctx context.Context, c caller.Caller, slug string, answer url.Values, v Visitor) (Outcome, error) {
	t := c.Tenant
	conn, f, err := s.resume(ctx, t, slug, answer.Get("state"), away, posted)
	if err == nil && f.Stage == away && conn.Type == connection.SAML {
		err = errUnknown
	}
	if err == nil {
		err = s.db.Write(ctx, func(ctx context.Context, tx *db.Tx) error { return f.end(ctx, tx, t) })
	}
	// By now the state is used up, so whoever lured another browser here has no use for its address.
	if err == nil {
		err = f.checkBrowser(v.Client)
	}
	if err != nil {
		return f.outcome(), s.refused(ctx, c, audit.LoginFailed, slug, "", err)
	}
	if f.Who == nil {
		if f.Stage == posted {
			answer, f.Answer = f.Answer, nil
		}
		who, err := s.oauth(conn).Finish(ctx, conn.OAuth(), f.attempt(t, conn), answer)
		if err = cmp.Or(err, f.take(conn, who, s.now())); err != nil || f.Purpose == toTest {
			return s.giveUp(ctx, c, conn, f, who, err)
		}
	}
	s.unfinished.Refund(c.Source())
	if f.Purpose == toLink {
		return f.outcome(), s.refused(ctx, c, audit.LoginFailed, slug, f.UserID, s.linkForSession(ctx, c, f, v.Session))
	}
	return s.admit(ctx, c, f, v.Client, "")
}

// Posted takes an OAuth answer that came by POST, as Apple's do.
func (s *Service) Posted(ctx context.Context, c caller.Caller, slug string, answer url.Values) (Outcome, error) {
	conn, f, err := s.resume(ctx, c.Tenant, slug, answer.Get("state"), away)
	switch {
	case err != nil:
	case conn.Type == connection.SAML:
		err = errUnknown
	case len(answer.Encode()) > maxParked:
		err = upstream.Fail(upstream.Malformed, "The answer is larger than %d KiB.", maxParked>>10)
	default:
		f.Answer = answer
		err = s.db.Write(ctx, func(ctx context.Context, tx *db.Tx) error {
			return cmp.Or(f.end(ctx, tx, c.Tenant), s.enter(ctx, tx, c.Tenant, f, posted))
		})
	}
	return f.ticket(s.refused(ctx, c, audit.LoginFailed, slug, "", err))
}

func (f *flow) ticket(err error) (Outcome, error) {
	out := f.outcome()
	if err == nil {
		out.Ticket = f.id
	}
	return out, err
}

// Assertion takes a SAML response. Without a flow, its relay state is kept as returnTo.
func (s *Service) Assertion(ctx context.Context, c caller.Caller, slug, response, relayState, returnTo string) (Outcome, error) {
	t := c.Tenant
	conn, f, err := s.resume(ctx, t, slug, relayState, away)
	switch {
	case conn != nil && conn.Type != connection.SAML:
		return Outcome{}, connection.ErrNotFound
	case errors.Is(err, errUnknown):
		f = &flow{Purpose: toSignIn, Connection: slug, ConnectionID: conn.ID, ReturnTo: returnTo}
		err = s.checkUnsolicited(c, conn, f)
	case err == nil:
		// A response that is refused ends its flow too, so each try at forging one costs a new flow.
		err = s.db.Write(ctx, func(ctx context.Context, tx *db.Tx) error { return f.end(ctx, tx, t) })
	}
	if err != nil {
		return f.outcome(), s.refused(ctx, c, audit.LoginFailed, slug, "", err)
	}
	who, message, err := s.saml.Finish(ctx, conn.SAML(t), response, f.RequestID)
	if err = cmp.Or(err, f.take(conn, who, s.now())); err != nil || f.Purpose == toTest {
		return s.giveUp(ctx, c, conn, f, who, err)
	}
	err = s.db.Write(ctx, func(ctx context.Context, tx *db.Tx) error {
		return cmp.Or(s.once(ctx, tx, t, conn, message), s.enter(ctx, tx, t, f, posted))
	})
	return f.ticket(s.refused(ctx, c, audit.LoginFailed, slug, "", err))
}

// checkUnsolicited comes before an answer to no request. Anyone can have a browser post
// their own, and so sign it in as them, which is why a connection has to allow it.
func (s *Service) checkUnsolicited(c caller.Caller, conn *connection.Connection, f *flow) error {
	if !conn.AllowIDPInitiated {
		return upstream.Fail(upstream.Unsolicited,
			"The response answers no sign-in that is under way. It was used already or is too old, or it began at the provider, which allowIdpInitiated does not allow.")
	}
	return cmp.Or(f.checkInUse(conn), s.countFlow(c))
}

// resume returns a connection, and its flow with that id. With an error, it still returns
// what it has found.
func (s *Service) resume(ctx context.Context, t *tenant.Tenant, slug, id string, stages ...stage) (*connection.Connection, *flow, error) {
	conn, err := s.connections.Find(ctx, s.db, t, slug)
	if err != nil {
		return nil, nil, err
	}
	f, err := s.find(ctx, s.db, t, id, stages...)
	switch {
	// One provider's answer at another's callback is how a mix-up attack looks.
	case f != nil && (!f.isOf(conn) || f.Purpose == toSignOut):
		return conn, nil, errUnknown
	case err != nil:
		return conn, f, err
	}
	return conn, f, f.checkInUse(conn)
}

// giveUp ends a flow that is to sign nobody in: one that has failed, or a test.
func (s *Service) giveUp(ctx context.Context, c caller.Caller, conn *connection.Connection, f *flow, who upstream.Identity, err error) (Outcome, error) {
	if f.Purpose == toTest {
		return s.report(ctx, c, conn, f, who, err)
	}
	return f.outcome(), s.refused(ctx, c, audit.LoginFailed, conn.Slug, f.UserID, err)
}
