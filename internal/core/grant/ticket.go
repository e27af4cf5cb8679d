package grant

import (
	"cmp"
	"context"
	"encoding/base64"
	"encoding/json"
	"errors"
	"net/url"
	"strings"
	"time"

	"github.com/doorward-auth/doorward/internal/core/audit"
	"github.com/doorward-auth/doorward/internal/core/caller"
	"github.com/doorward-auth/doorward/internal/core/client"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/infra/db"
)

const (
	// PushedWithin is how long a browser has to bring a pushed request.
	PushedWithin = 90 * time.Second
	pushedPrefix = "urn:ietf:params:oauth:request_uri:"

	// finishWithin is how long a person has to sign in and decide, as in a tab that they left open.
	finishWithin = 24 * time.Hour
	// maxTicket leaves room for the rest of a returnTo.
	maxTicket    = 1500
	parkedPrefix = "."
	ticketPlace  = "authorization request"
)

var errBadTicket = InvalidRequest.Saying("This request is damaged, or too old. Go back to the application, and sign in from there.")

// Begin reads an authorization request. A refusal that the client is to hear of comes as an
// Answer, and an error is for the person alone.
func (s *Service) Begin(ctx context.Context, c caller.Caller, params url.Values) (a Authorization, refused *Answer, err error) {
	t := c.Tenant
	found, err := s.clients.InUse(ctx, t, params.Get("client_id"))
	if errors.Is(err, client.ErrNotFound) {
		return a, nil, s.audit.Refused(ctx, c, audit.Event{Type: audit.GrantFailed}, errNoClient)
	}
	if err != nil {
		return a, nil, err
	}
	if secret, isPushed := strings.CutPrefix(params.Get("request_uri"), pushedPrefix); isPushed {
		a, err = s.collect(ctx, t, found, secret)
	} else if a, err = s.address(found, params); err == nil && found.RequirePAR {
		err = InvalidRequest.Saying("This client must push its requests.")
	} else if err == nil {
		err = s.read(t, &a, params)
	}
	if r := refusal.From(err); r != nil {
		err = s.audit.Refused(ctx, c, audit.Event{Type: audit.GrantFailed, Detail: about(found) + "; " + r.Detail}, err)
		if a.Client != nil {
			return a, a.refuse(t, r), nil
		}
	}
	return a, nil, err
}

// Push keeps a client's request, and returns the request_uri that stands for it (RFC 9126).
func (s *Service) Push(ctx context.Context, c caller.Caller, by *client.Client, params url.Values, proof Proof) (requestURI string, err error) {
	if params.Has("request_uri") {
		return "", InvalidRequest.Saying("A pushed request cannot have a request_uri.")
	}
	a, err := s.address(by, params)
	if err == nil {
		err = s.read(c.Tenant, &a, params)
	}
	if err != nil {
		return "", err
	}
	key, err := s.checkProof(c.Tenant, proof, "")
	if err != nil {
		return "", err
	}
	if a.Key = cmp.Or(a.Key, key); key != "" && key != a.Key {
		return "", InvalidProof.Saying("dpop_jkt is not the thumbprint of the proof's key.")
	}
	secret, err := s.store(ctx, c, &record{Request: a.Request, expiresAt: s.now().Add(PushedWithin)}, pushed, nil, !by.Public && !by.SelfRegistered)
	return pushedPrefix + secret, err
}

// collect uses a pushed request up.
func (s *Service) collect(ctx context.Context, t *tenant.Tenant, by *client.Client, secret string) (Authorization, error) {
	r, err := pushed.find(ctx, s.db, t, secret)
	if err == nil && (!r.isOf(by) || r.state != pending || !s.now().Before(r.expiresAt)) {
		err = errNoRecord
	}
	if err == nil {
		err = s.db.Write(ctx, func(ctx context.Context, tx *db.Tx) error { return r.move(ctx, tx, t, pending, spent) })
	}
	if errors.Is(err, errNoRecord) {
		err = InvalidRequestURI.Saying("request_uri has expired or was used. Go back to the application, and sign in from there.")
	}
	if err != nil {
		return Authorization{}, err
	}
	return Authorization{r.Request, by}, nil
}

func (r Request) isOf(c *client.Client) bool {
	return r.ClientID == c.ID && r.ClientVersion == c.Version
}

// Ticket returns what a browser carries through the sign-in pages in place of a request. It is
// the request itself, sealed: each tab has its own, and a visitor who never signs in leaves
// nothing behind. Only one that is too long for an address is stored.
func (s *Service) Ticket(ctx context.Context, c caller.Caller, a Authorization) (string, error) {
	plain, err := json.Marshal(a.Request)
	if ticket := base64.RawURLEncoding.EncodeToString(c.Tenant.Keys.Seal(plain, ticketPlace)); err != nil || len(ticket) <= maxTicket {
		return ticket, err
	}
	secret, err := s.store(ctx, c, &record{Request: a.Request, expiresAt: s.now().Add(finishWithin)}, parked, nil, false)
	return parkedPrefix + secret, err
}

// Resume is Begin for a ticket.
func (s *Service) Resume(ctx context.Context, t *tenant.Tenant, ticket string) (a Authorization, refused *Answer, err error) {
	if a.Request, err = s.open(ctx, t, ticket); err != nil {
		return a, nil, err
	}
	switch a.Client, err = s.clients.InUse(ctx, t, a.ClientID); {
	case errors.Is(err, client.ErrNotFound), err == nil && !a.isOf(a.Client):
		return a, nil, errNoClient
	case err != nil:
		return a, nil, err
	case !client.Matches(a.Client.RedirectURIs, a.RedirectURI):
		return a, nil, errBadRedirect
	case s.now().Sub(time.Unix(a.At, 0)) >= finishWithin:
		return a, a.refuse(t, LoginRequired.Saying("The request was left for too long. Send a new one.")), nil
	}
	return a, nil, nil
}

func (s *Service) open(ctx context.Context, t *tenant.Tenant, ticket string) (r Request, err error) {
	if secret, isParked := strings.CutPrefix(ticket, parkedPrefix); isParked {
		found, err := parked.find(ctx, s.db, t, secret)
		if errors.Is(err, errNoRecord) {
			return r, errBadTicket
		}
		if err != nil {
			return r, err
		}
		return found.Request, nil
	}
	content, err := base64.RawURLEncoding.DecodeString(ticket)
	if err == nil {
		content, err = t.Keys.Open(content, ticketPlace)
	}
	if err != nil || json.Unmarshal(content, &r) != nil {
		return r, errBadTicket
	}
	return r, nil
}
