package e2e

import (
	"bufio"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/google/uuid"
	"github.com/tidwall/gjson"
	"golang.org/x/crypto/bcrypt"

	"github.com/doorward-auth/doorward/internal/infra/db"
	"github.com/doorward-auth/doorward/internal/infra/disk"
	"github.com/doorward-auth/doorward/internal/server/servertest"
	"github.com/doorward-auth/doorward/internal/testenv"
)

// writeUsers writes users.csv, a table of users that is in no order, by any column: the worst for every index.
// The first is ann@example.com, and all have the same password.
func (i *installation) writeUsers(n int) {
	i.t.Helper()
	hash, err := bcrypt.GenerateFromPassword([]byte(password), bcrypt.MinCost)
	testenv.Must(i.t, err)
	random := rand.New(rand.NewPCG(1, 2))
	testenv.Must(i.t, disk.Create(filepath.Join(i.dir, "users.csv"), func(file io.Writer) error {
		w := bufio.NewWriter(file)
		fmt.Fprintln(w, "id,email,username,name,password_hash,email_verified,created_at,roles")
		for row := range n {
			email, role := fmt.Sprintf("%016x@example.com", random.Uint64()), ""
			if row%10 == 0 {
				role = "staff"
			}
			if row == 0 {
				email = "ann@example.com"
			}
			created := time.Unix(1_500_000_000+random.Int64N(200_000_000), 0).UTC().Format(time.RFC3339)
			fmt.Fprintf(w, "%s,%s,u%x,%x Smith,%s,true,%s,%s\n", uuid.NewString(), email, random.Uint64(), random.Uint32(), hash, created, role)
		}
		return w.Flush()
	}))
}

// interrupt starts an import, and kills it once something has happened.
func (i *installation) interrupt(what string, happened func() bool) {
	i.t.Helper()
	cmd := i.command("import", "users.csv")
	testenv.Must(i.t, cmd.Start())
	testenv.Eventually(i.t, what, happened)
	testenv.Must(i.t, cmd.Process.Kill())
	servertest.Equal(i.t, "the import was killed before its end", cmd.Wait() != nil, true)
}

// finishImport runs the import again, and returns how many users were there already.
func (i *installation) finishImport(users int) int {
	i.t.Helper()
	output, err := i.command("import", "users.csv", "--json").Output()
	testenv.Must(i.t, err)
	present := int(gjson.GetBytes(output, "present").Int())
	servertest.Equal(i.t, "users who were there or are now", present+int(gjson.GetBytes(output, "imported").Int()), users)
	servertest.Equal(i.t, "users", strings.Count(i.run("export"), `{"doorward":1`), users)
	return present
}

func TestAnImportThatIsKilledBesideAServerGoesOnWhereItWas(t *testing.T) {
	testenv.EachDatabase(t, func(t *testing.T, database testenv.Database) {
		const users = 8000
		i := install(t, database, map[string]string{"RATE_LIMIT_ENABLED": "false"})
		i.writeUsers(users)
		defer i.serve().stop()
		i.interrupt("the first user is there", func() bool { return strings.Contains(i.run("user", "list", "--search", "ann@"), "ann@") })
		i.client().Login("ann@example.com", password).Want(200)
		servertest.Equal(t, "some were there", i.finishImport(users) > 0, true)
		i.run("audit", "verify")
	})
}

func TestALargeImportThatIsKilledLeavesEveryIndex(t *testing.T) {
	t.Parallel()
	const users = 40_000
	i := install(t, testenv.SQLite, nil)
	i.writeUsers(users)
	i.write("nobody.csv", []byte("email\nnobody\n"))
	i.runTo(1, "import", "nobody.csv")
	file := filepath.Join(i.dir, "data", "doorward.db")
	schema := func() string {
		d, err := db.OpenSQLite(file)
		testenv.Must(t, err)
		defer d.Close()
		all, err := db.All(t.Context(), d, db.Text, `SELECT sql FROM sqlite_schema WHERE sql IS NOT NULL UNION ALL SELECT integrity_check FROM pragma_integrity_check ORDER BY 1`)
		testenv.Must(t, err)
		return strings.Join(all, "\n")
	}
	before := schema()

	i.interrupt("rows spill into the log", func() bool {
		log, err := os.Stat(file + "-wal")
		return err == nil && log.Size() > 1<<20
	})
	servertest.Equal(t, "the schema after the kill", schema(), before)
	servertest.Equal(t, "users after the kill", i.finishImport(users), 0)
	servertest.Equal(t, "the schema after the import", schema(), before)
	defer i.serve().stop()
	i.client().Login("ann@example.com", password).Want(200)
	i.run("audit", "verify")
}

// BenchmarkImport reports the time and the peak memory of the command, into a new database.
func BenchmarkImport(b *testing.B) {
	for _, database := range testenv.Databases() {
		for _, users := range []int{100_000, 1_000_000} {
			b.Run(fmt.Sprintf("%s/%d", database, users), func(b *testing.B) {
				for b.Loop() {
					i := install(b, database, nil)
					i.writeUsers(users)
					for _, step := range [][]string{{"import", "users.csv"}, {"export", "--secrets", "users.jsonl"}} {
						cmd, began := i.command(step...), time.Now()
						output, err := cmd.CombinedOutput()
						testenv.Must(b, err)
						wantText(b, string(output), fmt.Sprint(users, map[string]string{"import": " imported", "export": " users"}[step[0]]))
						b.ReportMetric(time.Since(began).Seconds(), step[0]+"-s")
						b.ReportMetric(float64(cmd.ProcessState.SysUsage().(*syscall.Rusage).Maxrss)/1024, step[0]+"-MiB")
					}
				}
			})
		}
	}
}

// BenchmarkImportBesideAServer reports how long sign-ins take before and during an import.
func BenchmarkImportBesideAServer(b *testing.B) {
	for _, database := range testenv.Databases() {
		b.Run(string(database), func(b *testing.B) {
			for b.Loop() {
				i := install(b, database, nil)
				i.writeUsers(100_000)
				i.run("user", "create", "bob@example.com", "--password", password)
				p, c := i.serve(), i.client()
				signInUntil := func(phase string, over func() bool) {
					var took []time.Duration
					for !over() {
						began := time.Now()
						c.Login("bob@example.com", password).Want(200)
						took = append(took, time.Since(began))
					}
					slices.Sort(took)
					b.ReportMetric(float64(took[len(took)/2].Milliseconds()), phase+"-median-ms")
					b.ReportMetric(float64(took[len(took)-1].Milliseconds()), phase+"-worst-ms")
				}
				began := time.Now()
				signInUntil("before", func() bool { return time.Since(began) > 3*time.Second })
				done := make(chan error, 1)
				began = time.Now()
				go func() { done <- i.command("import", "users.csv").Run() }()
				signInUntil("during", func() bool { return len(done) > 0 })
				testenv.Must(b, <-done)
				b.ReportMetric(time.Since(began).Seconds(), "import-s")
				p.stop()
			}
		})
	}
}
