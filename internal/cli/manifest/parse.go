package manifest

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"sort"
	"strings"
	"unicode"
	"unicode/utf8"

	"go.yaml.in/yaml/v3"

	"github.com/doorward-auth/doorward/internal/cli/plaintext"
)

const (
	maxBytes = 1 << 20
	// maxExpanded and maxDepth hold with every alias written out: a few lines of aliases
	// can stand for gigabytes, and one can contain itself.
	maxExpanded = 4 << 20
	maxDepth    = 20
)

// parse returns the file's one document, which is safe to walk.
func parse(content []byte) (*yaml.Node, *problem) {
	if len(content) > maxBytes {
		return nil, &problem{text: "the file is larger than 1 MiB; split it, and apply the parts in turn"}
	}
	text, bad := decode(content)
	if bad != nil {
		return nil, bad
	}
	switch found, err := documents(text); {
	case err != nil:
		return nil, syntaxProblem(text, err)
	case len(found) == 0:
		return nil, &problem{text: `the file is empty; it should begin with "tenants:"`}
	case len(found) > 1:
		return nil, &problem{found[1].Line, `a second document begins here; put all tenants in one list, without "---"`}
	default:
		return found[0].Content[0], checkSize(found[0].Content[0], 0, new(maxExpanded))
	}
}

// documents returns the first two that have content. Templates leave a "---" with none.
func documents(text string) (found []*yaml.Node, err error) {
	for decoder := yaml.NewDecoder(strings.NewReader(text)); len(found) < 2; {
		document := new(yaml.Node)
		if err := decoder.Decode(document); errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return nil, err
		}
		if !isNull(document.Content[0]) {
			found = append(found, document)
		}
	}
	return found, nil
}

// decode returns the text of a file. It refuses the characters that the parser would
// refuse without naming their line, or would take for part of a key.
func decode(content []byte) (string, *problem) {
	decoded, err := io.ReadAll(plaintext.Decode(bytes.NewReader(content)))
	if err != nil {
		return "", &problem{text: "the file is not text; save it as UTF-8"}
	}
	const dosEndOfFile = "\x1a"
	text := strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(strings.TrimSuffix(string(decoded), dosEndOfFile))
	for i, line := range strings.Split(text, "\n") {
		first, _ := utf8.DecodeRuneInString(strings.TrimLeft(line, " \t"))
		switch {
		case !utf8.ValidString(line):
			return "", &problem{i + 1, "this line is not UTF-8; save the file as UTF-8"}
		case strings.ContainsFunc(line, func(r rune) bool { return r != '\t' && unicode.In(r, unicode.Cc, unicode.Zl, unicode.Zp) }):
			return "", &problem{i + 1, "this line has a control character; remove it, or save the file as plain text in UTF-8"}
		case unicode.In(first, unicode.Zs, unicode.Cf):
			return "", &problem{i + 1, fmt.Sprintf("this line begins with the invisible character %U, as pasted text can; indent with plain spaces", first)}
		}
	}
	return text, nil
}

// syntaxProblem finds the line at fault: the first with which the text fails in the same
// way. The parser names where the enclosing list began, which may be far above.
func syntaxProblem(text string, err error) *problem {
	lines := strings.SplitAfter(text, "\n")
	i := sort.Search(len(lines)-1, func(i int) bool {
		_, sooner := documents(strings.Join(lines[:i+1], ""))
		return sooner != nil && sooner.Error() == err.Error()
	})
	switch line := strings.TrimLeft(lines[i], " "); {
	case strings.HasPrefix(line, "\t"):
		return &problem{i + 1, "this line is indented with a tab, which YAML does not allow; use spaces"}
	case strings.HasPrefix(line, "```"):
		return &problem{i + 1, "this line is Markdown's fence around the YAML; remove it, and the closing one"}
	}
	// Such a line passes for text, and the parser stumbles only at a later one.
	if j := slices.IndexFunc(lines[:i+1], func(line string) bool {
		return strings.Contains(line, ":\u00a0") || strings.Contains(line, "-\u00a0")
	}); j >= 0 {
		return &problem{j + 1, `this line has a no-break space after ":" or "-", as pasted text can; type a plain space`}
	}
	cause := strings.TrimPrefix(err.Error(), "yaml: ")
	if strings.HasPrefix(cause, "line ") {
		_, cause, _ = strings.Cut(cause, ": ")
	}
	return &problem{i + 1, fmt.Sprintf("this is not YAML: %.200s; check the indentation, and put values with punctuation in quotes", cause)}
}

// checkSize walks all that a node stands for, while there are bytes left.
func checkSize(n *yaml.Node, depth int, left *int) *problem {
	*left -= 1 + len(n.Value)
	switch {
	case depth > maxDepth:
		return &problem{n.Line, fmt.Sprintf("this is nested more than %d levels deep, or an alias contains itself", maxDepth)}
	case *left < 0:
		return &problem{n.Line, "with its aliases written out, the file is larger than 4 MiB; use fewer of them"}
	case n.Kind == yaml.AliasNode:
		return checkSize(n.Alias, depth, left)
	}
	for _, child := range n.Content {
		if bad := checkSize(child, depth+1, left); bad != nil {
			return bad
		}
	}
	return nil
}

func isNull(n *yaml.Node) bool { return n.Kind == yaml.ScalarNode && n.ShortTag() == "!!null" }
