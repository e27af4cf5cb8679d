package wire

import (
	"cmp"
	"log/slog"
	"net/http"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/doorward-auth/doorward/internal/infra/trace"
)

// Answered is a request that is over. Route is its pattern, which stands for the path: a client
// may have put a token in that.
type Answered struct {
	Method, Route string
	Status        int
	Took          time.Duration
}

// Observe names the function that is told of each request. Call it before the first.
func (f *Front) Observe(observer func(Answered)) { f.observer = observer }

// KeepToHTTPS has browsers use nothing else for that long. Call it before the first request.
func (f *Front) KeepToHTTPS(span time.Duration) {
	if f.public.Scheme == "https" && span > 0 {
		f.hsts = "max-age=" + strconv.Itoa(int(span.Seconds()))
	}
}

// Wind has every answer from now on close its connection, so that a client's next request goes
// through its load balancer afresh.
func (f *Front) Wind() { f.winding.Store(true) }

// greet sets the headers that every answer has, and returns the ids for the request's log lines.
func (f *Front) greet(w http.ResponseWriter, r *http.Request) trace.IDs {
	given := r.Header.Get("X-Request-Id")
	// A stranger could choose one to hide among another's lines.
	if given != "" && !slices.ContainsFunc(f.proxies, func(p netip.Prefix) bool { return p.Contains(parseAddress(r.RemoteAddr)) }) {
		given = ""
	}
	// Two of them are as good as none, and together they are malformed.
	ids := trace.Read(given, strings.Join(r.Header.Values("Traceparent"), ","))
	w.Header().Set("X-Request-Id", ids.Request)
	if f.hsts != "" {
		w.Header().Set("Strict-Transport-Security", f.hsts)
	}
	if f.winding.Load() {
		w.Header().Set("Connection", "close")
	}
	return ids
}

// watch returns what to call when a call is over, or nil if nobody wants to know.
func (f *Front) watch(c *Call) (over func(outcome string)) {
	if f.observer == nil && !f.log.Enabled(c.Context(), slog.LevelDebug) {
		return nil
	}
	w, began := &statusWriter{ResponseWriter: c.W}, time.Now()
	c.W = w
	return func(outcome string) {
		a := Answered{Method: c.R.Method, Route: cmp.Or(c.R.Pattern, "/"), Status: cmp.Or(w.status, http.StatusOK), Took: time.Since(began)}
		if a.Status == http.StatusMethodNotAllowed || a.Route == "/" {
			// A client can make up any number of them.
			a.Method = "other"
		}
		switch {
		// A client that hung up is no fault of the server's.
		case (outcome == cutShort || a.Status == http.StatusServiceUnavailable) && c.Context().Err() != nil:
			a.Status = statusClientLeft
		case outcome == cutShort:
			a.Status = http.StatusInternalServerError
		}
		f.log.DebugContext(c.Context(), "request",
			"tenant", c.Tenant().Slug, "method", a.Method, "route", a.Route, "status", a.Status, "outcome", outcome, "seconds", a.Took.Seconds(), "ip", c.Caller.IP)
		if f.observer != nil {
			f.observer(a)
		}
	}
}

const (
	// statusClientLeft is the number that nginx logs. It is never sent.
	statusClientLeft = 499
	// cutShort is the outcome of a call whose handler panicked, as Abort does.
	cutShort = "cut_short"
)

// bare returns the server's own writer, the only one that http.MaxBytesReader can tell to hang up.
func bare(w http.ResponseWriter) http.ResponseWriter {
	if watched, ok := w.(*statusWriter); ok {
		return watched.ResponseWriter
	}
	return w
}

type statusWriter struct {
	http.ResponseWriter
	status int
}

func (w *statusWriter) WriteHeader(status int) {
	w.status = cmp.Or(w.status, status)
	w.ResponseWriter.WriteHeader(status)
}

func (w *statusWriter) Unwrap() http.ResponseWriter { return w.ResponseWriter }
