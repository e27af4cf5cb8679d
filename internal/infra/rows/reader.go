package rows

import (
	"bytes"
	"context"
	"errors"
	"io"
)

// Why a row cannot be read. Each continues a sentence that begins "The row".
var (
	ErrTooLong   = errors.New("is too long")
	ErrNotUTF8   = errors.New("has bytes that are not UTF-8")
	ErrQuote     = errors.New("has a quotation mark that is not closed or not doubled")
	ErrNotJSON   = errors.New("is not valid JSON")
	ErrTooDeep   = errors.New("is nested too deeply")
	ErrTruncated = errors.New("is cut off by the end of the file")
)

const byteOrderMark = "\ufeff"

// Reader is one pass over a Text, in UTF-8 and with every line ended by "\n".
type Reader struct {
	ctx   context.Context
	text  *Text
	raw   *io.SectionReader
	from  io.Reader
	limit int

	buffer       []byte
	at           int
	offset       int64
	line         int
	ended, wasCR bool
	midLine      bool
	err          error
}

// Read begins a pass in which no row is longer than limit bytes.
func (t *Text) Read(ctx context.Context, limit int) *Reader {
	r := &Reader{ctx: ctx, text: t, raw: io.NewSectionReader(t.content, 0, t.size), limit: limit, line: 1}
	r.from = r.raw
	if t.decoder != nil {
		r.from = t.decoder.NewDecoder().Reader(r.raw)
	}
	// A byte becomes at most three, so a small file fits whole.
	r.buffer = make([]byte, 0, min(4*int64(limit), 3*t.size+4))
	return r
}

// Err is the fault that ended the pass early, if one did.
func (r *Reader) Err() error { return r.err }

// Done returns about how many of the file's bytes have been passed.
func (r *Reader) Done() int64 {
	read, _ := r.raw.Seek(0, io.SeekCurrent)
	return max(0, read-int64(len(r.buffer)-r.at))
}

// ahead returns what comes next: one byte more than the limit, or else all that is left.
func (r *Reader) ahead() []byte {
	if len(r.buffer)-r.at <= r.limit && !r.ended {
		r.fill()
	}
	return r.buffer[r.at:min(len(r.buffer), r.at+r.limit+1)]
}

func (r *Reader) fill() {
	r.buffer, r.at = r.buffer[:copy(r.buffer, r.buffer[r.at:])], 0
	for len(r.buffer) <= 2*r.limit && !r.ended {
		free := r.buffer[len(r.buffer):cap(r.buffer)]
		n, err := r.from.Read(free)
		r.buffer = r.buffer[:len(r.buffer)+r.unifyLineEnds(free[:n])]
		if r.ended = errors.Is(err, io.EOF); r.ended {
			// DOS programs end a file with Ctrl-Z.
			r.buffer = bytes.TrimSuffix(r.buffer, []byte{0x1a})
		} else if r.err = errors.Join(err, r.ctx.Err()); r.err != nil {
			r.buffer, r.ended = r.buffer[:0], true
		}
	}
}

func (r *Reader) unifyLineEnds(chunk []byte) int {
	if !r.wasCR && bytes.IndexByte(chunk, '\r') < 0 {
		return len(chunk)
	}
	n := 0
	for _, b := range chunk {
		second := r.wasCR && b == '\n'
		if r.wasCR = b == '\r'; r.wasCR {
			b = '\n'
		}
		if !second {
			chunk[n] = b
			n++
		}
	}
	return n
}

// pass moves over n of the bytes that ahead returned.
func (r *Reader) pass(n int) {
	r.line += bytes.Count(r.buffer[r.at:r.at+n], []byte{'\n'})
	if n > 0 {
		r.midLine = r.buffer[r.at+n-1] != '\n'
	}
	r.at += n
	r.offset += int64(n)
}

// lastLine is the line of the last byte that was passed.
func (r *Reader) lastLine() int {
	if r.midLine {
		return r.line
	}
	return r.line - 1
}

func (r *Reader) passTo(offset int64) {
	for r.offset < offset && len(r.ahead()) > 0 {
		r.pass(int(min(offset-r.offset, int64(len(r.ahead())))))
	}
}

func (r *Reader) passLine() {
	for next := r.ahead(); len(next) > 0; next = r.ahead() {
		if end := bytes.IndexByte(next, '\n'); end >= 0 {
			r.pass(end + 1)
			return
		}
		r.pass(len(next))
	}
}

// passMarks drops byte-order marks, which files that were joined have in their middle too.
func (r *Reader) passMarks() {
	for bytes.HasPrefix(r.ahead(), []byte(byteOrderMark)) {
		r.pass(len(byteOrderMark))
	}
}

// Head returns up to n bytes of the text's beginning.
func (t *Text) Head(ctx context.Context, n int) (string, error) {
	r := t.Read(ctx, n)
	r.passMarks()
	head := r.ahead()
	return string(head[:min(n, len(head))]), r.err
}
