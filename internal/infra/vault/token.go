package vault

import (
	"context"
	"fmt"
	"net/http"
	"slices"
	"time"
)

const (
	lookUpPath = "auth/token/lookup-self"
	// logOutTimeout is how long a Vault that is down can hold up a stop.
	logOutTimeout = time.Second
)

// appRoleLogin is the outcome of the last login.
type appRoleLogin struct {
	token string
	// refused are credentials that Vault has called wrong, with refusal.
	refused appRole
	refusal error
}

type appRole struct {
	RoleID   string `json:"role_id"`
	SecretID string `json:"secret_id,omitempty"`
}

// grant is the answer to a login or a renewal.
type grant struct {
	Auth struct {
		Token   string `json:"client_token"`
		Seconds int32  `json:"lease_duration"`
	} `json:"auth"`
}

func (c *Client) logIn(ctx context.Context) error {
	role := appRole{RoleID: c.cfg.RoleID.Current(), SecretID: c.cfg.SecretID.Current()}
	// After five failures Vault locks the role, also for nodes that have a good secret ID.
	if c.login.token = ""; role == c.login.refused {
		return c.login.refusal
	}
	var out grant
	err := c.send(ctx, request{method: http.MethodPost, path: "auth/" + c.cfg.AppRoleMount + "/login", body: role}, &out)
	if hasStatus(err, http.StatusBadRequest) {
		c.login.refused, c.login.refusal = role, err
	}
	if c.login.token = out.Auth.Token; err == nil && out.Auth.Token == "" {
		return fmt.Errorf("the login at %s gave no token; check VAULT_ADDR and VAULT_APPROLE_MOUNT", c.cfg.Addr)
	}
	return err
}

func (c *Client) isAlive(ctx context.Context, token string) bool {
	return !IsForbidden(c.send(ctx, request{method: http.MethodGet, path: lookUpPath, token: token}, new(struct{})))
}

// FiniteWarning is what to tell the operator of a Lease that is Finite.
const FiniteWarning = "VAULT_TOKEN cannot be renewed for ever, and no server starts once it has ended; " +
	"unless an agent replaces it, use a periodic token or AppRole"

// Lease is how long the token in use is good for.
type Lease struct {
	// Left counts only for a token that Expires.
	Left               time.Duration
	Expires, Renewable bool
	// Finite says that a day comes when renewing does not help, and there is no AppRole to
	// get another token from.
	Finite bool
	// Root says that the token may do anything.
	Root bool
}

// LookUp returns the lease as it stands.
func (c *Client) LookUp(ctx context.Context) (Lease, error) {
	var out struct {
		Data struct {
			ExpireTime *string  `json:"expire_time"`
			TTL        int32    `json:"ttl"`
			MaxTTL     int64    `json:"explicit_max_ttl"`
			Period     int64    `json:"period"`
			Renewable  bool     `json:"renewable"`
			Policies   []string `json:"policies"`
		} `json:"data"`
	}
	if err := c.call(ctx, request{method: http.MethodGet, path: lookUpPath}, &out); err != nil {
		return Lease{}, err
	}
	token := out.Data
	lease := Lease{Left: time.Duration(token.TTL) * time.Second, Expires: token.ExpireTime != nil, Renewable: token.Renewable}
	periodic := token.Renewable && token.Period > 0 && token.MaxTTL == 0
	lease.Finite = lease.Expires && !periodic && c.cfg.Token.Current() != ""
	lease.Root = slices.Contains(token.Policies, "root")
	return lease, nil
}

// Renew extends the lease as far as Vault allows. An AppRole's token that has ended is replaced.
func (c *Client) Renew(ctx context.Context) (Lease, error) {
	lease, err := c.LookUp(ctx)
	if err != nil || !lease.Renewable {
		return lease, err
	}
	var out grant
	switch err := c.call(ctx, request{method: http.MethodPost, path: "auth/token/renew-self"}, &out); {
	case hasStatus(err, http.StatusBadRequest):
		// It has reached its longest life since it was looked up.
		lease.Renewable = false
	case err != nil:
		return Lease{}, err
	default:
		lease.Left = time.Duration(out.Auth.Seconds) * time.Second
	}
	return lease, nil
}

// Close gives back the token of an AppRole login, so that commands leave none behind. If
// that fails, the token ends with its lease. VAULT_TOKEN is never revoked.
func (c *Client) Close(ctx context.Context) {
	c.mu.Lock()
	defer c.mu.Unlock()
	defer c.http.CloseIdleConnections()
	if c.login.token == "" {
		return
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), logOutTimeout)
	defer cancel()
	_, _, _ = c.exchange(ctx, request{method: http.MethodPost, path: "auth/token/revoke-self", token: c.login.token})
	c.login.token = ""
}
