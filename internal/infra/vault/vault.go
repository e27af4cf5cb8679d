// Package vault has a transit key in Vault or OpenBao wrap a secret, and keeps up the
// token that allows it.
//
// Every call ends within seconds. An error names the cause and what to check, and holds
// no credential, whatever the other side answers.
package vault

import (
	"cmp"
	"context"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"regexp"
	"strconv"
	"sync"

	"github.com/doorward-auth/doorward/internal/infra/config"
	"github.com/doorward-auth/doorward/internal/infra/outbound"
)

const maxCACertBytes = 1 << 20

// Client reaches one transit key. It is safe for use by several goroutines.
type Client struct {
	cfg  config.Vault
	http *http.Client
	// unusable is what is wrong with the settings, and what every call returns.
	unusable error

	mu    sync.Mutex
	login appRoleLogin
}

// New returns a Client, and calls no one. Bad settings show at its first use.
func New(cfg config.Vault) *Client {
	authorities, err := readAuthorities(cfg.CACertFile)
	if !cfg.IsSet() {
		err = errors.New("VAULT_ADDR is not set; set it, with VAULT_TOKEN or with VAULT_ROLE_ID and VAULT_SECRET_ID")
	}
	return &Client{cfg: cfg, http: outbound.NewClientTrusting(authorities), unusable: cmp.Or(cfg.Problem, err)}
}

func readAuthorities(path string) (*x509.CertPool, error) {
	if path == "" {
		return nil, nil
	}
	var content []byte
	file, err := os.Open(path)
	if err == nil {
		defer file.Close()
		content, err = io.ReadAll(io.LimitReader(file, maxCACertBytes+1))
	}
	if pathErr, ok := errors.AsType[*os.PathError](err); ok {
		return nil, fmt.Errorf("VAULT_CACERT cannot be read: %w; set it to the path of a PEM file", pathErr.Err)
	}
	pool := x509.NewCertPool()
	if len(content) > maxCACertBytes || !pool.AppendCertsFromPEM(content) {
		return nil, errors.New("VAULT_CACERT must be a file of certificates in PEM, of at most 1 MiB")
	}
	return pool, nil
}

// Usable reports whether the settings are there, and are good.
func (c *Client) Usable() bool { return c.unusable == nil }

// String says where the key is, and shows no secret.
func (c *Client) String() string {
	text := fmt.Sprintf("Vault at %s (%s", c.cfg.Addr, c.keyPath("keys"))
	if c.cfg.Namespace != "" {
		text += " in " + c.cfg.Namespace
	}
	return text + ")"
}

func (c *Client) keyPath(action string) string {
	return c.cfg.TransitMount + "/" + action + "/" + c.cfg.Key
}

var ciphertext = regexp.MustCompile(`^vault:v([1-9][0-9]{0,8}):[A-Za-z0-9+/]+=*$`)

// Version returns that of the transit key which made wrapped, or 0 if none did.
func Version(wrapped []byte) int {
	match := ciphertext.FindSubmatch(wrapped)
	if match == nil {
		return 0
	}
	version, _ := strconv.Atoi(string(match[1]))
	return version
}

// transit is the body of the transit engine's requests, and the data of its answers.
type transit struct {
	Plaintext      []byte `json:"plaintext,omitempty"`
	Ciphertext     string `json:"ciphertext,omitempty"`
	AssociatedData []byte `json:"associated_data,omitempty"`
}

func (c *Client) useKey(ctx context.Context, action string, in transit) (transit, error) {
	var out struct {
		Data transit `json:"data"`
	}
	err := c.call(ctx, request{method: http.MethodPost, path: c.keyPath(action), body: in, secret: in.Plaintext}, &out)
	return out.Data, err
}

// Check finds out whether the key exists, is of a fit type and may be used, and changes
// nothing. It asks for nonsense to be decrypted, which takes no right beyond the least.
func (c *Client) Check(ctx context.Context) error {
	const nonsense = "vault:v1:AAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAA"
	_, err := c.useKey(ctx, "decrypt", transit{Ciphertext: nonsense, AssociatedData: []byte("check")})
	if err == nil {
		return c.notTransit()
	}
	if refusal, ok := errors.AsType[*Error](err); ok && refusal.blamesCiphertext() {
		return nil
	}
	return err
}

// Wrap encrypts secret with the key's newest version. It opens only with the same binding.
func (c *Client) Wrap(ctx context.Context, secret, binding []byte) ([]byte, error) {
	// Given a mistyped name and a token that may, Vault would make a new key. And another
	// engine at that mount would store the secret.
	if err := c.Check(ctx); err != nil {
		return nil, err
	}
	out, err := c.useKey(ctx, "encrypt", transit{Plaintext: secret, AssociatedData: binding})
	if err == nil && Version([]byte(out.Ciphertext)) == 0 {
		return nil, c.notTransit()
	}
	return []byte(out.Ciphertext), err
}

// Unwrap decrypts what Wrap returned.
func (c *Client) Unwrap(ctx context.Context, wrapped, binding []byte) ([]byte, error) {
	out, err := c.useKey(ctx, "decrypt", transit{Ciphertext: string(wrapped), AssociatedData: binding})
	if err == nil && len(out.Plaintext) == 0 {
		return nil, c.notTransit()
	}
	return out.Plaintext, err
}

// Rotate gives the key a new version. The older ones go on decrypting.
func (c *Client) Rotate(ctx context.Context) error {
	return c.call(ctx, request{method: http.MethodPost, path: c.RotatePath()}, new(struct{}))
}

// RotatePath is what Rotate writes to.
func (c *Client) RotatePath() string { return c.keyPath("keys") + "/rotate" }

func (c *Client) notTransit() error {
	return fmt.Errorf("what answers at %s/v1/%s is not a transit engine; check VAULT_ADDR and VAULT_TRANSIT_MOUNT", c.cfg.Addr, c.cfg.TransitMount)
}
