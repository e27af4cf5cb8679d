//go:build linux

package main

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"runtime"
	"strconv"
	"strings"
	"time"

	"golang.org/x/crypto/argon2"

	"github.com/doorward-auth/doorward/internal/testenv"
	"github.com/doorward-auth/doorward/internal/testenv/sandbox"
)

// The yardsticks are this program again, each in a process of its own as the server is.
const (
	floorAddr = "DOORWARD_BENCH_FLOOR"
	hashFor   = "DOORWARD_BENCH_HASH"
)

// serveAsYardstick reports whether this process was started as one, once its work is done.
func serveAsYardstick() bool {
	if addr := os.Getenv(floorAddr); addr != "" {
		floor := http.Server{Addr: addr, ReadHeaderTimeout: 10 * time.Second, Handler: http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Content-Type", "application/json")
			_, _ = io.WriteString(w, `{"status":"ok"}`)
		})}
		fmt.Fprintln(os.Stderr, floor.ListenAndServe())
		return true
	}
	span, err := time.ParseDuration(os.Getenv(hashFor))
	if err != nil {
		return false
	}
	hashed, elapsed := closedLoop(context.Background(), runtime.NumCPU(), span, func(int) error {
		plainHash(make([]byte, 16))
		return nil
	})
	fmt.Println(float64(len(hashed.took)) / elapsed.Seconds())
	return true
}

// plainHash is x/crypto's Argon2id of the password, at Doorward's work factors.
func plainHash(salt []byte) []byte { return argon2.IDKey([]byte(password), salt, 2, 19*1024, 1, 32) }

// hashRate returns how many times a second all cores together compute plainHash.
func hashRate(ctx context.Context, span time.Duration) (float64, error) {
	cmd := exec.CommandContext(ctx, "/proc/self/exe")
	cmd.Env = []string{hashFor + "=" + span.String()}
	output, err := cmd.Output()
	if err != nil {
		return 0, err
	}
	return strconv.ParseFloat(strings.TrimSpace(string(output)), 64)
}

// startFloor starts a bare net/http handler that returns small JSON.
func startFloor(ctx context.Context, box *sandbox.Box) (floor subject, err error) {
	addrs, err := testenv.FreeAddrs(ctx, 1)
	if err := cmp.Or(err, sandbox.CopyFile("/proc/self/exe", box.Path("floor"), 0o755)); err != nil {
		return floor, err
	}
	process, err := box.Start(sandbox.Program{Name: "floor", Args: []string{box.Path("floor")}, Env: []string{floorAddr + "=" + addrs[0]}})
	if err != nil {
		return floor, err
	}
	return subject{dialect: dialect{client: newClient("http://" + addrs[0])}, pid: process.PID}, box.Await(ctx, process, sandbox.Listening(addrs[0]))
}
