// Package npm runs, for tests, a script that drives a package from npm.
package npm

import (
	"context"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/doorward-auth/doorward/internal/testenv"
)

// Start runs Node in a folder of internal/testenv until the test ends, when the script must
// end with its input. If the library is not installed there the test is skipped, or fails
// under DOORWARD_TEST_REQUIRE=1.
func Start(t testing.TB, folder, library string, args ...string) (io.Writer, io.Reader) {
	t.Helper()
	node := testenv.Program(t, "nodejs", "node")
	// It does not end with the test's context, so that it can be waited for.
	command := exec.CommandContext(context.WithoutCancel(t.Context()), node, args...)
	command.Dir = installed(t, folder, library)
	var complaints strings.Builder
	command.Stderr = &complaints
	input, err := command.StdinPipe()
	testenv.Must(t, err)
	output, err := command.StdoutPipe()
	testenv.Must(t, err)
	testenv.Must(t, command.Start())
	t.Cleanup(func() {
		input.Close()
		if err := command.Wait(); err != nil || t.Failed() {
			t.Logf("%s ended (%v), and said:\n%s", library, err, &complaints)
		}
	})
	return input, output
}

// installed returns the folder's path, if npm has put the library there.
func installed(t testing.TB, folder, library string) string {
	t.Helper()
	_, source, _, _ := runtime.Caller(0)
	dir := filepath.Join(filepath.Dir(source), "..", folder)
	if _, err := os.Stat(filepath.Join(dir, "node_modules", library)); err != nil {
		missing := library + " is missing: run npm ci --ignore-scripts --prefix internal/testenv/" + folder
		if os.Getenv("DOORWARD_TEST_REQUIRE") == "1" {
			t.Fatal(missing)
		}
		t.Skip(missing)
	}
	return dir
}
