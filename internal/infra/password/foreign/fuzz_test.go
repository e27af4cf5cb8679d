package foreign

import (
	"errors"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
)

// wantSound reads any text, and checks a password against it if check says so.
func wantSound(t *testing.T, text string, check bool) {
	t.Helper()
	h, err := Parse(text)
	if err != nil {
		kinds := []error{ErrUnknown, ErrMalformed, ErrTooCostly, ErrUnsupported, ErrAmbiguous}
		if !slices.ContainsFunc(kinds, func(kind error) bool { return errors.Is(err, kind) }) {
			t.Fatalf("%q: %v is of no kind", text, err)
		}
		return
	}
	if _, plain := Plain(text); plain || h.Scheme() == "" {
		t.Fatalf("%q was accepted as %q", text, h.Scheme())
	}
	if check && !h.Heavy() && h.Matches(text) {
		t.Fatalf("%q is its own password", text)
	}
}

func FuzzParse(f *testing.F) {
	for _, v := range vectors(f) {
		f.Add(v.text, false)
	}
	f.Add("$scrypt$ln=1,r=1,p=1"+tail, true)
	f.Fuzz(wantSound)
}

func TestDamagedHashesAreRefusedOrHarmless(t *testing.T) {
	t.Parallel()
	random := rand.New(rand.NewPCG(1, 2))
	scraps := []string{"", "$", ",", "=", ":", "{", "}", "0", "9", "A", "-", "/", "\x00", "é", strings.Repeat("9", 20)}
	for _, v := range vectors(t) {
		for end := range len(v.text) {
			wantSound(t, v.text[:end], false)
		}
		// Only those made for these tests are cheap enough to check again and again.
		cheap := strings.HasPrefix(v.password, "grüße") && !strings.Contains(v.text, "v5_8") && !strings.HasPrefix(v.text, "scrypt:")
		for i := range 500 {
			text := v.text
			for range 1 + random.IntN(3) {
				at := random.IntN(len(text) + 1)
				text = text[:at] + scraps[random.IntN(len(scraps))] + text[min(at+random.IntN(3), len(text)):]
			}
			wantSound(t, text, cheap && i < 100)
		}
	}
}

func TestNoPasswordMakesACheckPanic(t *testing.T) {
	t.Parallel()
	checked := map[string]bool{}
	for _, v := range slices.Backward(vectors(t)) {
		if checked[v.scheme] && !strings.HasPrefix(v.text, wrapPrefix) {
			continue
		}
		checked[v.scheme] = true
		h := mustParse(t, v.text)
		if h.Matches("") || h.Matches(strings.Repeat("\xff\x00", 100)) {
			t.Errorf("%s matched", v.text)
		}
	}
}
