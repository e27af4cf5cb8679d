//go:build !amd64 || purego

package argon2id

func supported() []*engine { return nil }

func wipe(memory []block) { clear(memory) }
