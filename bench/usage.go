//go:build linux

package main

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"strings"
	"time"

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

// mebibytes returns a process's resident memory: VmRSS now, or VmHWM at its peak.
func mebibytes(pid int, figure string) float64 {
	status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
	_, rest, _ := strings.Cut(string(status), figure+":")
	var kibibytes float64
	if _, err := fmt.Sscan(rest, &kibibytes); err != nil {
		return math.NaN()
	}
	return kibibytes / 1024
}
