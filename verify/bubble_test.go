package verify_test

import (
	"context"
	"errors"
	"log/slog"
	"net"
	"net/http"
	"testing"
	"testing/synctest"
	"time"

	"github.com/doorward-auth/doorward/verify"
)

// A world is a fake and a Verifier on synctest's clock. They speak HTTP over
// pipes, because that clock stands still while anything waits on a socket.
type world struct {
	*fake
	t      *testing.T
	config verify.Config
	v      *verify.Verifier
}

func inBubble(t *testing.T, test func(*world)) {
	synctest.Test(t, func(t *testing.T) {
		listener := &pipes{conns: make(chan net.Conn), ctx: t.Context()}
		w := &world{fake: newFake(), t: t}
		w.url = "http://localhost"
		w.config = verify.Config{
			Issuer: w.url, Audience: audience, Logger: slog.New(slog.DiscardHandler),
			HTTPClient: &http.Client{Timeout: time.Second, Transport: &http.Transport{DialContext: listener.dial}},
		}
		server := &http.Server{Handler: w.fake, ReadHeaderTimeout: time.Minute}
		go func() { _ = server.Serve(listener) }()
		t.Cleanup(func() { _ = server.Close() })
		test(w)
	})
}

func (w *world) start() {
	w.v = must(verify.New(w.t.Context(), w.config))
	synctest.Wait()
}

func (w *world) send(text string) {
	w.events <- text
	synctest.Wait()
}

// pass moves the fake clock.
func (w *world) pass(d time.Duration) {
	time.Sleep(d)
	synctest.Wait()
}

func (w *world) loseFeed() {
	w.change(func() { w.feedStatus = http.StatusBadGateway })
	w.send(hangUp)
}

func (w *world) expect(token string, want error) {
	w.t.Helper()
	if claims, err := w.v.Verify(w.t.Context(), token); !errors.Is(err, want) || (claims == nil) == (err == nil) {
		w.t.Errorf("got %v and %v, want error %v", claims, err, want)
	}
}

func equal[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("%s: got %v, want %v", what, got, want)
	}
}

type pipes struct {
	conns chan net.Conn
	ctx   context.Context
}

func (p *pipes) dial(context.Context, string, string) (net.Conn, error) {
	client, server := net.Pipe()
	select {
	case p.conns <- server:
		return client, nil
	case <-p.ctx.Done():
		return nil, net.ErrClosed
	}
}

func (p *pipes) Accept() (net.Conn, error) {
	select {
	case conn := <-p.conns:
		return conn, nil
	case <-p.ctx.Done():
		return nil, net.ErrClosed
	}
}

func (*pipes) Close() error   { return nil }
func (*pipes) Addr() net.Addr { return &net.TCPAddr{} }
