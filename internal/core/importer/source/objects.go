package source

import (
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/doorward-auth/doorward/internal/infra/rows"
)

// ownKey marks a line of Doorward's own export.
const ownKey = "doorward"

// objects is JSON: objects in a row or in arrays, which are the rows themselves or else wrap them.
type objects struct {
	// path leads from a wrapper to its array of rows.
	path []string
	// others are a wrapper's other lists, which are not read.
	others []string
	// labels are the names of the first two realms or tables that were met.
	labels  []string
	isRealm bool
}

func isJSON(head string) bool {
	for strings.HasPrefix(head, "#") || strings.HasPrefix(head, "//") || strings.HasPrefix(head, "```") {
		_, head, _ = strings.Cut(head, "\n")
		head = strings.TrimSpace(head)
	}
	// SQL Server puts the names in a header in square brackets.
	rest, isArray := strings.CutPrefix(head, "[")
	rest = strings.TrimSpace(rest)
	return strings.HasPrefix(head, "{") || isArray && (rest == "" || strings.IndexByte(`{[]"`, rest[0]) >= 0)
}

func (in *input) openJSON(ctx context.Context) error {
	o := &objects{}
	in.layout = o
	if err := in.pass(ctx, func() error { return o.findPath(in) }); err != nil {
		return err
	}
	if o.isRealm {
		in.format = keycloakFormat("Keycloak realm")
		return in.readRealm(ctx, o)
	}
	err := in.pass(ctx, func() error {
		return o.walk(in, func(r *row) error {
			switch first := gjson.Parse(r.raw); {
			case r.problem != "":
				return nil
			case first.Get(ownKey).Exists():
				in.format = format{kind: ownExport, name: "Doorward export"}
			case first.Get("model").Type == gjson.String && first.Get("fields").IsObject():
				in.format = djangoFormat()
			}
			return errEnough
		})
	})
	if err == nil && in.format.kind == djangoDump {
		return in.readDjango(ctx, o)
	}
	return err
}

// outermost calls read for each value at the top of the file, or in an array there.
func outermost(j *rows.JSON, read func() error) error {
	for first, more := j.Peek(); more; first, more = j.Peek() {
		var err error
		if first == '[' {
			err = j.Elements(read)
		} else {
			err = read()
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// findPath looks at the first few objects, since phpMyAdmin writes two before that of the table.
func (o *objects) findPath(in *input) error {
	j, tries := &rows.JSON{Reader: in.reader}, 0
	p := probe{j: j, logins: in.set.loginKeys()}
	// What is broken is reported when the rows are read.
	_ = outermost(j, func() error {
		err := p.object(nil)
		if tries++; tries == 3 || p.isRow || p.isRealm || len(p.lists) > 0 {
			return errEnough
		}
		return err
	})
	switch users := slices.IndexFunc(p.lists, func(path []string) bool { return rows.Fold(path[len(path)-1]) == "users" }); {
	case p.isRow:
	case p.isRealm:
		o.isRealm, o.path = true, []string{"users"}
	case users >= 0 || len(p.lists) == 1 && !p.hasID:
		o.path = p.lists[max(users, 0)]
		for _, path := range slices.Delete(p.lists, max(users, 0), max(users, 0)+1) {
			o.others = append(o.others, strings.Join(path, "."))
		}
	case len(p.lists) > 1 && !p.hasID:
		return refuse("%s has several lists that could be the users: %s and %s. Keep one, or name it users.",
			in.Name, strings.Join(p.lists[0], "."), strings.Join(p.lists[1], "."))
	}
	return nil
}

// probe tells a row from a wrapper.
type probe struct {
	j                     *rows.JSON
	logins                map[string]bool
	isRow, isRealm, hasID bool
	lists                 [][]string
}

func (p *probe) object(path []string) error {
	return p.j.Members(func(name string) error {
		key, top := rows.Fold(name), len(path) == 0
		if top && (p.logins[key] || key == ownKey || key == "fields" || key == "localid" || key == "userid") {
			p.isRow = true
			return errEnough
		}
		first, _ := p.j.Peek()
		p.isRealm, p.hasID = p.isRealm || top && name == "realm" && first == '"', p.hasID || top && key == "id"
		switch {
		case first == '{' && top && !p.isRealm:
			return p.object([]string{name})
		case first == '[' && len(p.lists) < 16:
			return p.list(append(slices.Clone(path), name), key == "users" || key == "data" && !p.hasID)
		}
		return p.j.Skip()
	})
}

func (p *probe) list(path []string, ofUsers bool) error {
	looked := false
	err := p.j.Elements(func() error {
		if v := p.j.Value(); !looked && v.Problem == nil {
			looked = true
			gjson.Parse(v.Raw).ForEach(func(key, _ gjson.Result) bool {
				ofUsers = ofUsers || p.logins[rows.Fold(key.Str)] || key.Str == ownKey
				return !ofUsers
			})
		}
		return nil
	})
	if ofUsers {
		p.lists = append(p.lists, path)
	}
	return err
}

func (o *objects) rows(in *input, visit func(*row) error) error {
	return o.walk(in, func(r *row) error {
		if r.problem == "" && in.format.kind != ownExport {
			in.addMembers(r, gjson.Parse(r.raw))
		}
		return visit(r)
	})
}

// walk gives rows without their cells.
func (o *objects) walk(in *input, visit func(*row) error) error {
	j := &rows.JSON{Reader: in.reader}
	var r row
	var last, failed error
	element := func() error {
		v := j.Value()
		r, last = row{line: v.Line, raw: v.Raw, problem: rowProblem(v.Problem), cells: r.cells[:0]}, v.Problem
		r.damaged = errors.Is(last, rows.ErrNotJSON) || errors.Is(last, rows.ErrTruncated)
		if r.problem == "" && v.Raw[0] != '{' {
			r.problem = "The row is not a JSON object."
		}
		failed = visit(&r)
		return failed
	}
	err := outermost(j, func() error {
		if len(o.path) == 0 {
			return element()
		}
		return o.descend(j, o.path, element)
	})
	switch {
	case failed != nil || err == nil || errors.Is(last, rows.ErrTruncated):
		return failed
	case errors.Is(err, rows.ErrTruncated):
		return visit(&row{line: j.Line(), problem: "The file ends before its JSON does, so users may be missing."})
	}
	return visit(&row{line: j.Line(), problem: "The JSON around the users is broken here, so the rest of the file was not read."})
}

func (o *objects) descend(j *rows.JSON, path []string, element func() error) error {
	switch first, _ := j.Peek(); {
	case len(path) == 0:
		return j.Elements(element)
	case first != '{':
		return rows.ErrNotJSON
	}
	label, isTable := "", false
	return j.Members(func(name string) error {
		switch first, _ := j.Peek(); {
		case name == path[0]:
			if isTable {
				o.label(label)
			}
			return o.descend(j, path[1:], element)
		case first == '"' && name == "name":
			label = gjson.Parse(j.Value().Raw).Str
		case first == '"' && name == "type":
			isTable = j.Value().Raw == `"table"`
		default:
			return j.Skip()
		}
		return nil
	})
}

func (o *objects) label(name string) {
	if len(o.labels) < 2 && !slices.Contains(o.labels, name) {
		o.labels = append(o.labels, name)
	}
}
