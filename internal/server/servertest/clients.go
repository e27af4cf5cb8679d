package servertest

import (
	"cmp"
	"encoding/base64"
	"net/http"
	"net/url"
	"slices"

	"github.com/doorward-auth/doorward/internal/core/client"
	"github.com/doorward-auth/doorward/internal/testenv"
)

// Callback is the redirect URI of a client that is given no other.
const Callback = "https://app.example.com/callback"

// OAuthClient is a client of the tenant's.
type OAuthClient struct {
	ID, Secret string
	// Client calls the endpoints, with the credentials if there are any.
	*Client
}

// AddClient makes a client. Unless the change says otherwise, it has every grant type that it can.
func (s *Server) AddClient(c client.Change) OAuthClient {
	s.t.Helper()
	grants := client.GrantTypes()
	if c.Public != nil && *c.Public {
		grants = slices.DeleteFunc(grants, func(g string) bool { return g == client.ClientCredentials })
	}
	c.Name, c.GrantTypes, c.RedirectURIs = cmp.Or(c.Name, new("Notes")), cmp.Or(c.GrantTypes, &grants), cmp.Or(c.RedirectURIs, &[]string{Callback})
	made, err := s.Admin().Clients.Create(s.t.Context(), c)
	testenv.Must(s.t, err)
	return s.AsClient(made.ID, made.Secret)
}

// AsClient returns a caller with those credentials.
func (s *Server) AsClient(id, secret string) OAuthClient {
	basic := "Basic " + base64.StdEncoding.EncodeToString([]byte(id+":"+secret))
	return OAuthClient{id, secret, s.Client().WithoutCookies().With("Authorization", basic)}
}

// Form returns names and values in turn as a form. A later value replaces an earlier, and an empty one removes it.
func Form(pairs ...string) url.Values {
	form := url.Values{}
	for pair := range slices.Chunk(pairs, 2) {
		if form.Set(pair[0], pair[1]); pair[1] == "" {
			form.Del(pair[0])
		}
	}
	return form
}

// The example of RFC 7636.
const (
	Verifier  = "dBjftJeZ4CVP-mB92K27uhbUJU1p1r_wW1gFWFOEjXk"
	Challenge = "E9Melhoa2OwvFrEMTJguCHaoeK1t8URWbuGJSstw-cM"
)

// Request returns the parameters of a good authorization request, changed as for Form.
func (c OAuthClient) Request(changed ...string) url.Values {
	return Form(append([]string{
		"client_id", c.ID, "response_type", "code", "redirect_uri", Callback, "scope", "openid profile email roles",
		"state", "the state", "nonce", "the nonce", "code_challenge", Challenge, "code_challenge_method", "S256",
	}, changed...)...)
}

// AuthorizeURL returns the path of that request.
func (c OAuthClient) AuthorizeURL(changed ...string) string {
	return "/oauth/authorize?" + c.Request(changed...).Encode()
}

// Redeem exchanges a code of such a request.
func (c OAuthClient) Redeem(code string, changed ...string) *Response {
	c.t.Helper()
	return c.Post("/oauth/token", Form(append([]string{"grant_type", "authorization_code", "code", code, "redirect_uri", Callback, "code_verifier", Verifier}, changed...)...))
}

// Refresh exchanges a refresh token.
func (c OAuthClient) Refresh(token string, changed ...string) *Response {
	c.t.Helper()
	return c.Post("/oauth/token", Form(append([]string{"grant_type", "refresh_token", "refresh_token", token}, changed...)...))
}

// Code returns the code that a signed-in browser gets without being asked.
func (c OAuthClient) Code(browser *Client, changed ...string) string {
	c.t.Helper()
	to, err := url.Parse(browser.Get(c.AuthorizeURL(changed...)).Want(http.StatusSeeOther).Header.Get("Location"))
	if err != nil || !to.Query().Has("code") {
		c.t.Fatalf("no code in %v (%v)", to, err)
	}
	return to.Query().Get("code")
}

// Tokens returns the answer to that code.
func (c OAuthClient) Tokens(browser *Client, changed ...string) *Response {
	c.t.Helper()
	return c.Redeem(c.Code(browser, changed...)).Want(http.StatusOK)
}

// Browser returns a caller with the session cookie of a user who has Password.
func (s *Server) Browser(email string) *Client {
	s.t.Helper()
	c := s.Client()
	c.Post("/login", Form("email", email, "password", Password)).Want(http.StatusSeeOther)
	return c
}

// WantError checks an answer in the form of RFC 6749.
func (r *Response) WantError(status int, code string) *Response {
	r.t.Helper()
	return r.Want(status).WantField("error", code)
}
