package session

import (
	"context"
	"time"

	"github.com/doorward-auth/doorward/internal/core/caller"
	"github.com/doorward-auth/doorward/internal/core/paging"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/infra/db"
)

// Device is a session as its user sees it.
type Device struct {
	SessionID string
	caller.Agent
	// Location is empty where the place of the address is not known.
	IP, Location string
	CreatedAt    time.Time
	LastActive   time.Time
	Current      bool
}

// Devices returns a page of the user's live sessions, newest first. Those that have
// idled out count towards its size, so it may be short, but only the last is empty.
func (s *Service) Devices(ctx context.Context, t *tenant.Tenant, id Identity, req paging.Request) (paging.Page[Device], error) {
	for {
		page, err := s.devices(ctx, t, id, req)
		if req.Cursor = page.Next; err != nil || len(page.Items) > 0 || page.Next == "" {
			return page, err
		}
	}
}

func (s *Service) devices(ctx context.Context, t *tenant.Tenant, id Identity, req paging.Request) (paging.Page[Device], error) {
	now := s.now()
	var filter db.Filter
	filter.And("tenant_id = %s AND user_id = %s AND expires_at > %s", t.ID, id.UserID, now)
	sessions, err := paging.List[*session, string]{
		Select: selectSessions, TimeColumn: "created_at", KeyColumn: "id", Scan: scanSession,
		Position: func(sess *session) (time.Time, string) { return sess.createdAt, sess.id },
	}.Page(ctx, s.db, filter, req)

	page := paging.Page[Device]{Next: sessions.Next}
	for _, sess := range sessions.Items {
		if !s.alive(t, sess, now) && !sess.servesOffline(now) {
			continue
		}
		page.Items = append(page.Items, Device{
			SessionID: sess.id, Agent: caller.ParseAgent(sess.userAgent), IP: sess.ip, Location: s.places.LookupText(sess.ip).String(),
			CreatedAt: sess.createdAt, LastActive: s.activity.latest(t, sess), Current: sess.id == id.SessionID,
		})
	}
	return page, err
}
