package metrics

import (
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/doorward-auth/doorward/internal/testenv"
)

func wantLines(t *testing.T, r *Registry, lines ...string) (page string) {
	t.Helper()
	var written strings.Builder
	r.Write(&written)
	for _, line := range lines {
		if !strings.Contains(written.String(), "\n"+line+"\n") {
			t.Errorf("no line says %s", line)
		}
	}
	return written.String()
}

func TestEachKindOfFigureIsWrittenWithItsType(t *testing.T) {
	r, level := New(), 1.0
	testenv.Together(8, func(int) bool { r.Add(2, "sent_total", "kind", "mail", "outcome", "done"); return true })
	r.Observe(150*time.Millisecond, "took_seconds", "route", "/a/{id}")
	r.Observe(time.Minute, "took_seconds", "route", "/a/{id}")
	r.Gauge(func() float64 { return level }, "level")
	r.Total(func() float64 { return level }, "shed_total")
	level = 2.5
	wantLines(t, r,
		"# TYPE sent_total counter", `sent_total{kind="mail",outcome="done"} 16`,
		"# TYPE took_seconds histogram", `took_seconds_bucket{route="/a/{id}",le="0.1"} 0`, `took_seconds_bucket{route="/a/{id}",le="0.2"} 1`,
		`took_seconds_bucket{route="/a/{id}",le="+Inf"} 2`, `took_seconds_sum{route="/a/{id}"} 60.15`,
		"# TYPE level gauge", "level 2.5", "# TYPE shed_total counter", "shed_total 2.5")
}

func TestLabelValueCannotBreakItsLine(t *testing.T) {
	r := New()
	r.Add(1, "odd_total", "value", "a\"} 1\nb\\\xffé")
	wantLines(t, r, `odd_total{value="a_} 1_b___"} 1`)
}

func TestMetricWithTooManySeriesLosesNoCountAndCrowdsOutNoOther(t *testing.T) {
	r := New()
	for i := range maxSeries + 7 {
		r.Add(1, "wide_total", "n", strconv.Itoa(i))
	}
	r.Add(1, "wide_total", "n", "0")
	r.Add(1, "late_total", "n", "0")
	page := wantLines(t, r, `wide_total{overflow="true"} 7`, `wide_total{n="0"} 2`, `late_total{n="0"} 1`)
	if got := strings.Count(page, "\nwide_total{"); got != maxSeries+1 {
		t.Errorf("it has %d series, want %d", got, maxSeries+1)
	}
}
