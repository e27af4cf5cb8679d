package servertest

import (
	"net/http"
	"strconv"
	"strings"

	"github.com/doorward-auth/doorward/internal/testenv"
)

// Figures are the values of series, each named as it is served: with its labels.
type Figures map[string]float64

// Scrape reads the metrics of a server that has METRICS_ADDR.
func (s *Server) Scrape() Figures {
	s.t.Helper()
	figures := Figures{}
	for line := range strings.Lines(NewClient(s.t, "http://"+s.Settings["METRICS_ADDR"]).Get("/metrics").Want(http.StatusOK).Body) {
		if !strings.HasPrefix(line, "#") {
			gap := strings.LastIndex(line, " ")
			value, err := strconv.ParseFloat(strings.TrimSpace(line[gap:]), 64)
			testenv.Must(s.t, err)
			figures[line[:gap]] = value
		}
	}
	return figures
}
