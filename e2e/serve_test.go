package e2e

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/doorward-auth/doorward/internal/server/servertest"
	"github.com/doorward-auth/doorward/internal/testenv"
)

func TestFirstRunSaysWhatToDoAndStopsCleanly(t *testing.T) {
	t.Parallel()
	i := install(t, testenv.SQLite, nil)
	p := i.serve()
	token := p.await(`/setup\?token=(\S+)`)
	for _, words := range []string{i.settings["LISTEN_ADDR"], filepath.Join("data", "doorward.db") + " (new)", "open to anyone; set REGISTRATION=admin"} {
		p.await(regexp.QuoteMeta(words))
	}
	remote := i.client().With("Via", "1.1 proxy")
	remote.Post("/api/v1/auth/register", JSON{"email": "admin@example.com", "password": password, "setupToken": token}).Want(201)
	remote.Register("ann@example.com").Want(201)
	remote.Post("/api/v1/auth/verify-email", JSON{"token": p.await(`/verify-email\?token=(\S+)`)}).Want(200)

	p.stop()
	again := i.serve()
	again.await("Next, sign in")
	servertest.Equal(t, "the set-up link is printed again", strings.Contains(again.printed(), token), false)
	i.client().Login("ann@example.com", password).Want(200)

	output, err := i.command("serve").CombinedOutput()
	if err == nil || !strings.Contains(string(output), "set LISTEN_ADDR") {
		t.Errorf("a second server on the port: %v: %s", err, output)
	}
}

func TestCommandsTakeEffectBesideARunningServer(t *testing.T) {
	testenv.EachDatabase(t, func(t *testing.T, database testenv.Database) {
		const ann = "ann@example.com"
		i := install(t, database, map[string]string{"LOCKOUT_ATTEMPTS": "1"})
		p, c := i.serve(), i.client().WithoutCookies()
		i.run("user", "create", ann, "--password", password)
		session := c.SessionOf(c.Login(ann, password))

		c.Login(ann, "wrong").Want(401)
		c.Login(ann, password).Want(423)
		i.run("user", "unlock", ann)
		c.Login(ann, password).Want(200)

		i.run("user", "disable", ann)
		session.Get("/api/v1/me/sessions").Want(401)
		session.WantEnded()
		c.Login(ann, password).WantProblem(403, "account_disabled")

		i.run("user", "enable", ann)
		i.run("user", "reset-password", ann, "--password", servertest.NewPassword)
		session = c.SessionOf(c.Login(ann, servertest.NewPassword))
		p.await("Your password was changed")

		session.Post("/api/v1/me/mfa/sms", JSON{"phone": "+46701740605"}).Want(200)
		session.Post("/api/v1/me/mfa/sms/confirm", JSON{"code": p.await(`(\d{6}) is your`)}).Want(200)
		c.Login(ann, servertest.NewPassword).Challenge()
		i.run("user", "reset-mfa", ann)
		session.WantEnded()
		c.Login(ann, servertest.NewPassword).WantField("user.mfaEnabled", "false")
	})
}

func TestCommandScripts(t *testing.T) {
	testenv.EachDatabase(t, func(t *testing.T, database testenv.Database) {
		database.Settings(t) // skips the test if that database is not installed
		testscript.Run(t, testscript.Params{Dir: "testdata", RequireExplicitExec: true, Setup: func(env *testscript.Env) error {
			for name, value := range database.Settings(t) {
				env.Setenv(name, value)
			}
			env.Setenv("PATH", filepath.Dir(binary)+string(os.PathListSeparator)+env.Getenv("PATH"))
			return nil
		}})
	})
}

func TestReadmeWalkThroughWorks(t *testing.T) {
	t.Parallel()
	testenv.Program(t, "curl", "curl")
	testenv.Program(t, "jq", "jq")
	readme, err := os.ReadFile("../README.md")
	testenv.Must(t, err)
	script := regexp.MustCompile("(?s)```sh\n(api=.*?)```").FindSubmatch(readme)
	if script == nil {
		t.Fatal("the README has no walk-through")
	}

	i := install(t, testenv.SQLite, nil)
	i.serve()
	shell := exec.CommandContext(t.Context(), "sh", "-ec", strings.ReplaceAll(string(script[1]), "localhost:8000", i.settings["LISTEN_ADDR"]))
	shell.Env = []string{"PATH=" + os.Getenv("PATH")}
	output, err := shell.CombinedOutput()
	testenv.Must(t, err)
	// Each "# =>" in the README is a line that the walk-through must print, in order.
	promised := regexp.MustCompile(`# => (.*)`).FindAllSubmatch(script[1], -1)
	printed := strings.Split(strings.TrimSpace(string(output)), "\n")
	servertest.Equal(t, "lines printed:\n"+string(output), len(printed), len(promised))
	for n, line := range promised {
		servertest.Equal(t, "the output", printed[n], string(line[1]))
	}
}
