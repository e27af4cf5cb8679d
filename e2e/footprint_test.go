package e2e

import (
	"fmt"
	"os"
	"regexp"
	"strconv"
	"testing"
	"time"

	"github.com/doorward-auth/doorward/internal/server/servertest"
	"github.com/doorward-auth/doorward/internal/testenv"
)

// mebibytes reads a figure of the process's memory from Linux.
func (p *process) mebibytes(field string) float64 {
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", p.Process.Pid))
	if err != nil {
		p.t.Skip("memory is measured only on Linux")
	}
	kibibytes, err := strconv.ParseFloat(string(regexp.MustCompile(field + `:\s+(\d+)`).FindSubmatch(status)[1]), 64)
	testenv.Must(p.t, err)
	return kibibytes / 1024
}

// BenchmarkBurst reports resident memory: when idle, at the peak of 500
// simultaneous sign-ins, and when idle again.
func BenchmarkBurst(b *testing.B) {
	const settle = 5 * time.Second
	for _, database := range testenv.Databases() {
		b.Run(string(database), func(b *testing.B) {
			for b.Loop() {
				i := install(b, database, nil)
				for n := range 10 {
					i.run("user", "create", fmt.Sprintf("u%d@example.com", n), "--password", password)
				}
				p := i.serve()
				time.Sleep(settle)
				b.ReportMetric(p.mebibytes("VmRSS"), "idle-MiB")

				got := servertest.Statuses(testenv.Together(500, func(n int) *servertest.Response {
					return i.client().Login(fmt.Sprintf("u%d@example.com", n%10), password)
				}))
				servertest.Equal(b, fmt.Sprint("sign-ins that passed, of ", got), got[200], 500)
				b.ReportMetric(p.mebibytes("VmHWM"), "peak-MiB")
				time.Sleep(settle)
				b.ReportMetric(p.mebibytes("VmRSS"), "idle-again-MiB")
			}
		})
	}
}
