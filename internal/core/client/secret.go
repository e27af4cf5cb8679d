package client

import (
	"crypto/hmac"
	"strings"
	"time"

	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/infra/keys"
	"github.com/doorward-auth/doorward/internal/infra/memo"
)

// FormerSecretLasts is how long a secret still works after a rotation.
const FormerSecretLasts = 24 * time.Hour

var secretForm = memo.Regexp(`^[ -~]{16,256}$`)

// secrets are keyed hashes. A slow hash would add nothing to that but 20 ms for each token.
type secrets struct {
	Current     []byte    `json:"current,omitempty"`
	Former      []byte    `json:"former,omitempty"`
	FormerUntil time.Time `json:"formerUntil,omitzero"`
}

// FormerSecretUntil returns when the secret from before the last rotation stops, or zero.
func (c *Client) FormerSecretUntil() time.Time { return c.secrets.FormerUntil }

func (c *Client) hash(t *tenant.Tenant, secret string) []byte {
	return t.Keys.MAC("client secret", c.Row, secret)
}

func (c *Client) hasSecret(t *tenant.Tenant, secret string, now time.Time) bool {
	hash := c.hash(t, secret)
	return hmac.Equal(hash, c.secrets.Current) || hmac.Equal(hash, c.secrets.Former) && now.Before(c.secrets.FormerUntil)
}

// settleSecret gives the client the secret that its settings call for, and returns it if it is new.
func (c *Client) settleSecret(t *tenant.Tenant, given *string) (secret string, err error) {
	if given != nil {
		secret = strings.TrimSpace(*given)
	}
	switch {
	case !c.HasSecret() && secret != "":
		return "", refusal.Invalid("clientSecret", "is of no use to a client that is public, or has keys")
	case !c.HasSecret():
		c.secrets = secrets{}
		return "", nil
	case secret == "" && c.secrets.Current == nil:
		secret = keys.NewToken()
	case secret == "" || hmac.Equal(c.hash(t, secret), c.secrets.Current):
		return "", nil
	case !secretForm().MatchString(secret):
		return "", refusal.Invalid("clientSecret", "must be 16 to 256 printable ASCII characters")
	}
	c.secrets = secrets{Current: c.hash(t, secret)}
	return secret, nil
}
