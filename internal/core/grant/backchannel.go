package grant

import (
	"context"
	"errors"
	"fmt"
	"net/url"
	"strings"
	"time"

	"github.com/google/uuid"

	"github.com/doorward-auth/doorward/internal/core/audit"
	"github.com/doorward-auth/doorward/internal/core/caller"
	"github.com/doorward-auth/doorward/internal/core/client"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/session"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/infra/db"
	"github.com/doorward-auth/doorward/internal/infra/jobs"
	"github.com/doorward-auth/doorward/internal/infra/jwt"
	"github.com/doorward-auth/doorward/internal/infra/upstream"
)

const (
	// A client's address is its tenant's choice, and may never answer. So no tenant gets many
	// workers, nor any for long.
	callsPerTenant = 4
	callTimeout    = 5 * time.Second
	logoutAttempts = 6
	logoutLasts    = 2 * time.Minute
)

// logoutCall is a job.
type logoutCall struct {
	TenantID  string `json:"tenantId"`
	Client    string `json:"client"`
	UserID    string `json:"userId"`
	SessionID string `json:"sessionId"`
}

func (logoutCall) Kind() string { return "backchannel_logout" }

// logoutClaims are those of OpenID Connect Back-Channel Logout.
type logoutClaims struct {
	Issuer    string `json:"iss"`
	Audience  string `json:"aud"`
	Subject   string `json:"sub"`
	SessionID string `json:"sid"`
	ID        string `json:"jti"`
	IssuedAt  int64  `json:"iat"`
	Expires   int64  `json:"exp"`
	Events    struct {
		Logout struct{} `json:"http://schemas.openid.net/event/backchannel-logout"`
	} `json:"events"`
}

// listener names a client that wants to hear of logouts, and no later one with its id. It is empty for any other.
func listener(c *client.Client) string {
	if c.BackchannelLogoutURI == "" {
		return ""
	}
	return c.ID + "/" + c.Row
}

func (s *Service) queueLogouts(ctx context.Context, tx *db.Tx, t *tenant.Tenant, ended session.Ending) error {
	for _, id := range ended.Clients {
		if err := s.queue.AddAside(ctx, tx, logoutCall{t.ID, id, ended.UserID, ended.SessionID}); err != nil {
			return err
		}
	}
	return nil
}

func (s *Service) deliverLogout(ctx context.Context, call logoutCall, attempt jobs.Attempt) error {
	var to *client.Client
	t, err := s.tenants.ByID(ctx, call.TenantID)
	if err == nil {
		id, _, _ := strings.Cut(call.Client, "/")
		to, err = s.clients.InUse(ctx, t, id)
	}
	if errors.Is(err, refusal.NotFound) || err == nil && listener(to) != call.Client {
		return nil
	}
	if err != nil {
		return err
	}
	// Strangers' clients have places of their own, and so hold up no other.
	leave, ok := s.calls.TryEnter(fmt.Sprint(t.ID, to.SelfRegistered), callsPerTenant)
	if !ok {
		return jobs.Later(time.Second)
	}
	defer leave()
	if err = s.postLogout(ctx, t, to, call); err == nil || attempt.Number < logoutAttempts {
		return err
	}
	failed := audit.Event{Type: audit.ClientLogoutFailed, UserID: call.UserID, SessionID: call.SessionID, Detail: about(to) + "; " + err.Error()}
	return jobs.GiveUp(errors.Join(err, s.audit.Note(ctx, caller.Caller{Tenant: t, Door: caller.Job}, failed)))
}

func (s *Service) postLogout(ctx context.Context, t *tenant.Tenant, to *client.Client, call logoutCall) error {
	now := s.now()
	key, found := t.Keys.IDSigner(to.IDTokenAlgorithm, now)
	if !found {
		return errors.New("the client's key has not reached this node")
	}
	token, err := jwt.Sign(key, logoutType, logoutClaims{
		Issuer: t.Issuer(), Audience: to.ID, Subject: call.UserID, SessionID: call.SessionID, ID: uuid.NewString(), IssuedAt: now.Unix(), Expires: now.Add(logoutLasts).Unix(),
	})
	if err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	return upstream.Notify(ctx, s.outward.Client, "a logout", to.BackchannelLogoutURI, url.Values{"logout_token": {token}})
}
