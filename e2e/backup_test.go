package e2e

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/doorward-auth/doorward/internal/server/servertest"
	"github.com/doorward-auth/doorward/internal/testenv"
)

const owner = "admin@example.com"

// withOwner returns an installation on SQLite that has its administrator.
func withOwner(t *testing.T) *installation {
	t.Helper()
	t.Parallel()
	i := install(t, testenv.SQLite, map[string]string{"RATE_LIMIT_ENABLED": "false"})
	i.run("user", "create", owner, "--admin", "--password", password)
	return i
}

func (i *installation) signIn() servertest.Session {
	i.t.Helper()
	c := i.client().WithoutCookies()
	return c.SessionOf(c.Login(owner, password))
}

func (i *installation) glob(pattern string) []string {
	names, err := filepath.Glob(filepath.Join(i.dir, pattern))
	testenv.Must(i.t, err)
	return names
}

func TestBackupUnderLoadRestoresAfterAKill(t *testing.T) {
	i := withOwner(t)
	p, session := i.serve(), i.signIn()
	var enough atomic.Bool
	var load sync.WaitGroup
	load.Go(func() {
		for token := session.Refresh; !enough.Load(); {
			r, err := session.Try("POST", "/api/v1/auth/refresh", JSON{"refreshToken": token})
			if err != nil || r.Status != 200 {
				t.Errorf("a refresh during the backup: %v %v", r, err)
				return
			}
			token = r.Field("refreshToken")
		}
	})
	printed, err := i.command("backup", "backup.tar.gz").CombinedOutput()
	enough.Store(true)
	load.Wait()
	wantText(t, fmt.Sprint(string(printed), err), "Wrote the backup", "useless without the master key", filepath.Join("data", "master.key"))
	info, err := os.Stat(filepath.Join(i.dir, "backup.tar.gz"))
	testenv.Must(t, err)
	servertest.Equal(t, "the backup's mode", info.Mode().Perm(), 0o600)

	i.run("user", "create", "later@example.com", "--password", password)
	wantText(t, i.runTo(1, "restore", "--replace", "backup.tar.gz"), "stop the server first")
	wantText(t, i.run("restore", "--dry-run", "backup.tar.gz"), "it is whole")
	testenv.Must(t, p.Process.Kill())
	_ = p.Wait()
	wantText(t, i.run("restore", "--replace", "backup.tar.gz"), "Ended 1 session", "The former database is in", "API keys")
	p = i.serve()
	session.WantEnded()
	i.signIn()
	i.client().Login("later@example.com", password).Want(401)
	p.stop()
	wantText(t, i.run("audit", "verify"), "whole")

	// What the killed server had only in its log is in what was set aside.
	i.run("restore", "--replace", i.glob("data/replaced-*/doorward.db")[0])
	wantText(t, i.run("user", "list"), "later@example.com")

	for _, misuse := range [][]string{{"backup"}, {"backup", ""}, {"backup", "-", "--json"}, {"restore"}, {"restore", "--finish", "file"}, {"restore", "--finish", "--dry-run"}} {
		i.runTo(2, misuse...)
	}
}

func TestKilledRestoreChangesNothingAndIsTidiedUpAfter(t *testing.T) {
	i := withOwner(t)
	backup, err := i.command("backup", "-").Output()
	testenv.Must(t, err)
	i.run("user", "create", "later@example.com", "--password", password)

	killed := i.command("restore", "--replace", "-")
	input, err := killed.StdinPipe()
	testenv.Must(t, err)
	testenv.Must(t, killed.Start())
	_, err = input.Write(backup[:len(backup)-1])
	testenv.Must(t, err)
	const staged = "data/.doorward-work-*/doorward.db"
	testenv.Eventually(t, "the restore is under way", func() bool { return len(i.glob(staged)) == 1 })
	wantText(t, i.runTo(1, "serve"), "being restored")
	testenv.Must(t, killed.Process.Kill())
	_ = killed.Wait()
	wantText(t, i.run("user", "list"), "later@example.com")

	again := i.command("restore", "--replace", "-")
	again.Stdin = bytes.NewReader(backup)
	testenv.Must(t, again.Run())
	servertest.Equal(t, "stages left", len(i.glob(staged)), 0)
	servertest.Equal(t, "the later user is there", strings.Contains(i.run("user", "list"), "later@example.com"), false)
}

func TestRestoreByRootLeavesFilesToTheOwnerOfTheFolder(t *testing.T) {
	if os.Geteuid() != 0 {
		t.Skip("only root can give files away")
	}
	const nobody = 65534
	i := withOwner(t)
	wantText(t, i.run("backup", "--include-master-key", "backup.tar.gz"), "encrypt it")
	i.settings["DATA_DIR"] = filepath.Join(i.dir, "new")
	testenv.Must(t, os.Mkdir(i.settings["DATA_DIR"], 0o700))
	testenv.Must(t, os.Chown(i.settings["DATA_DIR"], nobody, nobody))
	wantText(t, i.run("restore", "backup.tar.gz"), "Made a new database", "master key is now in")
	for _, name := range i.glob("new/*") {
		var info syscall.Stat_t
		testenv.Must(t, syscall.Stat(name, &info))
		servertest.Equal(t, "the owner of "+name, info.Uid, nobody)
	}
}

// follow runs the commands under a heading of docs/backup.md.
func (i *installation) follow(heading string) string {
	i.t.Helper()
	manual, err := os.ReadFile("../docs/backup.md")
	testenv.Must(i.t, err)
	script := regexp.MustCompile("(?s)# " + heading + "\n.*?```sh\n(.*?)```").FindSubmatch(manual)
	if script == nil {
		i.t.Fatalf("the manual has no commands under %q", heading)
	}
	tools := filepath.Dir(testenv.Program(i.t, "postgresql-client", "/usr/lib/postgresql/*/bin/pg_dump", "pg_dump"))
	shell := exec.CommandContext(i.t.Context(), "sh", "-ec", string(script[1]))
	shell.Dir, shell.Env = i.dir, i.command().Env
	shell.Env = append(shell.Env, "PATH="+filepath.Dir(binary)+":"+tools+":"+os.Getenv("PATH"))
	output, err := shell.CombinedOutput()
	if err != nil {
		i.t.Fatalf("%s: %v\n%s", heading, err, output)
	}
	return string(output)
}

func TestManualMovesToPostgreSQLAndRestoresItFromADump(t *testing.T) {
	i := withOwner(t)
	p, session := i.serve(), i.signIn()
	p.stop()
	key, err := os.ReadFile(filepath.Join(i.dir, "data", "master.key"))
	testenv.Must(t, err)
	i.settings["DATABASE_URL"], i.settings["MASTER_KEY"] = testenv.PostgresURL(t), strings.TrimSpace(string(key))
	wantText(t, i.follow("Moving from SQLite to PostgreSQL"), "Nobody is signed out", "default: whole")
	p = i.serve()
	session = session.SessionOf(session.Exchange(session.Refresh))

	wantText(t, i.runTo(1, "backup", "file"), "pg_dump")
	i.follow("Backing up PostgreSQL")
	session.Post("/api/v1/auth/logout", nil).Want(200)
	later := i.signIn()
	p.stop()
	wantText(t, i.runTo(1, "restore", "--dry-run", "doorward.dump"), "pg_restore")
	i.settings["DATABASE_URL"] = testenv.PostgresURL(t)
	wantText(t, i.follow("Restoring PostgreSQL"), "Ended 1 session", "default: whole")
	i.serve()
	session.WantEnded()
	later.WantEnded()
	i.signIn().Me().Want(200)
	wantText(t, i.run("audit", "export", "--type", "backup.restored"), "sessions ended: 1")
}
