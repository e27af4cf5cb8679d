package grant

import (
	"cmp"
	"context"
	"errors"
	"net/url"

	"github.com/doorward-auth/doorward/internal/core/caller"
	"github.com/doorward-auth/doorward/internal/core/client"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/tenant"
)

// Logout is a client's request that the person be signed out.
type Logout struct {
	// Client is nil, and the rest empty, where the request does not say.
	Client             *client.Client
	SessionID          string
	RedirectURI, State string
}

// ReadLogout checks such a request, as OpenID Connect RP-Initiated Logout has it.
func (s *Service) ReadLogout(ctx context.Context, t *tenant.Tenant, params url.Values) (l Logout, err error) {
	l.RedirectURI, l.State = params.Get("post_logout_redirect_uri"), params.Get("state")
	if CheckSingle(params) != nil || refusal.CheckLine("", l.State, maxState) != nil {
		return l, InvalidRequest.Saying("A parameter is given more than once, or state is longer than %d characters.", maxState)
	}
	clientID := params.Get("client_id")
	if hint := params.Get("id_token_hint"); hint != "" {
		claims, ok := s.readIDToken(t, hint)
		// Apps keep an ID token for longer than its key stays published. The person is then asked.
		if !ok && clientID == "" || ok && cmp.Or(clientID, claims.Audience) != claims.Audience {
			return l, InvalidRequest.Saying("id_token_hint is not an ID token that this issuer gave the client.")
		}
		if ok {
			clientID, l.SessionID = claims.Audience, claims.SessionID
		}
	}
	if clientID != "" {
		if l.Client, err = s.clients.InUse(ctx, t, clientID); errors.Is(err, client.ErrNotFound) {
			err = errNoClient
		}
	}
	if err == nil && l.RedirectURI != "" && (l.Client == nil || !client.Matches(l.Client.PostLogoutRedirectURIs, l.RedirectURI)) {
		err = InvalidRequest.Saying("post_logout_redirect_uri must be one that the client has registered, and come with client_id or id_token_hint.")
	}
	return l, err
}

// Destination returns where the browser goes afterwards, if anywhere.
func (l Logout) Destination() string {
	if l.State == "" || l.RedirectURI == "" {
		return l.RedirectURI
	}
	return withQuery(l.RedirectURI, url.Values{"state": {l.State}})
}

// EndHinted ends the session that a request's ID token is of, for a browser that has its cookie.
// A session that has idled out may still serve a client's offline access.
func (s *Service) EndHinted(ctx context.Context, c caller.Caller, l Logout, cookie string) (ended bool, err error) {
	if l.SessionID == "" || cookie == "" {
		return false, nil
	}
	return s.sessions.EndCookie(ctx, c, cookie, l.SessionID)
}
