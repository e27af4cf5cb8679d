//go:build !unix

package disk

// HandOver has nothing to do where a file takes its rights from its folder.
func HandOver(_, _ string) {}
