package e2e

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/doorward-auth/doorward/internal/server/servertest"
	"github.com/doorward-auth/doorward/internal/testenv"
)

// A limit on the size of files stands in for the disk, since filling one takes root.
func TestFullDiskGives503sAndLosesNothing(t *testing.T) {
	prlimit := testenv.Program(t, "util-linux", "prlimit")
	i := withOwner(t)
	i.settings["LOG_LEVEL"] = "error"
	p, session, leaving := i.serve(), i.signIn(), i.signIn()
	allow := func(bytes string) {
		testenv.Must(t, exec.CommandContext(t.Context(), prlimit, "--pid", fmt.Sprint(p.Process.Pid), "--fsize="+bytes+":").Run())
	}
	within := func(bytes string, args ...string) string {
		cmd := i.command(args...)
		cmd.Path, cmd.Args = prlimit, append([]string{prlimit, "--fsize=" + bytes}, cmd.Args...)
		printed, _ := cmd.CombinedOutput()
		return string(printed)
	}
	log, err := os.Stat(filepath.Join(i.dir, "data", "doorward.db-wal"))
	testenv.Must(t, err)
	// The room ends within a page, so the last write is torn.
	allow(fmt.Sprint(log.Size() + 300_001))

	refreshes := 0
	for ; ; refreshes++ {
		r := session.Exchange(session.Refresh)
		if r.Status != 200 || refreshes > 1000 {
			r.WantProblem(503, "unavailable")
			break
		}
		session = session.SessionOf(r)
	}
	// A smaller change may have fitted where that one did not.
	allow(fmt.Sprint(log.Size()))
	c := i.client().WithoutCookies()
	for _, r := range []*servertest.Response{
		c.Login(owner, password), c.Login(owner, "wrong"), c.Register("ann@example.com"), session.Exchange(session.Refresh),
		leaving.Post("/api/v1/auth/logout", nil), c.Post("/login", servertest.Form("email", owner, "password", password)),
		c.Post("/api/auth/login", servertest.Form("username", owner, "password", password)),
	} {
		servertest.Equal(t, "Retry-After", r.Want(503).Header.Get("Retry-After"), "2")
	}
	session.Me().Want(200)
	c.Get("/.well-known/jwks.json").Want(200)

	wantText(t, within("100000", "backup", "backup.tar.gz"), "no backup was made")
	servertest.Equal(t, "files left by the backup", len(i.glob("backup*"))+len(i.glob(".doorward*")), 0)

	// It recovers without a restart, and no refused refresh has spent the token.
	allow("unlimited")
	session = session.SessionOf(session.Exchange(session.Refresh))
	leaving.Post("/api/v1/auth/logout", nil).Want(200)
	c.Register("ann@example.com").Want(201)

	allow(fmt.Sprint(log.Size()))
	session.Exchange(session.Refresh).Want(503)
	testenv.Must(t, p.Process.Kill())
	_ = p.Wait()
	p = i.serve()
	session.Exchange(session.Refresh).Want(200)
	leaving.WantEnded()
	p.stop()
	servertest.Equal(t, "refreshes in the trail", strings.Count(i.run("audit", "export", "--type", "refresh.succeeded"), "\n"), refreshes+2)
	wantText(t, i.run("audit", "verify"), "whole")
	wantText(t, within("100", "serve"), "disk may be full")
	// A backup reads every page and index.
	i.run("backup", "backup.tar.gz")
}
