package rows

import (
	"bytes"
	"unicode/utf8"

	"github.com/tidwall/gjson"
)

// JSON walks through JSON of any size: one value, or many in a row. Package encoding/json would
// hold a value of any length, and cannot go on after a broken one.
type JSON struct {
	*Reader
	// indent is that of the line on which the reader is.
	indent int
}

// Value is a JSON value and the line on which it begins.
type Value struct {
	Line int
	// Raw is valid JSON. With a Problem it is only the beginning, unchecked.
	Raw     string
	Problem error
}

// Peek returns the first byte of what comes next, or false at the end. Between values, commas and
// comments count as space, so that a file that was edited by hand still reads.
func (j *JSON) Peek() (byte, bool) {
	for indenting := j.offset == 0; ; {
		j.passMarks()
		next := j.ahead()
		if len(next) == 0 {
			return 0, false
		}
		n := 0
		for ; n < len(next) && (next[n] == ' ' || next[n] == '\n' || next[n] == '\t' || next[n] == ','); n++ {
			if next[n] == '\n' {
				j.indent, indenting = 0, true
			} else if indenting = indenting && next[n] != ','; indenting {
				j.indent++
			}
		}
		switch {
		case n > 0:
			j.pass(n)
		case next[0] == '#' || bytes.HasPrefix(next, []byte("//")) || bytes.HasPrefix(next, []byte("```")):
			j.passLine()
			j.indent, indenting = 0, true
		default:
			return next[0], true
		}
	}
}

// Line returns the number of the line on which the reader is.
func (j *JSON) Line() int { return j.line }

// Value reads the next value. After a broken one the reader is where the next seems to begin.
func (j *JSON) Value() Value {
	first, more := j.Peek()
	v, next := Value{Line: j.line}, j.ahead()
	if !more {
		v.Problem = ErrTruncated
		return v
	}
	if object := objectLine(next[:min(len(next), j.limit)]); object != nil {
		v.Raw = string(object)
		j.pass(len(object))
		return v
	}
	var s scanner
	n, state := 0, complete
	if first == '{' || first == '[' || first == '"' {
		n, state = s.scan(next)
	} else if n = bytes.IndexAny(next[1:], ",]}\n") + 1; n == 0 {
		n = len(next)
	}
	if state == complete && n <= j.limit && !s.deep && gjson.ValidBytes(next[:n]) {
		if v.Raw = string(next[:n]); !utf8.ValidString(v.Raw) {
			v.Problem = ErrNotUTF8
		}
		j.pass(n)
		return v
	}
	v.Raw = string(next[:min(n, 200)])
	v.Problem = j.passBroken(&s, n, state)
	return v
}

// objectLine returns the first line of text if it is a short, valid object. That is the usual
// case, and spares scanning for the object's end.
func objectLine(text []byte) []byte {
	line, _, ended := bytes.Cut(text[:min(len(text), 2048)], []byte{'\n'})
	if line = bytes.TrimSuffix(line, []byte{','}); ended && bytes.HasSuffix(line, []byte{'}'}) && line[0] == '{' &&
		bytes.Count(line, []byte{'{'})+bytes.Count(line, []byte{'['}) <= MaxDepth && gjson.ValidBytes(line) && utf8.Valid(line) {
		return line
	}
	return nil
}

// passBroken passes a value of which s has scanned n bytes, and says what is wrong with it.
func (j *JSON) passBroken(s *scanner, n int, state progress) error {
	next := j.ahead()
	opening, sibling := firstKey(next), j.sibling(next[:min(n+1, len(next))])
	switch {
	case state == complete && (sibling < 0 || n > j.limit):
		j.pass(n)
		if n > j.limit {
			return ErrTooLong
		} else if s.deep {
			return ErrTooDeep
		}
	case sibling >= 0:
		j.pass(sibling)
	case state == broken:
		j.pass(1)
		j.passToSibling(opening)
	case n <= j.limit:
		j.pass(n)
		return ErrTruncated
	default:
		if j.pass(n); j.passRest(s) == broken {
			j.passToSibling(opening)
		}
		return ErrTooLong
	}
	return ErrNotJSON
}

// firstKey returns an object's text up to the first colon. Its siblings most likely begin alike.
func firstKey(object []byte) []byte {
	return bytes.Clone(object[:bytes.IndexByte(object[:min(len(object), 80)], ':')+1])
}

// sibling finds a line in text that begins an object, and is indented as the present one.
func (j *JSON) sibling(text []byte) int {
	for at := 0; ; {
		n := bytes.IndexByte(text[at:], '\n')
		if n < 0 {
			return -1
		}
		at += n + 1
		if indent, first := indentOf(text[at:]); indent == j.indent && first == '{' {
			return at - 1
		}
	}
}

func indentOf(line []byte) (int, byte) {
	for i, b := range line {
		if b != ' ' && b != '\t' {
			return i, b
		}
	}
	return len(line), '\n'
}

// passToSibling goes by the layout, since quotation marks and brackets can no longer be trusted.
// No string can imitate what it looks for: neither a line end nor a bare quotation mark.
func (j *JSON) passToSibling(opening []byte) {
	for next := j.ahead(); len(next) > 0; next = j.ahead() {
		n := bytes.IndexAny(next, ",\n")
		if n < 0 {
			j.pass(len(next))
			continue
		}
		j.pass(n)
		next = j.ahead()
		indent, first := indentOf(next[1:])
		switch outside := indent <= j.indent; {
		case next[0] == ',' && len(opening) > 0 && bytes.HasPrefix(next[1+indent:], opening):
			return
		case next[0] == ',':
		case outside && first == '}' && indent == j.indent:
			j.pass(indent + 2)
			return
		case outside && (first == '{' || first == ']'):
			return
		}
		j.pass(1)
	}
}

func (j *JSON) passRest(s *scanner) progress {
	for next := j.ahead(); len(next) > 0; next = j.ahead() {
		n, state := s.scan(next)
		if j.pass(n); state != unfinished {
			return state
		}
	}
	return unfinished
}

// Skip passes a value of any size without checking it closely.
func (j *JSON) Skip() error {
	if first, _ := j.Peek(); first != '{' && first != '[' && first != '"' {
		return j.Value().Problem
	}
	switch j.passRest(new(scanner)) {
	case unfinished:
		return ErrTruncated
	case broken:
		return ErrNotJSON
	}
	return nil
}

// Elements calls read, which must pass one value, for each element of the array that comes next.
// Any other value is skipped.
func (j *JSON) Elements(read func() error) error { return j.within('[', ']', read) }

// Members is Elements for an object.
func (j *JSON) Members(read func(key string) error) error {
	return j.within('{', '}', func() error {
		if first, _ := j.Peek(); first != '"' {
			return ErrNotJSON
		}
		key := j.Value()
		switch colon, more := j.Peek(); {
		case !more:
			return ErrTruncated
		case key.Problem != nil || colon != ':':
			return ErrNotJSON
		}
		j.pass(1)
		return read(gjson.Parse(key.Raw).Str)
	})
}

func (j *JSON) within(opening, closing byte, read func() error) error {
	if first, _ := j.Peek(); first != opening {
		return j.Skip()
	}
	for j.pass(1); ; {
		switch first, more := j.Peek(); {
		case !more:
			return ErrTruncated
		case first == closing:
			j.pass(1)
			return nil
		}
		if err := read(); err != nil {
			return err
		}
	}
}
