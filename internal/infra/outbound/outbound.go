// Package outbound is the one place from which Doorward calls other HTTP
// services. A service that is slow, endless or redirects cannot hold a caller,
// fill its memory or lead its credentials elsewhere.
//
// NewClient is for addresses that the operator configured, and will connect to
// private networks. An address that a user supplied needs NewGuardedClient.
package outbound

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"time"
)

const (
	connectTimeout = 10 * time.Second
	// callTimeout covers a whole call, up to the last byte of the answer.
	callTimeout = 30 * time.Second

	// maxIdleConns matters where users choose the hosts.
	maxIdleConns = 32

	maxHeaderBytes = 64 << 10
	maxBodyBytes   = 1 << 20
)

// ErrTooLarge is what reading an answer's body gives past 1 MiB.
var ErrTooLarge = errors.New("the answer is larger than 1 MiB")

// NewClient returns a client that gives up after 30 seconds, reads at most
// 1 MiB of an answer, and returns a redirect instead of following it. It
// honours HTTPS_PROXY and NO_PROXY.
func NewClient() *http.Client {
	return newClient(newTransport(&net.Dialer{Timeout: connectTimeout}, http.ProxyFromEnvironment))
}

// NewClientTrusting is NewClient with those authorities, if not nil, in place of the system's.
func NewClientTrusting(authorities *x509.CertPool) *http.Client {
	transport := newTransport(&net.Dialer{Timeout: connectTimeout}, http.ProxyFromEnvironment)
	transport.TLSClientConfig = &tls.Config{RootCAs: authorities, MinVersion: tls.VersionTLS12}
	return newClient(transport)
}

func newClient(transport http.RoundTripper) *http.Client {
	return &http.Client{
		Timeout: callTimeout,
		CheckRedirect: func(*http.Request, []*http.Request) error {
			return http.ErrUseLastResponse
		},
		Transport: transport,
	}
}

func newTransport(dialer *net.Dialer, proxy func(*http.Request) (*url.URL, error)) limitedTransport {
	return limitedTransport{&http.Transport{
		Proxy:                  proxy,
		MaxIdleConns:           maxIdleConns,
		DialContext:            dialer.DialContext,
		TLSHandshakeTimeout:    connectTimeout,
		MaxResponseHeaderBytes: maxHeaderBytes,
		IdleConnTimeout:        90 * time.Second,
		ForceAttemptHTTP2:      true,
	}}
}

// CheckSecure is Guarded.CheckURL for an address that a service of the operator's has named.
func CheckSecure(text string) error {
	if u, err := url.Parse(text); err == nil && u.Hostname() != "" {
		addr, _ := netip.ParseAddr(u.Hostname())
		if u.Scheme == "https" || u.Scheme == "http" && (addr.IsLoopback() || u.Hostname() == "localhost") {
			return nil
		}
	}
	return errors.New("must be an https URL")
}

// WithoutURL returns the cause of a failed call. A client's errors quote the
// URL, whose path or query can be a credential.
func WithoutURL(err error) error {
	if urlErr, ok := errors.AsType[*url.Error](err); ok {
		return urlErr.Err
	}
	return err
}

// WithoutAddresses returns the cause of a failed connection, fit for a tenant to read. Go's
// errors quote what a name resolved to, the resolver, and this machine's own address.
func WithoutAddresses(err error) error {
	if lookup, ok := errors.AsType[*net.DNSError](err); ok && !errors.Is(err, context.Canceled) {
		return fmt.Errorf("the name %s could not be resolved", lookup.Name)
	}
	if op, ok := errors.AsType[*net.OpError](err); ok {
		return fmt.Errorf("%s: %w", op.Op, WithoutAddresses(op.Err))
	}
	return err
}

// limitedTransport counts bytes after decompression, where a small answer can
// turn out to be a huge one.
type limitedTransport struct {
	*http.Transport
}

func (t limitedTransport) RoundTrip(req *http.Request) (*http.Response, error) {
	resp, err := t.Transport.RoundTrip(req)
	if err != nil {
		return nil, err
	}
	resp.Body = &limitedBody{ReadCloser: resp.Body, left: maxBodyBytes}
	return resp, nil
}

// limitedBody fails at its limit. An io.LimitReader would end quietly, and
// part of an answer would pass for the whole.
type limitedBody struct {
	io.ReadCloser
	left int
}

func (b *limitedBody) Read(p []byte) (int, error) {
	n, err := b.ReadCloser.Read(p)
	if n > b.left {
		n, err = b.left, ErrTooLarge
	}
	b.left -= n
	return n, err
}
