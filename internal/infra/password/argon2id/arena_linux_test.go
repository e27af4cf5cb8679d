package argon2id

import (
	"errors"
	"testing"
	"unsafe"

	"golang.org/x/sys/unix"
)

func TestLargeMemoryIsMappedForHugePagesAndUnmappedByRelease(t *testing.T) {
	var d Deriver
	a := d.take(owasp.blocks())
	if a.mapping == nil || uintptr(unsafe.Pointer(&a.blocks[0]))%hugePageBytes != 0 { //nolint:gosec // only reads the address
		t.Fatal("the memory is not an aligned mapping")
	}
	mapped := func() bool { return !errors.Is(unix.Msync(a.mapping, unix.MS_ASYNC), unix.ENOMEM) }

	if d.Release(); !mapped() {
		t.Fatal("memory in use was unmapped")
	}
	d.put(a)
	if d.Release(); mapped() {
		t.Error("idle memory is still mapped")
	}
}
