package server

import (
	"context"
	"crypto/sha256"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"slices"
	"sync/atomic"
	"time"
)

// reloadInterval is how soon a renewed certificate is served.
const reloadInterval = 2 * time.Second

// certificate is the one that the server shows, as its files last had it whole.
type certificate struct {
	certFile, keyFile string
	log               *slog.Logger

	current atomic.Pointer[tls.Certificate]
	// sum is of the files' content, and reload's alone. Their times can stay as they were.
	sum [sha256.Size]byte
}

// reload keeps the last good pair when it fails, as it will between the renewal of one file and the other.
func (c *certificate) reload(ctx context.Context) error {
	chain, chainErr := os.ReadFile(c.certFile)
	key, keyErr := os.ReadFile(c.keyFile)
	sum, err := sha256.Sum256(slices.Concat(chain, key)), errors.Join(chainErr, keyErr)
	if err == nil && sum == c.sum {
		return nil
	}
	var pair tls.Certificate
	if err == nil {
		pair, err = tls.X509KeyPair(chain, key)
	}
	if err != nil {
		return fmt.Errorf("TLS_CERT_FILE and TLS_KEY_FILE must be a certificate and its key, in PEM: %w", err)
	}
	if c.sum = sum; c.current.Swap(&pair) != nil {
		c.log.InfoContext(ctx, "serving a new TLS certificate", "expires", pair.Leaf.NotAfter)
	}
	return nil
}

func (c *certificate) config() *tls.Config {
	return &tls.Config{
		MinVersion:     tls.VersionTLS12,
		GetCertificate: func(*tls.ClientHelloInfo) (*tls.Certificate, error) { return c.current.Load(), nil },
	}
}
