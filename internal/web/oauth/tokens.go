package oauth

import (
	"cmp"
	"fmt"
	"net/http"
	"net/url"
	"strings"

	"github.com/doorward-auth/doorward/internal/core/client"
	"github.com/doorward-auth/doorward/internal/core/grant"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/web/wire"
)

type tokenAnswer struct {
	Access    string `json:"access_token"`
	Type      string `json:"token_type"`
	ExpiresIn int    `json:"expires_in"`
	Refresh   string `json:"refresh_token,omitempty"`
	ID        string `json:"id_token,omitempty"`
	Scope     string `json:"scope,omitempty"`
}

func tokenType(bound bool) string {
	if bound {
		return "DPoP"
	}
	return "Bearer"
}

func (d *door) token(c *wire.Call, by *client.Client, params url.Values) error {
	t, err := d.grants.Exchange(c.Context(), c.Caller, by, params, proofOf(c))
	if err != nil {
		return err
	}
	c.W.Header().Set("Pragma", "no-cache")
	return c.WriteJSON(http.StatusOK, tokenAnswer{t.Access, tokenType(t.Bound), int(t.Lifetime.Seconds()), t.Refresh, t.ID, strings.Join(t.Scopes, " ")})
}

type pushAnswer struct {
	RequestURI string `json:"request_uri"`
	ExpiresIn  int    `json:"expires_in"`
}

func (d *door) push(c *wire.Call, by *client.Client, params url.Values) error {
	uri, err := d.grants.Push(c.Context(), c.Caller, by, params, proofOf(c))
	if err != nil {
		return err
	}
	return c.WriteJSON(http.StatusCreated, pushAnswer{uri, int(grant.PushedWithin.Seconds())})
}

type deviceAnswer struct {
	DeviceCode  string `json:"device_code"`
	UserCode    string `json:"user_code"`
	URI         string `json:"verification_uri"`
	CompleteURI string `json:"verification_uri_complete"`
	ExpiresIn   int    `json:"expires_in"`
	Interval    int    `json:"interval"`
}

func (d *door) beginDevice(c *wire.Call, by *client.Client, params url.Values) error {
	secret, userCode, err := d.grants.BeginDevice(c.Context(), c.Caller, by, params)
	if err != nil {
		return err
	}
	page := c.Tenant().URL(grant.UserCodeRoute)
	return c.WriteJSON(http.StatusOK, deviceAnswer{secret, userCode, page, page + "?user_code=" + userCode, int(grant.DeviceWithin.Seconds()), int(grant.PollInterval.Seconds())})
}

type introspection struct {
	Active bool   `json:"active"`
	Type   string `json:"token_type,omitempty"`
	*grant.AccessClaims
}

var errNoToken = grant.InvalidRequest.Saying("token is required.")

func (d *door) introspect(c *wire.Call, by *client.Client, params url.Values) error {
	if params.Get("token") == "" {
		return errNoToken
	}
	claims, isRefresh, err := d.grants.Introspect(c.Context(), c.Tenant(), by, params.Get("token"))
	if err != nil {
		return err
	}
	answer := introspection{Active: claims != nil, AccessClaims: claims}
	if answer.Active && !isRefresh {
		answer.Type = tokenType(claims.Confirmation.Key != "")
	}
	return c.WriteJSON(http.StatusOK, answer)
}

func (d *door) revoke(c *wire.Call, by *client.Client, params url.Values) error {
	if params.Get("token") == "" {
		return errNoToken
	}
	return d.grants.Revoke(c.Context(), c.Caller, by, params.Get("token"))
}

// userinfo is a protected resource, and so words its refusals as RFC 6750 and RFC 9449 do.
func (d *door) userinfo(c *wire.Call) error {
	scheme, token, _ := strings.Cut(c.R.Header.Get("Authorization"), " ")
	proved := strings.EqualFold(scheme, "DPoP")
	if token = strings.TrimSpace(token); !proved {
		token = c.Bearer()
	}
	if c.R.Method == http.MethodPost && strings.HasPrefix(c.R.Header.Get("Content-Type"), "application/x-www-form-urlencoded") {
		form, err := c.ReadForm()
		if err != nil {
			return err
		}
		if token != "" && form.Has("access_token") {
			return grant.InvalidRequest.Saying("The token is sent in two ways.")
		}
		token = cmp.Or(token, form.Get("access_token"))
	}
	if token == "" {
		c.W.Header().Set("WWW-Authenticate", "Bearer")
		return refusal.InvalidToken.Saying("Send an access token.")
	}
	person, err := d.grants.Userinfo(c.Context(), c.Tenant(), token, proved, proofOf(c))
	if r := refusal.From(err); r != nil {
		c.W.Header().Set("WWW-Authenticate", fmt.Sprintf(`%s error="%s", error_description="%s"`, tokenType(proved), r.Code, grant.Describe(r)))
		challenge := *r
		if challenge.Class = refusal.NotSignedIn; r.Code == string(grant.InsufficientScope) {
			challenge.Class = refusal.NotAllowed
		}
		return &challenge
	}
	if err != nil {
		return err
	}
	return c.WriteJSON(http.StatusOK, person)
}
