package testenv

import (
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

// Redis is a private server that keeps nothing on disk.
type Redis struct {
	Addr, Port string
	Kill       func()

	t       testing.TB
	command []string
}

// StartRedis starts one with those lines of configuration, in which {port} stands for its own.
func StartRedis(t testing.TB, configuration ...string) *Redis {
	t.Helper()
	r := &Redis{Addr: FreeAddr(t), t: t}
	_, r.Port, _ = net.SplitHostPort(r.Addr)
	file, text := filepath.Join(t.TempDir(), "redis.conf"), "bind 127.0.0.1\nport {port}\nsave ''\n"+strings.Join(configuration, "\n")
	Must(t, os.WriteFile(file, []byte(strings.ReplaceAll(text, "{port}", r.Port)+"\n"), 0o600))
	r.command = []string{Program(t, "redis-server", "redis-server"), file}
	if strings.Contains(text, "\nsentinel ") {
		r.command = append(r.command, "--sentinel")
	}
	r.Start()
	return r
}

// Start brings it back after Kill, empty.
func (r *Redis) Start() {
	r.t.Helper()
	r.Kill = Daemon(r.t, filepath.Dir(r.command[1]), r.Addr, r.command...)
}

// URL returns its REDIS_URL.
func (r *Redis) URL() string { return "redis://" + r.Addr }

// Do returns its answer to a command.
func (r *Redis) Do(command ...string) string {
	r.t.Helper()
	answer, err := exec.CommandContext(r.t.Context(), Program(r.t, "redis-tools", "redis-cli"), append([]string{"-p", r.Port}, command...)...).Output()
	Must(r.t, err)
	return strings.TrimSpace(string(answer))
}
