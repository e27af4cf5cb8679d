package argon2id

import (
	"bytes"
	"encoding/hex"
	"math/rand/v2"
	"runtime"
	"slices"
	"sync"
	"testing"
)

var (
	password, salt = []byte("password"), []byte("somesalt")
	// owasp is what the server uses.
	owasp = Params{MemoryKiB: 19 * 1024, Passes: 2, Lanes: 1, KeyBytes: 32}
)

func eachEngine(t *testing.T, test func(t *testing.T, e *engine)) {
	t.Helper()
	if len(supported()) == 0 {
		t.Skip("there is no assembly for this processor")
	}
	for _, e := range supported() {
		t.Run(e.name, func(t *testing.T) { test(t, e) })
	}
}

func dirty(random *rand.Rand, blocks int) []block {
	memory := make([]block, blocks)
	for i := range memory {
		for j := range memory[i] {
			memory[i][j] = random.Uint64()
		}
	}
	return memory
}

func wiped(memory []block) bool {
	return !slices.ContainsFunc(memory, func(b block) bool { return b != block{} })
}

func TestTheVectorOfRFC9106Matches(t *testing.T) {
	eachEngine(t, func(t *testing.T, e *engine) {
		repeat := func(b byte, n int) []byte { return bytes.Repeat([]byte{b}, n) }
		p := Params{MemoryKiB: 32, Passes: 3, Lanes: 4, KeyBytes: 32}
		key := derive(e, make([]block, p.blocks()), input{repeat(1, 32), repeat(2, 16), repeat(3, 8), repeat(4, 12)}, p)
		if got := hex.EncodeToString(key); got != "0d640df58d78766c08c037a34a8b53c9d01ef0452d75b65eb52520e96b01e659" {
			t.Errorf("got %s", got)
		}
	})
}

// These keys come from the reference C library, libargon2.
func TestVectorsOfTheReferenceMatch(t *testing.T) {
	var d Deriver
	defer d.Release()
	for _, e := range append(supported(), fallback) {
		for p, want := range map[Params]string{
			{8, 1, 1, 4}:      "6b7a947d",
			{256, 2, 1, 32}:   "9dfeb910e80bad0311fee20f9c0e2b12c17987b4cac90c2ef54d5b3021c68bfe",
			{256, 2, 2, 32}:   "6d093c501fd5999645e0ea3bf620d7b8be7fd2db59c20d9fff9539da2bf57037",
			{1031, 3, 3, 24}:  "24e58a3d2276140d5a0d6f8c2a53856aa6620ac2d22c4e6d",
			{19456, 2, 1, 32}: "3cbd356a63f2794bb11bb1f4bc8af95fea87919bd69c79860465c562f87ccf61",
			{65536, 2, 1, 32}: "09316115d5cf24ed5a15a31a3ba326e5cf32edc24702987c02b6566f61913cf7",
			{37, 4, 2, 65}:    "3ee123863220a01b3312f64d7204cf82aa4916eafe6c9f7c06da4566ef4748beb33109bed2cb7798a67e3218a88c84235a5a40b8ffb806de720c805a3f428fe0c2",
		} {
			if got := hex.EncodeToString(d.key(e, password, salt, p)); got != want {
				t.Errorf("%s, %+v: got %s", e.name, p, got)
			}
		}
	}
}

func TestRandomHashesInDirtyMemoryMatchXCryptoAndLeaveItWiped(t *testing.T) {
	eachEngine(t, func(t *testing.T, e *engine) {
		source := rand.NewChaCha8([32]byte{})
		random := rand.New(source)
		text := func() []byte {
			b := make([]byte, random.IntN(300))
			_, _ = source.Read(b)
			return b
		}
		for i := range uint32(300) {
			// Every key length up to 303, and segments of one to several blocks of addresses.
			lanes := []uint32{1, 1, 2, 3, 4, 1 + random.Uint32N(16)}[i%6]
			if i%100 == 99 {
				lanes = 255
			}
			p := Params{
				MemoryKiB: 8*lanes + random.Uint32N(1<<random.IntN(13)),
				Passes:    1 + random.Uint32N(4), Lanes: uint8(lanes), KeyBytes: 4 + i,
			}
			in, memory := input{password: text(), salt: text()}, dirty(random, p.blocks()+1)
			beyond := memory[p.blocks()]

			if !bytes.Equal(derive(e, memory[:p.blocks()], in, p), fallbackKey(in.password, in.salt, p)) {
				t.Fatalf("case %d, %+v: the keys differ", i, p)
			}
			if !wiped(memory[:p.blocks()]) || memory[p.blocks()] != beyond || zero != (block{}) {
				t.Fatalf("case %d, %+v: memory is not wiped, or other memory is written", i, p)
			}
		}
	})
}

func TestHashesAtOnceDoNotDisturbEachOther(t *testing.T) {
	var d Deriver
	defer d.Release()
	var callers sync.WaitGroup
	for caller := range uint32(4) {
		callers.Go(func() {
			p := Params{MemoryKiB: 8 + 1000*caller, Passes: 1, Lanes: 1, KeyBytes: 32}
			want := fallbackKey(password, salt, p)
			for i := range 20 {
				if !bytes.Equal(d.Key(password, salt, p), want) {
					t.Errorf("%+v: the keys differ", p)
				}
				if i%5 == 0 {
					d.Release()
				}
			}
		})
	}
	callers.Wait()
}

func TestMemoryIsKeptWipedAndReusedUntilReleased(t *testing.T) {
	eachEngine(t, func(t *testing.T, e *engine) {
		var d Deriver
		d.key(e, password, salt, owasp)
		first := &d.idle[0].blocks[0]

		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		d.key(e, password, salt, owasp)
		runtime.ReadMemStats(&after)
		if allocated := after.TotalAlloc - before.TotalAlloc; allocated > 64<<10 {
			t.Errorf("the second hash allocated %d bytes", allocated)
		}
		if len(d.idle) != 1 || &d.idle[0].blocks[0] != first || !wiped(d.idle[0].blocks) {
			t.Error("want the same memory, wiped")
		}
		if d.Release(); len(d.idle) != 0 {
			t.Error("memory is still kept")
		}
	})
}

func TestAnEngineThatIsWrongByOneBitIsPassedOver(t *testing.T) {
	eachEngine(t, func(t *testing.T, e *engine) {
		wrong := &engine{"wrong", e.head, func(out, old, r, q, soon *block) {
			e.tail(out, old, r, q, soon)
			if out == old {
				out[blockWords-1] ^= 1
			}
		}}
		if got, name := choose([]*engine{e, wrong}); got != e || name != e.name {
			t.Errorf("with a right one first, chose %s", name)
		}
		if got, name := choose([]*engine{wrong, e}); got != e || name != e.name+" (wrong failed the self-check)" {
			t.Errorf("with a right one next, chose %s", name)
		}
		if got, name := choose([]*engine{wrong}); got != fallback || name != "x/crypto (wrong failed the self-check)" {
			t.Errorf("with no right one, chose %s", name)
		}
	})
}

func TestTheFastestEngineIsInUse(t *testing.T) {
	want := append(supported(), fallback)[0]
	if Engine() != want.name || Allocates() != (want == fallback) {
		t.Errorf("got %s, want %s", Engine(), want.name)
	}
}

func TestInvalidParametersMakeNoKey(t *testing.T) {
	for _, p := range []Params{{8, 0, 1, 32}, {8, 1, 0, 32}, {15, 1, 2, 32}, {8, 1, 1, 3}} {
		func() {
			defer func() { _ = recover() }()
			new(Deriver).Key(password, salt, p)
			t.Errorf("%+v made a key", p)
		}()
	}
}

func BenchmarkKey(b *testing.B) {
	var d Deriver
	defer d.Release()
	for _, e := range append(supported(), fallback) {
		b.Run(e.name+"/serial", func(b *testing.B) {
			for b.Loop() {
				d.key(e, password, salt, owasp)
			}
		})
		b.Run(e.name+"/parallel", func(b *testing.B) {
			b.RunParallel(func(pb *testing.PB) {
				for pb.Next() {
					d.key(e, password, salt, owasp)
				}
			})
		})
	}
}

func BenchmarkSelfCheck(b *testing.B) {
	for b.Loop() {
		choose(supported())
	}
}
