//go:build linux

package main

import (
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"github.com/doorward-auth/doorward/internal/testenv/sandbox"
)

// cpuTime returns what a process and its living children have used, or zero for no process.
func cpuTime(pid int) (used time.Duration) {
	// Unlike the figures in stat, which count in hundredths of a second, these are exact.
	threads, _ := filepath.Glob(fmt.Sprintf("/proc/%d/task/*/schedstat", pid))
	for _, thread := range threads {
		var running time.Duration
		content, _ := os.ReadFile(thread)
		_, _ = fmt.Sscan(string(content), &running)
		used += running
	}
	for _, child := range sandbox.Children(pid) {
		used += cpuTime(child)
	}
	return used
}

// mebibytes returns a process's resident memory: VmRSS now, RssAnon without the pages of files, or VmHWM at its peak.
func mebibytes(pid int, figure string) float64 {
	status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
	_, rest, _ := strings.Cut(string(status), figure+":")
	var kibibytes float64
	if _, err := fmt.Sscan(rest, &kibibytes); err != nil {
		return math.NaN()
	}
	return kibibytes / 1024
}

// forget drops a file from the kernel's cache, as a reboot would. A binary that was just written is
// cached in large pieces, each of which counts as resident if one byte of it is used.
func forget(name string) error {
	f, err := os.Open(name)
	if err != nil {
		return err
	}
	defer f.Close()
	return errors.Join(f.Sync(), unix.Fadvise(int(f.Fd()), 0, 0, unix.FADV_DONTNEED))
}
