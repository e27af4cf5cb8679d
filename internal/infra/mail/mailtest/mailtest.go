// Package mailtest runs a real SMTP server on loopback for tests, and hands
// them the mail it receives, decoded as a mail program would show it.
package mailtest

import (
	"cmp"
	"crypto/tls"
	"crypto/x509"
	"io"
	"log"
	"net"
	"net/url"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/emersion/go-smtp"
)

const waitLimit = 60 * time.Second

// TLSMode says whether and when a Relay speaks TLS.
type TLSMode int

// The values of Options.TLS.
const (
	NoTLS TLSMode = iota
	StartTLS
	ImplicitTLS
)

// Options configure a Relay. The zero value takes any mail, without TLS or
// credentials, on a free port.
type Options struct {
	// Addr is a loopback host:port to listen on.
	Addr string
	TLS  TLSMode

	// With a Username, senders must sign in: after STARTTLS, if that is offered.
	Username, Password string
	// LoginOnly offers AUTH LOGIN and not PLAIN, as Microsoft 365 does.
	LoginOnly bool

	// ASCIIOnly leaves SMTPUTF8 out of the offer.
	ASCIIOnly bool
	// These are the replies to MAIL FROM, RCPT TO and the message, if not success.
	RefuseSender, RefuseRecipient, RefuseMessage Reply
}

// A Reply is an SMTP refusal.
type Reply struct {
	Code int
	Text string
}

// A Relay is a running SMTP server.
type Relay struct {
	opts  Options
	addr  string
	roots *x509.CertPool

	mu    sync.Mutex
	inbox []Received
	// arrived is closed and replaced when the inbox grows.
	arrived chan struct{}
}

// Start runs a Relay until the test ends.
func Start(t testing.TB, opts Options) *Relay {
	t.Helper()
	listener, err := new(net.ListenConfig).Listen(t.Context(), "tcp", cmp.Or(opts.Addr, "127.0.0.1:0"))
	if err != nil {
		t.Fatalf("starting the mail relay: %v", err)
	}
	r := &Relay{opts: opts, addr: listener.Addr().String(), arrived: make(chan struct{})}

	server := smtp.NewServer(smtp.BackendFunc(func(conn *smtp.Conn) (smtp.Session, error) {
		return &session{relay: r, conn: conn}, nil
	}))
	server.Domain = Hostname
	server.EnableSMTPUTF8 = !opts.ASCIIOnly
	server.AllowInsecureAuth = opts.TLS == NoTLS
	server.ErrorLog = log.New(io.Discard, "", 0)
	if opts.TLS != NoTLS {
		server.TLSConfig, r.roots = selfSigned(t)
	}
	if opts.TLS == ImplicitTLS {
		listener = tls.NewListener(listener, server.TLSConfig)
	}

	var serving sync.WaitGroup
	serving.Go(func() { _ = server.Serve(listener) })
	t.Cleanup(func() {
		_ = server.Close()
		// Close misses a listener that Serve has not got to yet.
		_ = listener.Close()
		serving.Wait()
	})
	return r
}

// URL returns the value for SMTP_URL, credentials included.
func (r *Relay) URL() string {
	u := url.URL{Scheme: "smtp", Host: r.addr}
	if r.opts.TLS == ImplicitTLS {
		u.Scheme = "smtps"
	}
	if r.opts.Username != "" {
		u.User = url.UserPassword(r.opts.Username, r.opts.Password)
	}
	return u.String()
}

// Addr returns the host:port that r listens on.
func (r *Relay) Addr() string { return r.addr }

// RootCAs returns a pool that trusts r's certificate, or nil without TLS.
func (r *Relay) RootCAs() *x509.CertPool { return r.roots }

// Wait takes the first mail to the given address, in any letter case, whose
// subject contains subjectContains. It fails the test if none comes in 60 s.
func (r *Relay) Wait(t testing.TB, to, subjectContains string) Received {
	t.Helper()
	timeout := time.After(waitLimit)
	for {
		mail, arrived := r.take(to, subjectContains)
		if arrived == nil {
			return mail
		}
		select {
		case <-arrived:
		case <-timeout:
			var others []string
			for _, m := range r.Pending() {
				others = append(others, m.To+": "+m.Subject)
			}
			t.Fatalf("no mail to %s with %q in its subject; the relay holds %q", to, subjectContains, others)
		}
	}
}

// Pending returns the mail that Wait has not taken, oldest first.
func (r *Relay) Pending() []Received {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.Clone(r.inbox)
}

// take returns a matching mail, or else a channel that says when to look again.
func (r *Relay) take(to, subjectContains string) (Received, <-chan struct{}) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for i, m := range r.inbox {
		if strings.EqualFold(m.To, to) && strings.Contains(m.Subject, subjectContains) {
			r.inbox = slices.Delete(r.inbox, i, i+1)
			return m, nil
		}
	}
	return Received{}, r.arrived
}

func (r *Relay) put(m Received) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.inbox = append(r.inbox, m)
	close(r.arrived)
	r.arrived = make(chan struct{})
}
