package server

import (
	"context"
	"fmt"
	"net"
	"net/http"
	"strconv"
	"time"

	"github.com/doorward-auth/doorward/internal/core/audit"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/infra/config"
	"github.com/doorward-auth/doorward/internal/infra/db"
	"github.com/doorward-auth/doorward/internal/infra/metrics"
	"github.com/doorward-auth/doorward/internal/web/wire"
)

// backlogWithin keeps a slow database from failing the scrape that would show it.
const backlogWithin = 2 * time.Second

// openMetrics serves the node's figures on a listener of their own, until stop is called. Call
// it before the node does any work.
func (s *Server) openMetrics(ctx context.Context, cfg *config.Config, version string) (stop func() error, err error) {
	if cfg.MetricsAddr == "" {
		return func() error { return nil }, nil
	}
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", cfg.MetricsAddr)
	if err != nil {
		return nil, fmt.Errorf("%w; set METRICS_ADDR to a free address, such as 127.0.0.1:9464", err)
	}
	m := metrics.New()
	m.Gauge(func() float64 { return 1 }, "doorward_build_info", "version", version)
	s.countWork(m)
	s.gaugeHealth(m)

	routes := http.NewServeMux()
	routes.HandleFunc("GET /metrics", func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Type", "text/plain; version=0.0.4; charset=utf-8")
		m.Write(w)
		ctx, cancel := context.WithTimeout(r.Context(), backlogWithin)
		defer cancel()
		if b, err := s.queue.Backlog(ctx); err == nil {
			metrics.WriteGauge(w, float64(b.Due), "doorward_jobs_due")
			metrics.WriteGauge(w, float64(b.Retrying), "doorward_jobs_retrying")
			metrics.WriteGauge(w, b.LongestWait.Seconds(), "doorward_jobs_longest_wait_seconds")
		}
	})
	server := &http.Server{Handler: routes, ReadTimeout: readTimeout, WriteTimeout: readTimeout, IdleTimeout: idleTimeout, MaxHeaderBytes: maxHeader, ErrorLog: s.http.ErrorLog}
	// Prometheus tells when it ends early.
	go func() { _ = server.Serve(listener) }()
	return server.Close, nil
}

func (s *Server) countWork(m *metrics.Registry) {
	s.front.Observe(func(a wire.Answered) {
		m.Add(1, "doorward_requests_total", "route", a.Route, "method", a.Method, "status", strconv.Itoa(a.Status))
		m.Observe(a.Took, "doorward_request_duration_seconds", "route", a.Route)
	})
	s.Audit.Watch(func(_ context.Context, tx *db.Tx, _ *tenant.Tenant, e audit.Entry) error {
		// The reasons of other events may name a client or a connection.
		reason := ""
		if e.Type == audit.LoginFailed || e.Type == audit.StepFailed || e.Type == audit.RefreshFailed {
			reason = e.Reason
		}
		tx.AfterCommit(func() { m.Add(e.Count, "doorward_events_total", "type", string(e.Type), "reason", reason) })
		return nil
	})
	// An alert on a rise needs a series that is there before it.
	for _, rare := range []audit.Type{audit.TokenReplayed, audit.LoginSucceeded} {
		m.Add(0, "doorward_events_total", "type", string(rare), "reason", "")
	}
	s.queue.Observe(func(kind, outcome string, attempts int) {
		m.Add(attempts, "doorward_jobs_total", "kind", kind, "outcome", outcome)
	})
}

func (s *Server) gaugeHealth(m *metrics.Registry) {
	truth := func(is func() bool) func() float64 {
		return func() float64 { return map[bool]float64{true: 1}[is()] }
	}
	m.Gauge(func() float64 { return float64(s.Hasher.Load().Workers) }, "doorward_hash_workers")
	m.Gauge(func() float64 { return float64(s.Hasher.Load().Running) }, "doorward_hashes_running")
	m.Gauge(func() float64 { return float64(s.Hasher.Load().Waiting) }, "doorward_hashes_waiting")
	m.Total(func() float64 { return float64(s.Hasher.Load().Shed) }, "doorward_hashes_shed_total")

	m.Gauge(func() float64 { return s.revocations.Lag().Seconds() }, "doorward_revocation_lag_seconds")
	m.Gauge(func() float64 { return float64(s.revocations.Len()) }, "doorward_revocations")

	m.Gauge(truth(s.DB.Up), "doorward_database_up")
	m.Gauge(func() float64 { return float64(s.DB.Pool().Stats().InUse) }, "doorward_database_connections_in_use")
	m.Total(func() float64 { return s.DB.Pool().Stats().WaitDuration.Seconds() }, "doorward_database_wait_seconds_total")
	m.Gauge(truth(s.draining.Load), "doorward_draining")
	if s.peers != nil {
		m.Gauge(truth(s.peers.Up), "doorward_redis_up")
	}
	if s.certificate != nil {
		m.Gauge(func() float64 { return float64(s.certificate.current.Load().Leaf.NotAfter.Unix()) }, "doorward_tls_certificate_expiry_timestamp_seconds")
	}
}
