//go:build linux

package main

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/tidwall/gjson"
)

const (
	// connections is how many a closed loop keeps busy.
	connections  = 16
	answerWithin = 30 * time.Second
)

// client calls one server over connections that it keeps.
type client struct {
	base      string
	transport transport
}

type transport interface {
	http.RoundTripper
	CloseIdleConnections()
}

func newClient(base string) client {
	// A bare transport takes no proxy and follows no redirect, so no request leaves loopback.
	return client{strings.TrimSuffix(base, "/"), &http.Transport{MaxIdleConnsPerHost: connections, DisableCompression: true, ResponseHeaderTimeout: answerWithin}}
}

// call returns the body of an answer, which must be a 200 that has want in it.
func (c client) call(ctx context.Context, path, token string, body []byte, want string) ([]byte, error) {
	method := http.MethodGet
	if body != nil {
		method = http.MethodPost
	}
	request, err := http.NewRequestWithContext(ctx, method, c.base+path, bytes.NewReader(body))
	if err != nil {
		return nil, err
	}
	if token != "" {
		request.Header.Set("Authorization", "Bearer "+token)
	}
	if body != nil {
		request.Header.Set("Content-Type", "application/json")
	}
	response, err := c.transport.RoundTrip(request)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	answer, err := io.ReadAll(response.Body)
	if err == nil && (response.StatusCode != http.StatusOK || !bytes.Contains(answer, []byte(want))) {
		err = fmt.Errorf("%s %s answers %d %.200s, where 200 with %q is right", method, path, response.StatusCode, answer, want)
	}
	return answer, err
}

// object returns JSON of names and values in turn, none of which needs escaping.
func object(pairs ...string) []byte {
	var members []string
	for pair := range slices.Chunk(pairs, 2) {
		members = append(members, `"`+pair[0]+`":"`+pair[1]+`"`)
	}
	return []byte("{" + strings.Join(members, ",") + "}")
}

func field(answer []byte, path string) string { return gjson.GetBytes(answer, path).String() }

// login is someone who has signed in.
type login struct {
	id, email, refresh string
	// mu guards access, which is checked while a refresh replaces it.
	mu     sync.Mutex
	access string
}

// dialect is how a server is asked for the three works.
type dialect struct {
	client
	signInPath, loginField, idField, accessField string
	// whoPath may have {id} in it. refreshPath is empty where tokens do not rotate.
	whoPath, refreshPath, refreshField string
}

func (d dialect) signIn(ctx context.Context, email string) (*login, error) {
	answer, err := d.call(ctx, d.signInPath, "", object(d.loginField, email, "password", password), email)
	if err != nil {
		return nil, err
	}
	l := &login{id: field(answer, d.idField), email: email, access: field(answer, d.accessField), refresh: field(answer, d.refreshField)}
	if l.access == "" {
		return nil, fmt.Errorf("%s answers without a token", d.signInPath)
	}
	return l, nil
}

func (d dialect) whoAmI(ctx context.Context, l *login) error {
	l.mu.Lock()
	token := l.access
	l.mu.Unlock()
	_, err := d.call(ctx, strings.Replace(d.whoPath, "{id}", l.id, 1), token, nil, l.email)
	return err
}

func (d dialect) rotate(ctx context.Context, l *login) error {
	answer, err := d.call(ctx, d.refreshPath, "", object(d.refreshField, l.refresh), d.accessField)
	if err != nil {
		return err
	}
	next := field(answer, d.refreshField)
	if next == "" || next == l.refresh {
		return fmt.Errorf("%s has not rotated the token", d.refreshPath)
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.access, l.refresh = field(answer, d.accessField), next
	return nil
}
