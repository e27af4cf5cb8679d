package servertest

import (
	"bufio"
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"slices"
	"sync/atomic"
	"testing"

	"github.com/tidwall/gjson"

	"github.com/doorward-auth/doorward/internal/testenv"
)

var (
	transport = &http.Transport{MaxIdleConnsPerHost: 64}
	clients   atomic.Uint32
)

// JSON is a request body. Tests send wrong types on purpose.
type JSON map[string]any

// Client is a caller with an IP address and a cookie jar of its own. It follows no
// redirect.
type Client struct {
	Header http.Header
	// Jar may be set to nil.
	Jar http.CookieJar

	t    testing.TB
	base string
}

// Client returns a new caller, who reaches the server through a trusted proxy.
func (s *Server) Client() *Client {
	t := s.Tenant()
	c := NewClient(s.t, "http://"+s.Addr().String()+t.Base.Path)
	if t.Host != "" {
		c.Header.Set("Host", t.Base.Host)
	}
	return c
}

// NewClient returns a new caller of the server at base.
func NewClient(t testing.TB, base string) *Client {
	jar, _ := cookiejar.New(nil)
	n := clients.Add(1)
	ip := fmt.Sprintf("10.%d.%d.%d", n>>16, n>>8&255, n&255)
	return &Client{t: t, base: base, Jar: jar, Header: http.Header{"X-Forwarded-For": {ip}}}
}

// IP returns the client's address.
func (c *Client) IP() string { return c.Header.Get("X-Forwarded-For") }

// With returns the same client with a header set, or removed if the value is empty.
func (c *Client) With(header, value string) *Client {
	changed := *c
	changed.Header = c.Header.Clone()
	if changed.Header.Set(header, value); value == "" {
		changed.Header.Del(header)
	}
	return &changed
}

// Bearing returns the same client with an access token.
func (c *Client) Bearing(token string) *Client { return c.With("Authorization", "Bearer "+token) }

// WithoutCookies returns the same client without its jar.
func (c *Client) WithoutCookies() *Client {
	changed := *c
	changed.Jar = nil
	return &changed
}

// Get sends a GET.
func (c *Client) Get(path string) *Response {
	c.t.Helper()
	return c.Do(http.MethodGet, path, nil)
}

// Post sends a POST.
func (c *Client) Post(path string, body any) *Response {
	c.t.Helper()
	return c.Do(http.MethodPost, path, body)
}

// Do sends a request. The body is nil, url.Values for a form, a string to be sent
// as it is, or a value to be sent as JSON.
func (c *Client) Do(method, path string, body any) *Response {
	c.t.Helper()
	response, err := c.Try(method, path, body)
	testenv.Must(c.t, err)
	return response
}

// Try is Do for a server that may be gone.
func (c *Client) Try(method, path string, body any) (*Response, error) {
	content, contentType, err := encode(body)
	if err != nil {
		return nil, err
	}
	request, err := http.NewRequestWithContext(c.t.Context(), method, c.base+path, bytes.NewReader(content))
	if err != nil {
		return nil, err
	}
	if request.Header = c.Header.Clone(); body != nil && c.Header.Get("Content-Type") == "" {
		request.Header.Set("Content-Type", contentType)
	}
	request.Host = c.Header.Get("Host")
	client := http.Client{Transport: transport, Jar: c.Jar, CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }}
	response, err := client.Do(request)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	content, err = readBody(response)
	return &Response{Status: response.StatusCode, Header: response.Header, Body: string(content), t: c.t, request: method + " " + path}, err
}

// readBody reads the revocation feed, which has no end, as far as its first sign of life.
func readBody(response *http.Response) (content []byte, err error) {
	if response.Header.Get("Content-Type") != "text/event-stream" {
		return io.ReadAll(response.Body)
	}
	lines := bufio.NewScanner(response.Body)
	for lines.Scan() && lines.Text() != "event: synced" {
		content = append(append(content, lines.Bytes()...), '\n')
	}
	return content, lines.Err()
}

func encode(body any) (content []byte, contentType string, err error) {
	switch body := body.(type) {
	case nil:
	case url.Values:
		return []byte(body.Encode()), "application/x-www-form-urlencoded", nil
	case string:
		content = []byte(body)
	default:
		content, err = json.Marshal(body)
	}
	return content, "application/json", err
}

// Response is an answer, read to its end.
type Response struct {
	Status int
	Header http.Header
	Body   string

	t       testing.TB
	request string
}

// Want ends the test unless the answer has that status.
func (r *Response) Want(status int) *Response {
	r.t.Helper()
	if r.Status != status {
		r.t.Fatalf("%s: got %d, want %d: %s", r.request, r.Status, status, r.Body)
	}
	return r
}

// WantProblem ends the test unless the answer is a problem with that status and code.
func (r *Response) WantProblem(status int, code string) *Response {
	r.t.Helper()
	return r.Want(status).WantField("code", code)
}

// WantField ends the test unless Field has that value.
func (r *Response) WantField(path, value string) *Response {
	r.t.Helper()
	if got := r.Field(path); got != value {
		r.t.Fatalf("%s: %s is %q, want %q: %s", r.request, path, got, value, r.Body)
	}
	return r
}

// Field returns the value at a gjson path, such as "items.0.id", as text. What is
// absent or null is "".
func (r *Response) Field(path string) string { return gjson.Get(r.Body, path).String() }

// Cookie returns a cookie that the answer sets, or nil.
func (r *Response) Cookie(name string) *http.Cookie {
	cookies := (&http.Response{Header: r.Header}).Cookies()
	if i := slices.IndexFunc(cookies, func(c *http.Cookie) bool { return c.Name == name }); i >= 0 {
		return cookies[i]
	}
	return nil
}
