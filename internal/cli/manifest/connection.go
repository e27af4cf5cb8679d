package manifest

import (
	"bytes"
	"io"
	"strconv"
	"strings"
	"unicode/utf8"

	"go.yaml.in/yaml/v3"

	"github.com/doorward-auth/doorward/internal/cli/plaintext"
	"github.com/doorward-auth/doorward/internal/core/connection"
)

// maxFile is past the limit of every field that a file can fill.
const maxFile = 2 << 20

func (r *reader) connection(v value) connection.Change {
	c := connection.Change{Values: map[string]string{}}
	known := fields{
		"slug": func(v value) { c.Slug = r.word(v) },
		"type": func(v value) { c.Type = connection.Type(r.word(v)) },
		"roles": func(v value) {
			c.Rules = new([]connection.Rule)
			for _, item := range r.items(v) {
				*c.Rules = append(*c.Rules, r.roleRule(item))
			}
		},
	}
	for _, f := range connection.AllFields() {
		if f.Secret || f.Shape == connection.Document {
			r.inlineOrFile(v, known, f.Name, func(text string) { c.Values[f.Name] = text })
		} else {
			known[f.Name] = func(v value) { c.Values[f.Name] = r.setting(v, f.Shape) }
		}
	}
	r.mapping(v, "slug", known)
	return c
}

// inlineOrFile adds to the keys of a mapping the two that can give a text: name, and nameFile.
func (r *reader) inlineOrFile(mapping value, known fields, name string, set func(string)) {
	var given bool
	once := func(v value, text string) {
		if given {
			r.refuse(v, "gives %s a second time; keep one", name)
		}
		given = true
		set(text)
	}
	known[name] = func(v value) { once(v, r.word(v)) }
	known[name+"File"] = func(v value) {
		// The core's refusal names the field, whichever way it was given.
		r.lines[mapping.child(name)] = v.line
		once(v, r.content(v))
	}
}

func (r *reader) setting(v value, shape connection.Shape) string {
	switch {
	case shape == connection.Flag:
		on := r.flag(v)
		return strconv.FormatBool(on != nil && *on)
	case shape == connection.List && v.node.Kind == yaml.SequenceNode:
		return strings.Join(r.words(v), " ")
	}
	return r.word(v)
}

func (r *reader) roleRule(v value) (rule connection.Rule) {
	r.mapping(v, "role", fields{
		"claim": func(v value) { rule.Claim = r.word(v) },
		"value": func(v value) { rule.Value = r.word(v) },
		"role":  func(v value) { rule.Role = r.word(v) },
	})
	return rule
}

// content returns the text of the file that a value names.
func (r *reader) content(v value) string {
	path := r.text(v)
	if path == nil {
		return ""
	}
	content, ok := r.readFile(v, *path, maxFile, "a text file")
	if !ok {
		return ""
	}
	text, err := io.ReadAll(plaintext.Decode(bytes.NewReader(content)))
	if err != nil || !utf8.Valid(text) || len(content) > maxFile {
		r.refuse(v, "names a file that is no UTF-8 or UTF-16 text of up to %d MiB", maxFile>>20)
	}
	return string(text)
}
