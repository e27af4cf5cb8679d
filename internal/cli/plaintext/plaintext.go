// Package plaintext reads text as people's programs save it, and makes text that others
// wrote safe to print.
package plaintext

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
	"strings"
	"unicode"

	encodings "golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// Decode returns r in UTF-8, without a byte-order mark. r may be in UTF-16, which is what
// ">" writes in Windows PowerShell. Bytes of any other encoding pass unchanged, since a
// guess at a code page would change them silently.
func Decode(r io.Reader) io.Reader {
	buffered := bufio.NewReader(r)
	// A failure shows again at the next read.
	peeked, _ := buffered.Peek(3)
	order := encodings.LittleEndian
	// Without a mark, UTF-16 shows in the zero half of the first character, which is ASCII.
	switch start := string(peeked); {
	case start == "\ufeff":
		_, _ = buffered.Discard(len(start))
		return buffered
	case len(start) < 2:
		return buffered
	case start[:2] == "\xfe\xff", start[0] == 0 && start[1] != 0:
		order = encodings.BigEndian
	case start[:2] != "\xff\xfe" && (start[0] == 0 || start[1] != 0):
		return buffered
	}
	return transform.NewReader(buffered, encodings.UTF16(order, encodings.UseBOM).NewDecoder())
}

// Line spells out whatever could steer a terminal, begin a line or reorder one. It does
// so as JSON does, so a line of JSON keeps its meaning.
func Line(text string) string {
	var safe strings.Builder
	for _, r := range text {
		if unicode.In(r, unicode.Cc, unicode.Zl, unicode.Zp, unicode.Bidi_Control) {
			fmt.Fprintf(&safe, `\u%04x`, r)
		} else {
			safe.WriteRune(r)
		}
	}
	return safe.String()
}

// Lines is Line for text whose line breaks are meant.
func Lines(text string) string {
	lines := strings.Split(text, "\n")
	for i, line := range lines {
		lines[i] = Line(line)
	}
	return strings.Join(lines, "\n")
}

// NewWriter returns a writer that applies Lines. It holds a line back until its end.
func NewWriter(w io.Writer) io.Writer { return &writer{w: w} }

type writer struct {
	w    io.Writer
	held []byte
}

func (w *writer) Write(p []byte) (int, error) {
	w.held = append(w.held, p...)
	end := bytes.LastIndexByte(w.held, '\n') + 1
	_, err := io.WriteString(w.w, Lines(string(w.held[:end])))
	w.held = w.held[end:]
	return len(p), err
}
