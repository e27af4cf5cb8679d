// Package metrics keeps a node's figures, and writes them as Prometheus reads them.
//
// Labels take values that the program has written: never a tenant, a user, an address or a path
// as it was sent. Should one slip in, its metric still has no more than maxSeries.
package metrics

import (
	"io"
	"strconv"
	"strings"
	"sync"
	"time"

	vm "github.com/VictoriaMetrics/metrics"
)

const maxSeries = 3000

// buckets reach from a token check to a sign-in that has queued, in seconds.
var buckets = []float64{.001, .005, .025, .1, .2, .5, 1, 5, 20}

var declareTypes = sync.OnceFunc(func() { vm.ExposeMetadata(true) })

// Registry holds the figures.
type Registry struct {
	set *vm.Set

	mu sync.RWMutex
	// known has the series of each metric.
	known map[string]map[string]bool
}

// New returns an empty Registry.
func New() *Registry {
	declareTypes()
	return &Registry{set: vm.NewSet(), known: map[string]map[string]bool{}}
}

// Add raises a counter. labels are names and values in turn.
func (r *Registry) Add(n int, name string, labels ...string) {
	r.set.GetOrCreateCounter(r.series(name, labels)).Add(n)
}

// Observe adds a duration to a histogram.
func (r *Registry) Observe(took time.Duration, name string, labels ...string) {
	r.set.GetOrCreatePrometheusHistogramExt(r.series(name, labels), buckets).Update(took.Seconds())
}

// Gauge names the function that gives a figure at each scrape.
func (r *Registry) Gauge(read func() float64, name string, labels ...string) {
	r.set.NewGauge(r.series(name, labels), read)
}

// Total is Gauge for a count that never falls.
func (r *Registry) Total(read func() float64, name string) {
	r.set.RegisterMetricsWriter(func(w io.Writer) { vm.WriteCounterFloat64(w, name, read()) })
}

// Write writes all figures, and those of the process and of Go.
func (r *Registry) Write(w io.Writer) {
	r.set.WritePrometheus(w)
	vm.WriteProcessMetrics(w)
	vm.WriteFDMetrics(w)
}

// WriteGauge writes a figure that is there only when it could be read.
func WriteGauge(w io.Writer, value float64, name string) { vm.WriteGaugeFloat64(w, name, value) }

func (r *Registry) series(name string, labels []string) string {
	if len(labels) == 0 {
		return name
	}
	pairs := make([]string, 0, len(labels)/2)
	for i := 0; i < len(labels); i += 2 {
		pairs = append(pairs, labels[i]+"="+strconv.Quote(strings.Map(plain, labels[i+1])))
	}
	if full := name + "{" + strings.Join(pairs, ",") + "}"; r.admit(name, full) {
		return full
	}
	return name + `{overflow="true"}`
}

// plain leaves no character that Go and Prometheus would quote differently.
func plain(c rune) rune {
	if c < ' ' || c > '~' || c == '"' || c == '\\' {
		return '_'
	}
	return c
}

func (r *Registry) admit(name, series string) bool {
	r.mu.RLock()
	known := r.known[name][series]
	r.mu.RUnlock()
	if known {
		return true
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.known[name] == nil {
		r.known[name] = map[string]bool{}
	}
	if len(r.known[name]) < maxSeries {
		r.known[name][series] = true
	}
	return r.known[name][series]
}
