package crowd

import (
	"bytes"
	"cmp"
	"context"
	"crypto/rand"
	"encoding/json"
	"io"
	"net/http"
	"net/http/httptrace"
	"strconv"
	"sync/atomic"
	"time"

	"github.com/doorward-auth/doorward/drill/judge"
)

const (
	// answerWithin outlasts a sign-in's longest wait for a hash.
	answerWithin = 25 * time.Second
	// retryFor is how long after the first attempt a client still begins another.
	retryFor = 30 * time.Second
	// retryAfter is the wait where the answer names none.
	retryAfter = 250 * time.Millisecond
)

// call is a request, the same at each attempt.
type call struct {
	kind         judge.Kind
	method, path string
	bearer       string
	body         *fields
	// key is the Idempotency-Key.
	key string
	// mark is sent as the User-Agent, which the audit trail keeps.
	mark string
}

// fields has what any of the bodies does.
type fields struct {
	Email    string `json:"email,omitempty"`
	Password string `json:"password,omitempty"`
	Name     string `json:"name,omitempty"`
	Refresh  string `json:"refreshToken,omitempty"`
	Verified bool   `json:"emailVerified,omitempty"`
}

// answer is what came of one attempt.
type answer struct {
	status int
	wait   time.Duration
	// resent says that net/http got no answer at first, and tried again without being asked.
	resent bool
	tokens
}

type tokens struct {
	Access  string `json:"accessToken"`
	Refresh string `json:"refreshToken"`
	Session string `json:"sessionId"`
}

func signIn(email, password string) call {
	return call{kind: judge.SignIn, method: http.MethodPost, path: "/api/v1/auth/login", body: &fields{Email: email, Password: password}}
}

func refresh(t tokens, key string) call {
	return call{kind: judge.Refresh, method: http.MethodPost, path: "/api/v1/auth/refresh", body: &fields{Refresh: t.Refresh}, key: key}
}

// logout names the session by its refresh token too, since a retry may find the access token revoked.
func logout(t tokens) call {
	return call{kind: judge.Logout, method: http.MethodPost, path: "/api/v1/auth/logout", bearer: t.Access, body: &fields{Refresh: t.Refresh}}
}

func change(t tokens) call {
	return call{kind: judge.Change, method: http.MethodPatch, path: "/api/v1/me", bearer: t.Access, body: &fields{Name: rand.Text()}}
}

func read(t tokens) call {
	return call{kind: judge.Read, method: http.MethodGet, path: "/api/v1/me", bearer: t.Access}
}

func check(t tokens) call {
	return call{kind: judge.Check, method: http.MethodGet, path: "/forward-auth", bearer: t.Access}
}

// client keeps its connections open, as a browser or an application would.
type client struct{ http *http.Client }

func newClient() client {
	// It drops an idle connection before HAProxy does, which would pass for a failed request.
	return client{&http.Client{Timeout: answerWithin, Transport: &http.Transport{MaxIdleConnsPerHost: 256, IdleConnTimeout: 5 * time.Second}}}
}

// send makes a call and retries it as the documentation advises.
func (c client) send(ctx context.Context, base string, call call) (answer, judge.Request) {
	call.mark = "drill/" + rand.Text()
	r := judge.Request{Kind: call.kind, Mark: call.mark, Began: time.Now()}
	a := c.attempt(ctx, base, call)
	if r.First = a.status; a.resent {
		r.First = judge.NoAnswer
	}
	for worthRetrying(a.status) && time.Since(r.Began) < retryFor && Pause(ctx, cmp.Or(a.wait, retryAfter)) {
		a = c.attempt(ctx, base, call)
	}
	r.Last, r.Ended = a.status, time.Now()
	return a, r
}

func worthRetrying(status int) bool {
	return status == judge.NoAnswer || status >= http.StatusBadGateway && status <= http.StatusGatewayTimeout
}

func (c client) attempt(ctx context.Context, base string, call call) (a answer) {
	var connections atomic.Int64
	ctx = httptrace.WithClientTrace(ctx, &httptrace.ClientTrace{GetConn: func(string) { connections.Add(1) }})
	request, err := call.request(ctx, base)
	if err != nil {
		return a
	}
	response, err := c.http.Do(request)
	if err != nil {
		return a
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	if err != nil {
		return a
	}
	if response.StatusCode == http.StatusOK && (call.kind == judge.SignIn || call.kind == judge.Refresh) {
		if json.Unmarshal(body, &a.tokens) != nil || a.Access == "" {
			return answer{}
		}
	}
	seconds, _ := strconv.Atoi(response.Header.Get("Retry-After"))
	a.status, a.wait, a.resent = response.StatusCode, time.Duration(seconds)*time.Second, connections.Load() > 1
	return a
}

func (c call) request(ctx context.Context, base string) (*http.Request, error) {
	var body bytes.Buffer
	if c.body != nil {
		if err := json.NewEncoder(&body).Encode(c.body); err != nil { //nolint:gosec // a sign-in has to send its password
			return nil, err
		}
	}
	request, err := http.NewRequestWithContext(ctx, c.method, base+c.path, &body)
	if err != nil {
		return nil, err
	}
	request.Header.Set("Content-Type", "application/json")
	request.Header.Set("User-Agent", cmp.Or(c.mark, "drill"))
	if c.bearer != "" {
		request.Header.Set("Authorization", "Bearer "+c.bearer)
	}
	if c.key != "" {
		request.Header.Set("Idempotency-Key", c.key)
	}
	return request, nil
}

// Pause waits, and reports whether ctx has lasted.
func Pause(ctx context.Context, span time.Duration) bool {
	select {
	case <-ctx.Done():
	case <-time.After(span):
	}
	return ctx.Err() == nil
}
