// Package outbound is the one place from which Doorward calls other HTTP
// services. A service that is slow, endless or redirects cannot hold a caller,
// fill its memory or lead its credentials elsewhere.
//
// The client is for addresses that the operator configured. It will connect to
// private networks, so it must not be given an address that a user supplied.
package outbound

import (
	"errors"
	"io"
	"net"
	"net/http"
	"time"
)

const (
	connectTimeout = 10 * time.Second
	// callTimeout covers a whole call, up to the last byte of the answer.
	callTimeout = 30 * time.Second

	maxHeaderBytes = 64 << 10
	maxBodyBytes   = 1 << 20
)

// ErrTooLarge is what reading an answer's body gives past 1 MiB.
var ErrTooLarge = errors.New("the answer is larger than 1 MiB")

// NewClient returns a client that gives up after 30 seconds, reads at most
// 1 MiB of an answer, and returns a redirect instead of following it. It
// honours HTTPS_PROXY and NO_PROXY.
func NewClient() *http.Client {
	return &http.Client{
		Timeout: callTimeout,
		CheckRedirect: func(*http.Request, []*http.Request) error {
			return http.ErrUseLastResponse
		},
		Transport: limitedTransport{&http.Transport{
			Proxy:                  http.ProxyFromEnvironment,
			DialContext:            (&net.Dialer{Timeout: connectTimeout}).DialContext,
			TLSHandshakeTimeout:    connectTimeout,
			MaxResponseHeaderBytes: maxHeaderBytes,
			IdleConnTimeout:        90 * time.Second,
			ForceAttemptHTTP2:      true,
		}},
	}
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
