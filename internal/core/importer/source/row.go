package source

import (
	"cmp"
	"encoding/base64"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/google/uuid"
	"github.com/tidwall/gjson"

	"github.com/doorward-auth/doorward/internal/infra/rows"
)

// maxColumns bounds the memory for a file whose rows all have keys of their own.
const maxColumns = 4096

// row is a row of a table or a JSON object.
type row struct {
	line          int
	problem, note string
	// raw is the JSON object, or its beginning if it is broken.
	raw string
	// damaged says that the JSON is invalid or cut off, so that not even its beginning can be trusted.
	damaged bool
	cells   []cell
}

// cell is a value in a row. That of a table is a JSON string, so that both are read alike.
type cell struct {
	*column
	value gjson.Result
}

// column is a column of a table, a key of JSON objects, or a path that --map names.
type column struct {
	// key is name folded.
	name, key string
	// first is the first column with this key, which may be this one.
	first *column
	// root is the key of the column into which a path leads.
	root string

	// sample is the beginning of the first value. It is never shown.
	sample        string
	ambiguousLine int
	// clash says that another spelling of the key stands in the same row.
	clash   bool
	lastRow int
	lastBy  *column
	// hasStatus says that a column named state holds the states of accounts, not of a country.
	hasStatus bool

	fields []field
	// extra is what the format makes of the column by itself.
	extra string
	// listsFactors says that a user with anything in the column has a second factor.
	listsFactors bool
}

type columns struct {
	all           []*column
	byName, byKey map[string]*column
	overflowed    bool
}

func (cs *columns) add(name string) *column {
	if cs.byName == nil {
		cs.byName, cs.byKey = map[string]*column{}, map[string]*column{}
	}
	c := &column{name: strings.Clone(name), key: strings.Clone(rows.Fold(name))}
	if cs.byKey[c.key] == nil {
		cs.byKey[c.key] = c
	}
	c.first = cs.byKey[c.key]
	cs.all, cs.byName[c.name] = append(cs.all, c), c
	return c
}

// named returns nil for a name that no field could have, and when there are too many.
func (cs *columns) named(name string) *column {
	if c := cs.byName[name]; c != nil || len(name) > 256 {
		return c
	}
	if len(cs.all) >= maxColumns {
		cs.overflowed = true
		return nil
	}
	return cs.add(name)
}

func (cs *columns) has(keys ...string) bool {
	return !slices.ContainsFunc(keys, func(key string) bool { return cs.byKey[key] == nil })
}

func (cs *columns) hasAny(keys ...string) bool {
	return slices.ContainsFunc(keys, func(key string) bool { return cs.byKey[key] != nil })
}

func (cs *columns) sample(key string) string {
	if c := cs.byKey[key]; c != nil {
		return c.sample
	}
	return ""
}

// observe notes what the cell shows of its column, and returns the order of dates that it proves.
func (c *cell) observe(number, line int) rows.Order {
	if first := c.first; first.lastRow == number && first.lastBy != c.column {
		first.clash = true
	} else {
		first.lastRow, first.lastBy = number, c.column
	}
	if c.sample == "" {
		if sample := textOf(c.value); !rows.Placeholder(sample) {
			c.sample = strings.Clone(sample[:min(len(sample), 64)])
		}
	}
	// OK is Oklahoma too.
	if c.key == "state" && !c.hasStatus && len(textOf(c.value)) > len("OK") {
		c.hasStatus = statusOf(textOf(c.value)) != unknownStatus
	}
	proved, ambiguous := rows.OrderOf(strings.TrimSpace(c.value.Str))
	if ambiguous && c.ambiguousLine == 0 {
		c.ambiguousLine = line
	}
	return proved
}

func textCell(c *column, text string) cell {
	return cell{c, gjson.Result{Type: gjson.String, Str: text}}
}

func (in *input) addCell(r *row, name string, value gjson.Result) {
	// Most rows have the keys of the row before, whose cells still lie there.
	if spare := r.cells[len(r.cells):cap(r.cells)]; len(spare) > 0 && spare[0].column != nil && spare[0].name == name {
		spare[0].value, r.cells = value, r.cells[:len(r.cells)+1]
	} else if c := in.columns.named(name); c != nil {
		r.cells = append(r.cells, cell{c, value})
	}
}

func (in *input) addMembers(r *row, object gjson.Result) {
	object.ForEach(func(key, value gjson.Result) bool {
		in.addCell(r, key.Str, value)
		return true
	})
}

// followPaths adds a cell for each dotted path of --map that leads somewhere in the row.
func (in *input) followPaths(r *row) {
	if len(in.set.mapped) == 0 || r.problem != "" {
		return
	}
	for _, path := range in.set.mapped {
		within := path
		if in.format.kind == djangoDump {
			within = strings.TrimPrefix(path, "fields.")
		}
		root, rest, nested := strings.Cut(within, ".")
		if !nested && within == path {
			continue
		}
		value := r.get(rows.Fold(root))
		for step := range strings.SplitSeq(rest, ".") {
			if nested {
				value = member(value, step)
			}
		}
		if !value.Exists() {
			continue
		}
		if c := in.columns.named(path); c != nil && !slices.ContainsFunc(r.cells, func(has cell) bool { return has.column == c }) {
			c.root = rows.Fold(root)
			r.cells = append(r.cells, cell{c, value})
		}
	}
}

func (r *row) get(key string) gjson.Result {
	for i := range r.cells {
		if r.cells[i].key == key {
			return r.cells[i].value
		}
	}
	return gjson.Result{}
}

func (r *row) text(key string) string { return textOf(r.get(key)) }

// nested returns the JSON that a string holds, and any other value as it is.
func nested(v gjson.Result) gjson.Result {
	if inner, ok := rows.Embedded(strings.TrimSpace(v.Str)); ok {
		return inner
	}
	return v
}

// member returns an array's element, or an object's member in whatever spelling.
func member(v gjson.Result, name string) (found gjson.Result) {
	if v = nested(v); v.Type != gjson.JSON {
		return found
	}
	if found = v.Get(gjson.Escape(name)); found.Exists() || !v.IsObject() {
		return found
	}
	name = rows.Fold(name)
	v.ForEach(func(key, value gjson.Result) bool {
		if rows.Fold(key.Str) == name {
			found = value
		}
		return !found.Exists()
	})
	return found
}

func memberText(v gjson.Result, name string) string { return textOf(member(v, name)) }

// textOf returns a value without surrounding space, and a number with all its digits.
func textOf(v gjson.Result) string {
	if v.Type == gjson.String {
		return strings.TrimSpace(v.Str)
	}
	switch v = unwrapped(v); v.Type {
	case gjson.String:
		return strings.TrimSpace(v.Str)
	case gjson.Null:
		return ""
	default:
		return v.Raw
	}
}

// unwrapped returns what an object of MongoDB's extended JSON, or a time of Firestore, stands for.
func unwrapped(v gjson.Result) gjson.Result {
	if v.Type != gjson.JSON || !v.IsObject() {
		return v
	}
	inner := v
	v.ForEach(func(key, value gjson.Result) bool {
		switch key.Str {
		case "$oid", "$uuid", "$date", "$numberInt", "$numberLong", "$numberDouble", "$numberDecimal", "_seconds":
			inner = unwrapped(value)
		case "$binary":
			inner = binary(v, value)
		}
		return inner.Raw == v.Raw
	})
	return inner
}

// binary reads the two kinds that tables of users have: UUIDs, and hashes that Python stored as bytes.
func binary(whole, value gjson.Result) gjson.Result {
	data, err := base64.StdEncoding.DecodeString(cmp.Or(value.Str, value.Get("base64").Str))
	switch subtype := strings.TrimLeft(cmp.Or(value.Get("subType").Str, whole.Get("$type").Str), "0"); {
	case err == nil && subtype == "4" && len(data) == len(uuid.Nil):
		return gjson.Result{Type: gjson.String, Str: uuid.UUID(data).String()}
	case err == nil && subtype == "" && utf8.Valid(data):
		return gjson.Result{Type: gjson.String, Str: string(data)}
	}
	return whole
}
