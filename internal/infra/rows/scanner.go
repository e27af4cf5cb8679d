package rows

import "github.com/tidwall/gjson"

// MaxDepth is how deeply JSON may be nested, which bounds the recursion of whatever reads it.
const MaxDepth = 64

type progress int

const (
	unfinished progress = iota
	complete
	broken
)

// scanner finds the end of a JSON object, array or string that comes in pieces. It checks only
// what shows that a value was cut short and the next has begun.
type scanner struct {
	depth int
	// objects has a bit for each of the innermost open values, which is set for an object.
	objects           uint64
	deep              bool
	inString, escaped bool
	previous          byte
}

// scan returns how many bytes belong to the value.
func (s *scanner) scan(text []byte) (int, progress) {
	for i := 0; i < len(text); i++ {
		if s.inString {
			for !s.escaped && i < len(text)-1 && text[i] != '"' && text[i] != '\\' && text[i] != '\n' {
				i++
			}
			switch b := text[i]; {
			case b == '\n':
				return i, broken
			case s.escaped || b == '\\':
				s.escaped = !s.escaped
			case b == '"' && s.depth == 0:
				return i + 1, complete
			case b == '"':
				s.inString = false
			}
			continue
		}
		b := text[i]
		switch b {
		case '\n':
			// Lines that each leave a bracket open would otherwise all be scanned again for each.
			if s.deep {
				return i, broken
			}
			continue
		case ' ', '\t':
			continue
		case '"':
			s.inString = true
		case '{', '[':
			if s.objects&1 == 1 && s.previous != ':' {
				return i, broken
			}
			s.depth, s.objects, s.deep = s.depth+1, s.objects<<1, s.deep || s.depth >= MaxDepth
			if b == '{' {
				s.objects |= 1
			}
		case '}', ']':
			if !s.deep && (s.objects&1 == 1) != (b == '}') {
				return i, broken
			}
			if s.depth, s.objects = s.depth-1, s.objects>>1; s.depth <= 0 {
				return i + 1, complete
			}
		case ',', ':':
		default:
			// What seemed to end a string has begun one.
			if s.previous == '"' {
				return i, broken
			}
		}
		s.previous = b
	}
	return len(text), unfinished
}

// Embedded parses an object or array that a cell or a JSON string holds.
func Embedded(text string) (gjson.Result, bool) {
	if text == "" || text[0] != '{' && text[0] != '[' {
		return gjson.Result{}, false
	}
	var s scanner
	if _, state := s.scan([]byte(text)); state != complete || s.deep || !gjson.Valid(text) {
		return gjson.Result{}, false
	}
	return gjson.Parse(text), true
}
