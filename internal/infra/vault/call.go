package vault

import (
	"bytes"
	"context"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"time"
)

const (
	// callTimeout covers one call, with its login and its retries.
	callTimeout = 5 * time.Second
	attempts    = 3
	retryPause  = 300 * time.Millisecond
)

type request struct {
	method, path, token string
	body                any
	// secret is in the body, and is to be kept out of errors.
	secret []byte
}

// call sends r with a token, and decodes the answer into out.
func (c *Client) call(ctx context.Context, r request, out any) error {
	if c.unusable != nil {
		return c.unusable
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()

	if r.token = c.cfg.Token.Current(); r.token != "" {
		return c.send(ctx, r, out)
	}
	if r.token = c.login.token; r.token != "" {
		// Vault has one status for a token that has ended and for one that lacks a right.
		if err := c.send(ctx, r, out); !IsForbidden(err) || c.isAlive(ctx, r.token) {
			return err
		}
	}
	if err := c.logIn(ctx); err != nil {
		return err
	}
	r.token = c.login.token
	return c.send(ctx, r, out)
}

// send tries again after the answers that a cluster gives while it elects or catches up.
func (c *Client) send(ctx context.Context, r request, out any) error {
	for attempt := 1; ; attempt++ {
		status, body, err := c.exchange(ctx, r)
		switch {
		case err != nil:
			return c.unreachable(err)
		case status == http.StatusNoContent, status == http.StatusOK && json.Unmarshal(body, out) == nil:
			return nil
		}
		refusal := c.refusal(r, status, body,
			r.token, c.cfg.RoleID.Current(), c.cfg.SecretID.Current(), base64.StdEncoding.EncodeToString(r.secret))
		if attempt == attempts || !refusal.mayPass() {
			return refusal
		}
		select {
		case <-ctx.Done():
			return refusal
		case <-time.After(retryPause):
		}
	}
}

func (c *Client) exchange(ctx context.Context, r request) (status int, body []byte, err error) {
	if r.body != nil {
		if body, err = json.Marshal(r.body); err != nil {
			return 0, nil, err
		}
	}
	req, err := http.NewRequestWithContext(ctx, r.method, fmt.Sprintf("%s/v1/%s", c.cfg.Addr, r.path), bytes.NewReader(body))
	if err != nil {
		return 0, nil, err
	}
	req.Header.Set("Content-Type", "application/json")
	// A Vault Proxy can be set to refuse requests without this.
	req.Header.Set("X-Vault-Request", "true")
	if r.token != "" {
		req.Header.Set("X-Vault-Token", r.token)
	}
	if c.cfg.Namespace != "" {
		req.Header.Set("X-Vault-Namespace", c.cfg.Namespace)
	}
	resp, err := c.http.Do(req)
	if err != nil {
		return 0, nil, err
	}
	defer resp.Body.Close()
	body, err = io.ReadAll(resp.Body)
	return resp.StatusCode, body, err
}
