package cli

import (
	"fmt"
	"runtime"
	"runtime/debug"
	"time"

	"github.com/spf13/cobra"
)

type build struct {
	Version  string `json:"version"`
	Go       string `json:"go"`
	Platform string `json:"platform"`
}

func newVersion() *cobra.Command {
	cmd := &cobra.Command{
		Use: "version", Short: "Print the version", Args: cobra.NoArgs,
		RunE: running(func(cmd *cobra.Command, _ []string) error {
			b := build{Version: version(), Go: runtime.Version(), Platform: runtime.GOOS + "/" + runtime.GOARCH}
			return report(cmd, b, fmt.Sprintf("doorward %s (%s, %s)", b.Version, b.Go, b.Platform))
		}),
	}
	addJSONFlag(cmd)
	return cmd
}

// release is set by the linker, for a build that may not have the repository at hand.
var release string

// version is release, or else what the Go toolchain made of the repository's tag and commit.
func version() string {
	if release != "" {
		return release
	}
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" && info.Main.Version != "(devel)" {
		return info.Main.Version
	}
	return "dev"
}

// builtAt returns the time of the commit that this was built from, or zero if that is unknown.
func builtAt() (at time.Time) {
	if info, ok := debug.ReadBuildInfo(); ok {
		for _, setting := range info.Settings {
			if setting.Key == "vcs.time" {
				at, _ = time.Parse(time.RFC3339, setting.Value)
			}
		}
	}
	return at
}
