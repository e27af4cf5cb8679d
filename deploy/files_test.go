// Package deploy has the files that run Doorward in production. Its tests keep them true to the program.
package deploy

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"go.yaml.in/yaml/v3"

	"github.com/doorward-auth/doorward/internal/testenv"
)

func read(t *testing.T, name string) string {
	t.Helper()
	content, err := os.ReadFile(name)
	testenv.Must(t, err)
	return string(content)
}

func decode[T any](t *testing.T, name string) (document T) {
	t.Helper()
	testenv.Must(t, yaml.Unmarshal([]byte(read(t, name)), &document))
	return document
}

// find returns the first group of each match, of which there must be one.
func find(t *testing.T, pattern, text string) (groups []string) {
	t.Helper()
	for _, match := range regexp.MustCompile("(?m)"+pattern).FindAllStringSubmatch(text, -1) {
		groups = append(groups, match[1])
	}
	if len(groups) == 0 {
		t.Fatalf("nothing matches %s", pattern)
	}
	return groups
}

// assigned returns the NAME=value lines that begin with a match of prefix.
func assigned(t *testing.T, prefix, name string) map[string]string {
	t.Helper()
	values := map[string]string{}
	for _, line := range find(t, "^"+prefix+`([A-Z_]+=.*)$`, read(t, name)) {
		key, value, _ := strings.Cut(line, "=")
		values[key] = value
	}
	return values
}

func run(t *testing.T, program string, args ...string) string {
	t.Helper()
	output, err := exec.CommandContext(t.Context(), program, args...).CombinedOutput()
	if err != nil {
		t.Fatalf("%s %s: %v\n%s", program, strings.Join(args, " "), err, output)
	}
	return string(output)
}

// makeSecrets runs a copy of the script, and returns the folder that it has made.
func makeSecrets(t *testing.T) string {
	t.Helper()
	script := filepath.Join(t.TempDir(), "make-secrets.sh")
	testenv.Must(t, os.WriteFile(script, []byte(read(t, "make-secrets.sh")), 0o600))
	run(t, testenv.Program(t, "dash", "sh"), "-c", `umask 077; sh "$0"`, script)
	return filepath.Join(filepath.Dir(script), "secrets")
}

type compose struct {
	Services map[string]struct {
		Command, Secrets, Volumes []string
		Environment               map[string]string
		Networks                  yaml.Node
		Grace                     string `yaml:"stop_grace_period"`
	}
	Secrets map[string]struct{ File string }
}

type probe struct {
	Get struct{ Path, Port string } `yaml:"httpGet"`
}

type pod struct {
	Grace      int `yaml:"terminationGracePeriodSeconds"`
	Containers []struct {
		Ports []struct {
			Name   string
			Number int `yaml:"containerPort"`
		}
		Startup   probe `yaml:"startupProbe"`
		Liveness  probe `yaml:"livenessProbe"`
		Readiness probe `yaml:"readinessProbe"`
	}
}

func readPod(t *testing.T) pod {
	t.Helper()
	return decode[struct {
		Spec struct{ Template struct{ Spec pod } }
	}](t, "kubernetes/deployment.yaml").Spec.Template.Spec
}
