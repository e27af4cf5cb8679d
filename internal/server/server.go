package server

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"sync/atomic"
	"time"

	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/infra/config"
	"github.com/doorward-auth/doorward/internal/web/api"
	"github.com/doorward-auth/doorward/internal/web/console"
	"github.com/doorward-auth/doorward/internal/web/formapi"
	"github.com/doorward-auth/doorward/internal/web/oauth"
	"github.com/doorward-auth/doorward/internal/web/pages"
	"github.com/doorward-auth/doorward/internal/web/wire"
)

const (
	// readTimeout is for a whole request, head and body.
	readTimeout = 10 * time.Second
	// writeTimeout covers a sign-in's longest wait for its turn and its hash.
	writeTimeout = 90 * time.Second
	// idleTimeout outlasts that of common load balancers, so that they close first.
	idleTimeout  = 2 * time.Minute
	drainTimeout = 25 * time.Second
	maxHeader    = 64 << 10
)

// Server is a node that has its port and its database.
type Server struct {
	*Core
	front          *wire.Front
	listener       net.Listener
	http           *http.Server
	stopBackground func()
	stopMetrics    func() error
	// certificate is nil without TLS.
	certificate    *certificate
	drainDelay     time.Duration
	drainDelayOver <-chan struct{}
	draining       atomic.Bool
}

// Listen makes a node ready. Connections wait from then until Serve is called.
func Listen(ctx context.Context, cfg *config.Config, opts Options) (*Server, error) {
	s := &Server{drainDelay: cfg.DrainDelay, drainDelayOver: opts.DrainDelayOver, http: &http.Server{
		ReadHeaderTimeout: cmp.Or(opts.ReadTimeout, readTimeout),
		ReadTimeout:       cmp.Or(opts.ReadTimeout, readTimeout),
		WriteTimeout:      writeTimeout,
		IdleTimeout:       idleTimeout,
		MaxHeaderBytes:    maxHeader,
		ErrorLog:          slog.NewLogLogger(opts.Log.Handler(), slog.LevelWarn),
	}}
	if cfg.TLSCertFile != "" {
		s.certificate = &certificate{certFile: cfg.TLSCertFile, keyFile: cfg.TLSKeyFile, log: opts.Log}
		if err := s.certificate.reload(ctx); err != nil {
			return nil, err
		}
		s.http.TLSConfig = s.certificate.config()
	}

	var err error
	if s.listener, err = new(net.ListenConfig).Listen(ctx, "tcp", cfg.ListenAddr); err != nil {
		return nil, fmt.Errorf("%w; set LISTEN_ADDR to a free address, such as 127.0.0.1:8001", err)
	}
	if addr, ok := s.Addr().(*net.TCPAddr); ok {
		cfg.SetPort(addr.Port)
	}
	if s.Core, err = open(ctx, cfg, opts, true); err != nil {
		return nil, errors.Join(err, s.listener.Close())
	}
	if err = s.openDoors(cfg); err == nil {
		s.stopMetrics, err = s.openMetrics(ctx, cfg, opts.Version)
	}
	if err == nil {
		if s.stopBackground, err = s.startBackground(ctx, opts); err != nil {
			err = errors.Join(err, s.stopMetrics())
		}
	}
	if err != nil {
		return nil, errors.Join(err, s.listener.Close(), s.Close(ctx))
	}
	return s, nil
}

// Addr returns the address that the server listens on.
func (s *Server) Addr() net.Addr { return s.listener.Addr() }

// Serve answers requests until ctx ends. It then lets those under way finish, and
// closes everything.
func (s *Server) Serve(ctx context.Context) (err error) {
	failed := make(chan error, 1)
	go func() {
		if s.http.TLSConfig != nil {
			failed <- s.http.ServeTLS(s.listener, "", "")
		} else {
			failed <- s.http.Serve(answeringListener{s.listener})
		}
	}()
	select {
	case err = <-failed:
	case <-ctx.Done():
		err = s.drain(ctx)
		if ended := <-failed; !errors.Is(ended, http.ErrServerClosed) {
			err = errors.Join(err, ended)
		}
	}
	s.stopBackground()
	return errors.Join(err, s.stopMetrics(), s.Close(ctx))
}

func (s *Server) drain(ctx context.Context) error {
	s.log.InfoContext(ctx, "draining")
	s.draining.Store(true)
	s.front.Wind()
	select {
	case <-time.After(s.drainDelay):
	case <-s.drainDelayOver:
	}
	s.Logins.StopWaiting()
	s.Grants.EndFeeds()
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), drainTimeout)
	defer cancel()
	if err := s.http.Shutdown(ctx); err != nil {
		return errors.Join(fmt.Errorf("requests were still running after %s: %w", drainTimeout, err), s.http.Close())
	}
	return nil
}

// ready is an api.Readiness.
func (s *Server) ready(ctx context.Context, tokensOnly bool) error {
	if s.draining.Load() {
		return refusal.Unavailable.Saying("This node is stopping.")
	}
	if err := s.revocations.Fresh(); err != nil || tokensOnly {
		return err
	}
	_, err := s.Tenant().Claimed(ctx, s.DB)
	return err
}

// Handler returns what answers requests, for a benchmark to call without a connection.
func (s *Server) Handler() http.Handler { return s.front }

// Routes lists every route of every door.
func (s *Server) Routes() []wire.Route { return s.front.Routes() }

func (s *Server) openDoors(cfg *config.Config) error {
	s.front = wire.NewFront(s.Tenants, cfg.PublicURL, cfg.TrustedProxies, s.log)
	s.front.KeepToHTTPS(cfg.HSTS)
	s.http.Handler = s.front
	api.Mount(s.front, s.Accounts, s.Logins, s.Sessions, s.Grants, s.Admins, s.ready, s.now)
	oauth.Mount(s.front, s.Clients, s.Grants, s.Forwards)
	if cfg.FormAPIEnabled {
		formapi.Mount(s.front, s.Accounts, s.Logins, s.Sessions, s.Admins)
	}
	if err := console.Mount(s.front, s.Admins, s.catalogue, s.now); err != nil {
		return err
	}
	return pages.Mount(s.front, s.Tenants, s.Accounts, s.Logins, s.Sessions, s.Federation, s.Grants, s.Forwards, s.catalogue, s.now)
}
