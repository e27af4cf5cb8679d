package manifest

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/doorward-auth/doorward/internal/core/tenant"
)

// A reader walks a document. It notes what is wrong and goes on, so that all of it can be
// corrected at once.
type reader struct {
	File
	dir string
	// logos holds each file once, however many tenants name it.
	logos    map[string]*tenant.Logo
	problems []problem
}

// A value is a node, never an alias, and the place where it is used.
type value struct {
	node      *yaml.Node
	key, path string
	line      int
}

// refuse notes a problem, whose words continue a sentence that begins with the value's path.
func (r *reader) refuse(v value, format string, args ...any) {
	subject := v.path
	if subject == "" {
		subject = "the file"
	}
	r.problems = append(r.problems, problem{v.line, subject + " " + fmt.Sprintf(format, args...)})
}

// is refuses a value of another kind than the one described.
func (r *reader) is(v value, kind yaml.Kind, described string) bool {
	switch n := v.node; {
	case n.Style&yaml.TaggedStyle != 0 && n.ShortTag() != "!!str":
		r.refuse(v, "has the tag %.40q, which means nothing here; remove it, or put the value in quotes", n.Tag)
	case isNull(n) && n.Value != "":
		r.refuse(v, "is %s, which to YAML is no value; give %s (in quotes, if that is the word), or leave it out", n.Value, described)
	case isNull(n):
		r.refuse(v, "has no value; give %s, or leave it out", described)
	case n.Kind != kind:
		r.refuse(v, "must be %s", described)
	default:
		return true
	}
	return false
}

// text returns a scalar as it is written, or nil after a problem.
func (r *reader) text(v value) *string {
	if !r.is(v, yaml.ScalarNode, "a single value") {
		return nil
	}
	const curly = "“”„‘’‚"
	if text := v.node.Value; v.node.Style == 0 && strings.TrimLeft(text, curly) != text && strings.TrimRight(text, curly) != text {
		r.refuse(v, `is in curly quotes, which would become part of it; use straight ones: "`)
		return nil
	}
	return &v.node.Value
}

func (r *reader) flag(v value) *bool {
	if !r.is(v, yaml.ScalarNode, "true or false") {
		return nil
	}
	switch strings.ToLower(v.node.Value) {
	case "true", "yes", "on":
		return new(true)
	case "false", "no", "off":
		return new(false)
	}
	r.refuse(v, "must be true or false")
	return nil
}

func (r *reader) items(v value) (items []value) {
	if !r.is(v, yaml.SequenceNode, `a list, with "- " before each entry`) {
		return nil
	}
	for i, n := range v.node.Content {
		item := value{node: resolve(n), path: fmt.Sprintf("%s[%d]", v.path, i), line: n.Line}
		items, r.lines[item.path] = append(items, item), item.line
	}
	return items
}

// entries returns the values of a mapping, and then those that it takes from others with
// "<<" and does not have itself.
func (r *reader) entries(v value) (entries []value, ok bool) {
	if !r.is(v, yaml.MappingNode, `lines of "key: value", or {}`) {
		return nil, false
	}
	var merged []value
	seen := map[string]int{}
	for pair := range slices.Chunk(v.node.Content, 2) {
		key := resolve(pair[0])
		entry := value{node: resolve(pair[1]), key: key.Value, path: v.child(key.Value), line: pair[0].Line}
		switch {
		case key.Kind != yaml.ScalarNode:
			r.refuse(value{path: v.path, line: entry.line}, "has a list or a mapping where a key should be")
			continue
		case seen[entry.key] > 0:
			r.refuse(entry, "is given twice, first in line %d; keep one", seen[entry.key])
			continue
		case key.ShortTag() == "!!merge":
			merged = r.merge(value{node: entry.node, path: v.path, line: entry.line})
		default:
			entries = append(entries, entry)
		}
		seen[entry.key] = entry.line
	}
	for _, entry := range merged {
		if seen[entry.key] == 0 {
			entries, seen[entry.key] = append(entries, entry), entry.line
		}
	}
	return entries, true
}

// merge returns the entries of one mapping, or of a list of them.
func (r *reader) merge(v value) (merged []value) {
	sources := []*yaml.Node{v.node}
	if v.node.Kind == yaml.SequenceNode {
		sources = v.node.Content
	}
	for _, source := range sources {
		v.node = resolve(source)
		entries, _ := r.entries(v)
		merged = append(merged, entries...)
	}
	return merged
}

// fields says how to read each key that a mapping may have.
type fields map[string]func(value)

// mapping reads a mapping, which must have the required key.
func (r *reader) mapping(v value, required string, known fields) {
	entries, ok := r.entries(v)
	names, given := slices.Sorted(maps.Keys(known)), false
	for _, entry := range entries {
		meant := entry.key
		if read := known[entry.key]; read != nil {
			r.lines[entry.path] = entry.line
			read(entry)
		} else if meant = nearest(entry.key, names); meant != "" {
			r.refuse(entry, "is not known; did you mean %s?", meant)
		} else {
			r.refuse(entry, "is not known; the keys here are: %s", strings.Join(names, ", "))
		}
		given = given || meant == required
	}
	if ok && !given {
		r.refuse(v, "lacks the key %s", required)
	}
}

func (v value) child(key string) string {
	return strings.TrimPrefix(fmt.Sprintf("%s.%.60s", v.path, key), ".")
}

func resolve(n *yaml.Node) *yaml.Node {
	if n.Kind == yaml.AliasNode {
		return n.Alias
	}
	return n
}
