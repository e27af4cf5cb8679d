package config

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"strings"
	"unicode"
	"unicode/utf16"
	"unicode/utf8"
)

// The usual parser, joho/godotenv, is not used because it expands $NAME, which
// silently changes a secret with a dollar sign in it, and because its errors
// quote the file, secrets included.

const byteOrderMark = "\ufeff"

// readEnvFile reads lines of NAME=value. The file is often shared with other
// programs, so a line that makes no sense is an error only for the setting it
// names.
func readEnvFile(path string) (source, error) {
	data, err := readFile(path)
	if err != nil {
		return nil, fmt.Errorf("reading settings from %s: %w", path, err)
	}
	text := strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(decode(data))
	// A NUL hides the name on its line, so whose line it is cannot be told.
	if before, _, found := strings.Cut(text, "\x00"); found {
		return nil, fmt.Errorf("%s, line %d: the file is not text, or mixes encodings; save it as UTF-8",
			path, 1+strings.Count(before, "\n"))
	}

	values := source{}
	lines := strings.Split(text, "\n")
	for i := 0; i < len(lines); i++ {
		name, rest := splitName(lines[i])
		// A name alone is how Docker passes a variable through.
		if name == "" || rest == "" || rest[0] == '#' {
			continue
		}
		v := value{origin: fmt.Sprintf("%s, line %d", path, i+1)}
		v.text, v.err = parseAssignment(rest)
		if errors.Is(v.err, errOpenQuote) {
			i += continuationLines(rest, lines[i+1:])
		}
		values[name] = v
	}
	return values, nil
}

// splitName returns the name that line begins with, in capitals, and the rest.
func splitName(line string) (name, rest string) {
	line = trim(line)
	if words := strings.Fields(line); len(words) > 1 && (words[0] == "export" || strings.EqualFold(words[0], "set")) {
		line = trim(line[len(words[0]):])
	}
	rest = strings.TrimLeftFunc(line, func(r rune) bool {
		return r == '_' || unicode.IsLetter(r) || unicode.IsDigit(r)
	})
	// DEBUG.level=3 is another program's name, not a misspelt DEBUG.
	if strings.HasPrefix(rest, ".") || strings.HasPrefix(rest, "-") {
		return "", ""
	}
	return strings.ToUpper(line[:len(line)-len(rest)]), trim(rest)
}

var errOpenQuote = errors.New("has a quote that does not close at the end of the value, on the same line")

// parseAssignment returns the value in "= value # comment".
func parseAssignment(rest string) (string, error) {
	rest, ok := strings.CutPrefix(rest, "=")
	if !ok {
		return "", errors.New("needs = between the name and the value")
	}
	text := trim(cutComment(rest))
	if body, closers := openQuote(rest); closers != "" {
		if text, ok = closeQuote(body, closers); !ok {
			return "", errOpenQuote
		}
	}
	return text, checkText(text)
}

// cutComment cuts at a # that follows a space. Any other is part of the value,
// as in a generated password.
func cutComment(text string) string {
	afterSpace := false
	for i, r := range text {
		if r == '#' && afterSpace {
			return text[:i]
		}
		afterSpace = unicode.IsSpace(r)
	}
	return text
}

// openQuote returns what follows the quote that text begins with, and the
// characters that can close it: none if text is not quoted. Curly quotes come
// from word processors and chat programs, which pair them in every way.
func openQuote(text string) (body, closers string) {
	text = trim(text)
	first, size := utf8.DecodeRuneInString(text)
	switch first {
	case '"':
		return text[size:], `"`
	case '\'':
		return text[size:], `'`
	case '“', '”', '„':
		return text[size:], `“”"`
	case '‘', '’', '‚':
		return text[size:], `‘’'`
	default:
		return text, ""
	}
}

// closeQuote returns body up to the first closing quote that nothing but a
// comment follows. Between straight double quotes, \" \\ and \$ are escapes as
// in a shell; other backslashes stay, for the sake of C:\new\data.
func closeQuote(body, closers string) (string, bool) {
	var text strings.Builder
	for body != "" {
		r, size := utf8.DecodeRuneInString(body)
		char, rest := body[:size], body[size:]
		if closers == `"` && r == '\\' && rest != "" && strings.ContainsAny(rest[:1], `"\$`) {
			char, rest = rest[:1], rest[1:]
		} else if strings.ContainsRune(closers, r) {
			if after := strings.TrimLeftFunc(rest, unicode.IsSpace); after == "" || after[0] == '#' {
				return text.String(), true
			}
		}
		text.WriteString(char)
		body = rest
	}
	return "", false
}

// continuationLines counts the lines that a quoted value runs on for. None of
// our settings spans lines, but another program's key or script may, and what
// it holds must not be taken for settings. A quote that never closes takes no
// lines with it.
func continuationLines(rest string, following []string) int {
	_, closers := openQuote(strings.TrimPrefix(rest, "="))
	for i, line := range following {
		line = strings.ReplaceAll(line, `\"`, "")
		if !strings.ContainsAny(line, closers) {
			continue
		}
		// A line with a pair of quotes of its own is the next assignment.
		if text, closed := closeQuote(line, closers); closed && !strings.ContainsAny(text, closers) {
			return i + 1
		}
		break
	}
	return 0
}

// decode returns the text of a file in UTF-8 or in UTF-16, which is what ">"
// writes in Windows PowerShell. Bytes of any other encoding pass unchanged:
// they are harmless in a comment, and checkText refuses them in a value.
func decode(data []byte) string {
	text := string(data)
	if order := utf16Order(data); order != nil {
		units := make([]uint16, len(data)/2)
		for i := range units {
			units[i] = order.Uint16(data[2*i:])
		}
		text = string(utf16.Decode(units))
	}
	return strings.TrimPrefix(text, byteOrderMark)
}

// utf16Order returns nil unless data is UTF-16. Without a byte-order mark, that
// shows in the zero half of the first character, which is ASCII.
func utf16Order(data []byte) binary.ByteOrder {
	switch {
	case len(data) < 2 || len(data)%2 != 0:
		return nil
	case bytes.HasPrefix(data, []byte{0xff, 0xfe}), data[1] == 0:
		return binary.LittleEndian
	case bytes.HasPrefix(data, []byte{0xfe, 0xff}), data[0] == 0:
		return binary.BigEndian
	default:
		return nil
	}
}

// checkText does not guess at a code page: a wrong guess would change a secret.
func checkText(text string) error {
	if !utf8.ValidString(text) {
		return errors.New("holds characters that are not UTF-8; save the file as UTF-8")
	}
	return nil
}

// trim removes spaces, and the invisible characters that come with pasted text
// and joined files: zero-width spaces, byte-order marks, DOS's end-of-file mark.
func trim(text string) string {
	return strings.TrimFunc(text, func(r rune) bool {
		return unicode.IsSpace(r) || unicode.Is(unicode.Cf, r) || r == '\x1a'
	})
}
