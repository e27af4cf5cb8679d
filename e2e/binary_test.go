// Package e2e tests the built binary, as operators and their clients meet it.
package e2e

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"

	_ "github.com/doorward-auth/doorward/internal/cli" // so that a change there voids cached results
	"github.com/doorward-auth/doorward/internal/server/servertest"
	"github.com/doorward-auth/doorward/internal/testenv"
)

const password = servertest.Password

type JSON = servertest.JSON

var binary string

func TestMain(m *testing.M) {
	dir, err := os.MkdirTemp("", "doorward-e2e-")
	if err != nil {
		panic(err)
	}
	defer os.RemoveAll(dir)
	binary = filepath.Join(dir, "doorward")
	if output, err := exec.CommandContext(context.Background(), "go", "build", "-o", binary, "../cmd/doorward").CombinedOutput(); err != nil {
		panic(fmt.Sprintf("building: %v\n%s", err, output))
	}
	m.Run()
}

// installation is a working folder and the settings of all that runs in it.
type installation struct {
	t        testing.TB
	dir      string
	settings map[string]string
}

func install(t testing.TB, database testenv.Database, settings map[string]string) *installation {
	t.Helper()
	i := &installation{t: t, dir: t.TempDir(), settings: database.Settings(t)}
	delete(i.settings, "DATA_DIR")
	i.settings["LISTEN_ADDR"] = testenv.FreeAddr(t)
	maps.Copy(i.settings, settings)
	return i
}

func (i *installation) command(args ...string) *exec.Cmd {
	cmd := exec.CommandContext(i.t.Context(), binary, args...)
	cmd.Dir, cmd.Env = i.dir, []string{}
	for name, value := range i.settings {
		cmd.Env = append(cmd.Env, name+"="+value)
	}
	return cmd
}

// run runs a command that must succeed, and returns all that it printed.
func (i *installation) run(args ...string) string {
	i.t.Helper()
	return i.runTo(0, args...)
}

// runTo is run for a command that must end with that exit code.
func (i *installation) runTo(code int, args ...string) string {
	i.t.Helper()
	cmd := i.command(args...)
	output, err := cmd.CombinedOutput()
	if cmd.ProcessState.ExitCode() != code {
		i.t.Fatalf("doorward %s: %v, want exit status %d\n%s", strings.Join(args, " "), err, code, output)
	}
	return string(output)
}

// write puts a file in the working folder.
func (i *installation) write(name string, content []byte) {
	i.t.Helper()
	name = filepath.Join(i.dir, name)
	testenv.Must(i.t, errors.Join(os.MkdirAll(filepath.Dir(name), 0o700), os.WriteFile(name, content, 0o600)))
}

func wantText(t testing.TB, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Fatalf("%q is not in:\n%s", part, text)
		}
	}
}

// clientOf returns a client of the tenant with that slug.
func (i *installation) clientOf(slug string) *servertest.Client {
	return servertest.NewClient(i.t, "http://"+i.settings["LISTEN_ADDR"]+"/t/"+slug).With("X-Forwarded-For", "")
}

func (i *installation) client() *servertest.Client {
	return servertest.NewClient(i.t, "http://"+i.settings["LISTEN_ADDR"]).With("X-Forwarded-For", "")
}

// process is a running "doorward serve".
type process struct {
	*exec.Cmd
	t      testing.TB
	output string
}

// serve starts the server, and returns once it answers.
func (i *installation) serve() *process {
	i.t.Helper()
	output, err := os.CreateTemp(i.dir, "output")
	testenv.Must(i.t, err)
	defer output.Close()
	p := &process{Cmd: i.command("serve"), t: i.t, output: output.Name()}
	p.Stdout, p.Stderr = output, output
	testenv.Must(i.t, p.Start())
	i.t.Cleanup(func() { _ = p.Wait() })

	for limit := time.Now().Add(time.Minute); ; time.Sleep(time.Millisecond) {
		if r, err := i.client().Try("GET", "/readyz", nil); err == nil && r.Status == 200 {
			return p
		}
		if time.Now().After(limit) || strings.Contains(p.printed(), "doorward: ") {
			i.t.Fatalf("the server did not start:\n%s", p.printed())
		}
	}
}

func (p *process) stop() {
	p.t.Helper()
	testenv.Must(p.t, p.Process.Signal(syscall.SIGTERM))
	testenv.Must(p.t, p.Wait())
}

func (p *process) printed() string {
	content, err := os.ReadFile(p.output)
	testenv.Must(p.t, err)
	return string(content)
}

// await returns the last group of a pattern, once the server has printed it.
func (p *process) await(pattern string) string {
	p.t.Helper()
	var match []string
	testenv.Eventually(p.t, "the server prints "+pattern, func() bool {
		match = regexp.MustCompile(pattern).FindStringSubmatch(p.printed())
		return match != nil
	})
	return match[len(match)-1]
}
