package federation

import (
	"cmp"
	"context"
	"encoding/json"

	"github.com/doorward-auth/doorward/internal/core/audit"
	"github.com/doorward-auth/doorward/internal/core/caller"
	"github.com/doorward-auth/doorward/internal/core/connection"
	"github.com/doorward-auth/doorward/internal/core/session"
	"github.com/doorward-auth/doorward/internal/infra/db"
	"github.com/doorward-auth/doorward/internal/infra/keys"
	"github.com/doorward-auth/doorward/internal/infra/upstream"
	"github.com/doorward-auth/doorward/internal/infra/upstream/saml"
)

// maxIndexes is how many sessions a provider's logout may name.
const maxIndexes = 100

// BeginLogout follows the end of a session, and returns where its browser is to go to sign
// out of the provider too. That is nowhere, unless it came by SAML with single logout.
func (s *Service) BeginLogout(ctx context.Context, c caller.Caller, p session.Principal, returnTo string) (to upstream.Redirect, err error) {
	t, slug := c.Tenant, p.Upstream.Connection
	if p.Upstream.Session == "" {
		return to, nil
	}
	conn, err := s.findSAML(ctx, t, slug)
	if err != nil || !conn.InUse() || !conn.SingleLogout {
		return to, err
	}
	f := &flow{id: keys.NewToken(), Purpose: toSignOut, Stage: away, Connection: slug, ConnectionID: conn.ID, ReturnTo: returnTo}
	var named upstream.Session
	if err = json.Unmarshal([]byte(p.Upstream.Session), &named); err == nil {
		to, f.RequestID, err = s.saml.BeginLogout(ctx, conn.SAML(t), named, f.id)
	}
	if err == nil && to.URL != "" {
		err = s.db.Write(ctx, func(ctx context.Context, tx *db.Tx) error { return s.save(ctx, tx, t, f) })
	}
	return to, s.refused(ctx, c, audit.LogoutFailed, slug, p.User.ID, err)
}

// FinishLogout takes the provider's answer to BeginLogout.
func (s *Service) FinishLogout(ctx context.Context, c caller.Caller, slug string, m saml.Message) (Outcome, error) {
	t := c.Tenant
	conn, err := s.findSAML(ctx, t, slug)
	if err != nil {
		return Outcome{}, err
	}
	f, err := s.find(ctx, s.db, t, m.RelayState(), away)
	if f != nil && (!f.isOf(conn) || f.Purpose != toSignOut) {
		f, err = nil, errUnknown
	}
	if err == nil {
		err = s.db.Write(ctx, func(ctx context.Context, tx *db.Tx) error { return f.end(ctx, tx, t) })
	}
	if err == nil {
		err = s.saml.FinishLogout(ctx, conn.SAML(t), m, f.RequestID)
	}
	return f.outcome(), s.refused(ctx, c, audit.LogoutFailed, slug, "", err)
}

// TakeLogout ends the sessions that a provider's signed request names, in whichever
// browser they are, and returns the answer for it. A disabled connection's still count.
func (s *Service) TakeLogout(ctx context.Context, c caller.Caller, slug string, m saml.Message) (upstream.Redirect, error) {
	t := c.Tenant
	conn, err := s.findSAML(ctx, t, slug)
	if err != nil {
		return upstream.Redirect{}, err
	}
	var request saml.Logout
	if err = s.countFlow(c); err == nil {
		request, err = s.saml.TakeLogout(ctx, conn.SAML(t), m)
	}
	if err == nil {
		s.unfinished.Refund(c.Source())
		err = s.db.Write(ctx, func(ctx context.Context, tx *db.Tx) error { return s.endNamed(ctx, tx, c, conn, request) })
	}
	return request.Answer, s.refused(ctx, c, audit.LogoutFailed, slug, "", err)
}

func (s *Service) endNamed(ctx context.Context, tx *db.Tx, c caller.Caller, conn *connection.Connection, request saml.Logout) error {
	if err := s.once(ctx, tx, c.Tenant, conn, request.Once); err != nil {
		return err
	}
	named := session.Selection{Connection: conn.Slug, Name: nameTag(c.Tenant, request.NameID)}
	// Ending too many of one person's sessions is the lesser harm.
	if len(request.Indexes) <= maxIndexes {
		named.Indexes = request.Indexes
	}
	ended, err := s.logins.EndSelected(ctx, tx, c.Tenant, named)
	for _, id := range ended {
		err = cmp.Or(err, s.audit.Record(ctx, tx, c, audit.Event{Type: audit.LoggedOut, UserID: id.UserID, SessionID: id.SessionID, Detail: "connection: " + conn.Slug}))
	}
	return err
}
