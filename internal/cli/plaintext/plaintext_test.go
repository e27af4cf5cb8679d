package plaintext

import (
	"io"
	"strings"
	"testing"
)

func TestTextIsDecodedHoweverItWasSaved(t *testing.T) {
	for saved, want := range map[string]string{
		"": "", "a": "a", "aé": "aé", "\ufeffaé": "aé", "a\xe9": "a\xe9", "\x00\x00a": "\x00\x00a",
		"\xff\xfea\x00\xe9\x00": "aé", "\xfe\xff\x00a\x00\xe9": "aé", "a\x00\xe9\x00": "aé", "\x00a\x00\xe9": "aé",
	} {
		if got, err := io.ReadAll(Decode(strings.NewReader(saved))); err != nil || string(got) != want {
			t.Errorf("%q: got %q, %v; want %q", saved, got, err, want)
		}
	}
}

func TestWriterSpellsOutWhatSteersATerminalHoweverItIsCutUp(t *testing.T) {
	var printed strings.Builder
	w := NewWriter(&printed)
	for _, b := range []byte("é\x1b[2J\u009b\r\u202e\nnext\n") {
		if _, err := w.Write([]byte{b}); err != nil {
			t.Fatal(err)
		}
	}
	if want := `é\u001b[2J\u009b\u000d\u202e` + "\nnext\n"; printed.String() != want {
		t.Errorf("got %q, want %q", printed.String(), want)
	}
}
