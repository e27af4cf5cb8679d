package e2e

import (
	"fmt"
	"slices"
	"syscall"
	"testing"
	"time"

	"github.com/doorward-auth/doorward/internal/server"
	"github.com/doorward-auth/doorward/internal/server/servertest"
	"github.com/doorward-auth/doorward/internal/testenv"
)

// BenchmarkManyTenants compares an installation of one tenant with the same one once it
// has 10,000 more, each with a host and a rule of its own, and times the making of those.
func BenchmarkManyTenants(b *testing.B) {
	const tenants = 10_000
	for _, database := range testenv.Databases() {
		b.Run(string(database), func(b *testing.B) {
			for b.Loop() {
				i := install(b, database, nil)
				i.run("user", "create", servertest.AdminEmail, "--admin", "--password", password)
				reportRestart(b, i, "one")

				p, c := i.serve(), i.client()
				admin := c.SessionOf(c.Post("/api/v1/auth/login", servertest.JSON{"email": servertest.AdminEmail, "password": password, "scope": "admin"}))
				times := make([]time.Duration, tenants)
				for n := range times {
					began, slug := time.Now(), fmt.Sprint("tenant-", n)
					admin.Post("/api/v1/admin/tenants", servertest.JSON{"slug": slug, "name": slug, "host": slug + ".example.com", "policy": servertest.JSON{"mfaPolicy": "all"}}).Want(201)
					times[n] = time.Since(began)
				}
				slices.Sort(times)
				b.ReportMetric(times[tenants/2].Seconds()*1000, "create-ms")
				b.ReportMetric(times[tenants*99/100].Seconds()*1000, "create-p99-ms")
				terminate(p)
				reportRestart(b, i, "many")
			}
		})
	}
}

// reportRestart reports the median time to the first answer, and idle memory.
func reportRestart(b *testing.B, i *installation, label string) {
	b.Helper()
	var starts []float64
	for n := range 21 {
		began := time.Now()
		p := i.serve()
		if starts = append(starts, time.Since(began).Seconds()*1000); n == 0 {
			time.Sleep(server.FirstSweep + 12*time.Second)
			b.ReportMetric(p.mebibytes("VmRSS"), label+"-idle-MiB")
		}
		terminate(p)
	}
	slices.Sort(starts)
	b.ReportMetric(starts[len(starts)/2], label+"-start-ms")
}

func terminate(p *process) {
	testenv.Must(p.t, p.Process.Signal(syscall.SIGTERM))
	testenv.Must(p.t, p.Wait())
}
