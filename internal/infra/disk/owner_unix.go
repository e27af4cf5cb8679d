//go:build unix

package disk

import (
	"os"
	"path/filepath"
	"syscall"
)

// HandOver gives what root has made to the owner of like or, if there is no such file, of its
// folder. Otherwise a command under sudo would leave files that the server's user cannot open.
func HandOver(name, like string) {
	if os.Geteuid() != 0 {
		return
	}
	for _, model := range []string{like, filepath.Dir(like)} {
		if info, err := os.Stat(model); err == nil {
			if owner, ok := info.Sys().(*syscall.Stat_t); ok {
				// Some mounted volumes have no owners to change.
				_ = os.Lchown(name, int(owner.Uid), int(owner.Gid))
			}
			return
		}
	}
}
