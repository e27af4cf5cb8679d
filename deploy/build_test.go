package deploy

import (
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	_ "github.com/doorward-auth/doorward/internal/cli" // so that a change there voids cached results
	"github.com/doorward-auth/doorward/internal/server/servertest"
	"github.com/doorward-auth/doorward/internal/testenv"
)

// The linker says nothing when -X names no variable.
func TestVersionOfABuildReachesTheCommand(t *testing.T) {
	t.Parallel()
	build := decode[struct {
		Builds []struct {
			Main    string
			Ldflags []string
		}
	}](t, "goreleaser.yaml").Builds[0]
	flags := strings.ReplaceAll(strings.Join(build.Ldflags, " "), "{{ .Version }}", "1.2.3")
	servertest.Equal(t, "the image's flags", strings.ReplaceAll(find(t, `-ldflags "(.*?)"`, read(t, "Dockerfile"))[0], "$VERSION", "v1.2.3"), flags)

	binary := filepath.Join(t.TempDir(), "doorward.exe")
	run(t, "go", "build", "-C", "..", "-buildvcs=false", "-ldflags", flags, "-o", binary, build.Main)
	if got := run(t, binary, "version"); !strings.HasPrefix(got, "doorward v1.2.3 (") {
		t.Errorf("it says %s", got)
	}
}

func TestImageIsBuiltWithTheModulesGo(t *testing.T) {
	servertest.Equal(t, "the image's Go", find(t, `golang:(\S+)`, read(t, "Dockerfile"))[0], find(t, `^go (\S+)`, read(t, "../go.mod"))[0])
}

func TestBuilderGetsTheWholeProgramAndNoSecret(t *testing.T) {
	t.Parallel()
	// As in Docker, the last pattern decides that matches a file or a folder above it.
	excluded := map[*regexp.Regexp]bool{}
	var patterns []*regexp.Regexp
	for _, line := range find(t, `^([^#\n].*)`, read(t, "../.dockerignore")) {
		glob, admits := strings.CutPrefix(line, "!")
		pattern := regexp.MustCompile("^" + strings.NewReplacer(`\*\*/`, "(.*/)?", `\*`, "[^/]*").Replace(regexp.QuoteMeta(glob)) + "(/|$)")
		patterns, excluded[pattern] = append(patterns, pattern), !admits
	}
	sent := func(file string) bool {
		sent := true
		for _, pattern := range patterns {
			if pattern.MatchString(file) {
				sent = !excluded[pattern]
			}
		}
		return sent
	}

	root, err := filepath.Abs("..")
	testenv.Must(t, err)
	const files = `{{if and .Module .Module.Main}}{{range .GoFiles}}file {{$.Dir}}/{{.}}
{{end}}{{range .EmbedFiles}}file {{$.Dir}}/{{.}}
{{end}}{{end}}`
	sources := find(t, `^file `+regexp.QuoteMeta(root)+`.(.*)`, run(t, "go", "list", "-deps", "-f", files, "../cmd/doorward"))
	for _, file := range append(sources, "go.mod", "go.sum", "LICENSE") {
		servertest.Equal(t, file+" is sent", sent(filepath.ToSlash(file)), true)
	}
	for _, file := range []string{".env", ".git/config", "data/master.key", "deploy/secrets/master_key", "cmd/doorward/.env", "cmd/doorward/data/master.key"} {
		servertest.Equal(t, file+" is sent", sent(file), false)
	}
}
