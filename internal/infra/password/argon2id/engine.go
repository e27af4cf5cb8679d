package argon2id

import (
	"bytes"
	"fmt"
	"strings"
	"sync"

	"golang.org/x/crypto/argon2"
)

const (
	blockWords = 128
	blockBytes = 8 * blockWords
)

type block = [blockWords]uint64

// An engine computes the compression function G(x, y) in two parts. The first
// word of a block says which block the next one needs, and waiting for that one
// to come from memory would take about as long as G does. So head stops once the
// word is known, and tail does the rest while the block is on its way.
type engine struct {
	name string
	// head sets r to x XOR y, and q to r with its rows and its first four
	// columns permuted. It starts to fetch the second block after x.
	head func(r, q, x, y *block)
	// tail starts to fetch soon, permutes the other columns of q, and sets out
	// to q XOR r XOR old. It spoils q. Out may be old.
	tail func(out, old, r, q, soon *block)
}

// fallback stands for x/crypto.
var fallback = &engine{name: "x/crypto"}

func fallbackKey(password, salt []byte, p Params) []byte {
	return argon2.IDKey(password, salt, p.Passes, p.MemoryKiB, p.Lanes, p.KeyBytes)
}

var choice = sync.OnceValues(func() (*engine, string) { return choose(supported()) })

func chosen() *engine {
	e, _ := choice()
	return e
}

// choose returns the first engine that agrees with x/crypto, and a name for
// logs. One that did not would store hashes that no other machine can check.
func choose(engines []*engine) (*engine, string) {
	best := fallback
	var failed []string
	for _, e := range engines {
		if agrees(e) {
			best = e
			break
		}
		failed = append(failed, e.name)
	}
	if len(failed) > 0 {
		return best, fmt.Sprintf("%s (%s failed the self-check)", best.name, strings.Join(failed, " and "))
	}
	return best, best.name
}

// agrees needs only a small hash, since an engine has no branches.
func agrees(e *engine) bool {
	p := Params{MemoryKiB: 64, Passes: 2, Lanes: 2, KeyBytes: 32}
	in := input{password: []byte("a trial password"), salt: []byte("and a trial salt")}
	return bytes.Equal(derive(e, make([]block, p.blocks()), in, p), fallbackKey(in.password, in.salt, p))
}
