// Package oauth is the door that applications and proxies use: the endpoints of OAuth 2.1 and
// OpenID Connect that no person sees, the revocation feed, and forward auth. Those that a
// browser shows are in package pages.
package oauth

import (
	"cmp"
	"fmt"
	"net/http"
	"net/url"
	"slices"

	"github.com/doorward-auth/doorward/internal/core/caller"
	"github.com/doorward-auth/doorward/internal/core/client"
	"github.com/doorward-auth/doorward/internal/core/forward"
	"github.com/doorward-auth/doorward/internal/core/grant"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/web/wire"
)

type door struct {
	clients  *client.Store
	grants   *grant.Service
	forwards *forward.Service
}

// Mount adds the routes to front.
func Mount(front *wire.Front, clients *client.Store, grants *grant.Service, forwards *forward.Service) {
	d := &door{clients, grants, forwards}
	// Any other unknown path is left to the pages: a person is likelier to have typed it than a program.
	routes := front.Open(wire.Door{Name: caller.OAuth, Prefix: "/.well-known/", Public: true, Refuse: writeError})
	routes.Handle(http.MethodGet, wire.OpenIDConfiguration, serveMetadata)
	routes.Handle(http.MethodGet, wire.ServerMetadata, serveMetadata)
	routes.Handle(http.MethodPost, grant.TokenRoute, d.asClient(d.token))
	routes.Handle(http.MethodPost, grant.PushRoute, d.asClient(d.push))
	routes.Handle(http.MethodPost, grant.DeviceRoute, d.asClient(d.beginDevice))
	routes.Handle(http.MethodPost, grant.IntrospectRoute, d.asClient(d.introspect))
	routes.Handle(http.MethodPost, grant.RevokeRoute, d.asClient(d.revoke))
	routes.Handle(http.MethodGet, grant.UserinfoRoute, d.userinfo)
	routes.Handle(http.MethodPost, grant.UserinfoRoute, d.userinfo)
	routes.Handle(http.MethodPost, grant.RegisterRoute, d.register)
	routes.HandleAlways(http.MethodGet, grant.FeedRoute, d.feed)

	// A path ends before its "?", so this door answers for no unknown one.
	proxies := front.Open(wire.Door{Name: caller.OAuth, Prefix: forwardRoute + "?", Refuse: writeVerdict})
	proxies.Handle(http.MethodGet, forwardRoute, d.forwardAuth)
}

// errorBody is that of RFC 6749, section 5.2.
type errorBody struct {
	Code        string `json:"error"`
	Description string `json:"error_description"`
}

func writeError(c *wire.Call, r *refusal.Error) {
	status, code := wire.Status(r), r.Code
	switch {
	case r.Is(refusal.InvalidClient):
		// A library that finds a challenge, as openid-client does, reports that and not the body.
		c.W.Header().Set("WWW-Authenticate", fmt.Sprintf(`Basic realm="client", error="%s", error_description="%s"`, code, grant.Describe(r)))
	case r.Is(refusal.InvalidInput), r.Is(refusal.MalformedBody), r.Is(refusal.BodyTooLarge), r.Is(refusal.MethodNotAllowed), r.Is(refusal.RequestTimeout):
		code = string(grant.InvalidRequest)
	case r.Class == refusal.NotAllowed && code != string(grant.InsufficientScope):
		code = string(grant.AccessDenied)
	case r.Class == refusal.TryLater, r.Class == refusal.TooMany:
		code = "temporarily_unavailable"
	case r.Class == refusal.Broken:
		code = "server_error"
	}
	// An errorBody always encodes.
	_ = c.WriteJSON(status, errorBody{code, grant.Describe(r)})
}

// asClient reads a form, and lets a client through that has said who it is.
func (d *door) asClient(h func(*wire.Call, *client.Client, url.Values) error) wire.Handler {
	return func(c *wire.Call) error {
		params, err := c.ReadForm()
		if err = cmp.Or(err, grant.CheckSingle(params)); err != nil {
			return err
		}
		by, err := d.authenticate(c, params)
		if err != nil {
			return err
		}
		return h(c, by, params)
	}
}

func (d *door) authenticate(c *wire.Call, params url.Values) (*client.Client, error) {
	given := client.Credentials{ID: params.Get("client_id"), Assertion: params.Get("client_assertion"), Endpoint: c.URL(c.R.URL.Path)}
	secret := params.Get("client_secret")
	if secret != "" {
		given.Secrets = []string{secret}
	}
	if given.Assertion != "" && params.Get("client_assertion_type") != client.AssertionType {
		return nil, refusal.InvalidClient.Saying("client_assertion_type must be %s.", client.AssertionType)
	}
	if name, password, basic := c.R.BasicAuth(); basic {
		id := formDecoded(name)
		if secret+given.Assertion != "" || cmp.Or(given.ID, id) != id {
			return nil, grant.InvalidRequest.Saying("The client authenticates in two ways, or under two ids.")
		}
		// RFC 6749 has both parts form-encoded first, which curl and many libraries leave out.
		if given.ID = id; password != "" {
			given.Secrets = slices.Compact([]string{formDecoded(password), password})
		}
	}
	return d.clients.Authenticate(c.Context(), c.Caller, given)
}

func formDecoded(text string) string {
	if decoded, err := url.QueryUnescape(text); err == nil {
		return decoded
	}
	return text
}

func proofOf(c *wire.Call) grant.Proof {
	return grant.Proof{Headers: c.R.Header.Values("DPoP"), Method: c.R.Method, URL: c.URL(c.R.URL.Path)}
}
