package source

import (
	"fmt"
	"slices"
	"strings"

	"github.com/doorward-auth/doorward/internal/infra/rows"
)

// called returns the columns that --map means by a name: that of the very name, or else those
// that are spelt alike.
func (in *input) called(name string) []*column {
	if exact := in.where(func(c *column) bool { return c.name == name }); len(exact) > 0 || name == "" {
		return exact
	}
	key := rows.Fold(name)
	return in.where(func(c *column) bool { return c.key == key })
}

func (in *input) where(match func(*column) bool) (found []*column) {
	for _, c := range in.columns.all {
		if match(c) {
			found = append(found, c)
		}
	}
	return found
}

func names(columns []*column) string {
	const shown = 60
	var all []string
	for _, c := range columns[:min(len(columns), shown)] {
		all = append(all, c.name)
	}
	if len(columns) > shown {
		all = append(all, "and more")
	}
	return strings.Join(all, ", ")
}

func (s *Set) checkMapped() error {
	for f := range fieldCount {
		name, found := s.mapped[f], false
		var choices []*column
		for _, in := range s.inputs {
			if !in.format.side {
				found, choices = found || len(in.called(name)) > 0, append(choices, in.columns.all...)
			}
		}
		if name != "" && !found {
			return refuse("--map %s=%s names a column that no file of users has. They have: %s.", f, name, names(choices))
		}
	}
	return nil
}

// bind gives the columns their meanings: first those of --map, then the format's own, then the usual.
func (in *input) bind() error {
	if err := in.checkRows(); err != nil || in.format.kind == ownExport {
		return err
	}
	for f := range fieldCount {
		name, mapped := in.set.mapped[f]
		if found := in.called(name); mapped && !in.format.side && (name == "" || len(found) > 0) {
			in.overridden |= 1 << f
			if err := in.assign(f, found); err != nil {
				return err
			}
		}
	}
	for _, c := range in.columns.all {
		if len(c.fields) == 0 {
			c.extra = in.format.extras[c.key]
		}
	}
	if !in.hasUsers() {
		return nil
	}
	for f := range fieldCount {
		if err := in.assign(f, in.usual(f)); err != nil {
			return err
		}
	}
	for _, c := range in.columns.all {
		switch _, own := in.format.extras[c.key]; {
		case own || len(c.fields) > 0:
		case c.hasStatus && !in.overridden.has(statusField):
			c.fields, in.bound = []field{statusField}, in.bound|1<<statusField
		case slices.Contains(factorLists, c.key) && !in.overridden.has(mfaEnabledField):
			c.extra, c.listsFactors = "second factors", true
		}
	}
	return in.checkColumns()
}

func (in *input) usual(f field) []*column {
	if in.overridden.has(f) {
		return nil
	}
	for rank := range strings.SplitSeq(spellings[f].columns, "|") {
		keys := strings.Fields(rank)
		found := in.where(func(c *column) bool {
			_, own := in.format.extras[c.key]
			return !own && len(c.fields) == 0 && slices.Contains(keys, c.key)
		})
		if len(found) > 0 {
			return found
		}
	}
	return nil
}

func (in *input) assign(f field, found []*column) error {
	for _, c := range found {
		if c != found[0] && !combining.has(f) && (c.first != found[0].first || c.first.clash) {
			fix := fmt.Sprintf("Choose one with --map %s=COLUMN", f)
			if c.name == found[0].name {
				fix = "Rename or remove one"
			}
			return refuse("%s has two columns for %s: %s and %s. %s.", in.Name, f, found[0].name, c.name, fix)
		}
		c.fields = append(c.fields, f)
		in.bound |= 1 << f
	}
	return nil
}

func (in *input) checkRows() error {
	switch o, isJSON := in.layout.(*objects); {
	case in.columns.overflowed:
		return refuse("%s has more than %d different keys. Export only those that describe a user.", in.Name, maxColumns)
	case isJSON && len(o.labels) > 1:
		return refuse("%s holds several tables, such as %s and %s. Export each to a file of its own.", in.Name, o.labels[0], o.labels[1])
	case len(in.columns.all) > 0 || in.format.kind == ownExport:
	case in.firstProblem != "":
		return refuse("%s has no row that can be read. The first is on %s", in.Name, in.firstProblem)
	case in.hasUsers():
		return refuse("%s holds no users.", in.Name)
	}
	return nil
}

func (in *input) checkColumns() error {
	// Whole projects of these systems may have only phones, and a hash of Auth0 only its identifiers.
	if !in.bound.has(emailField) && !in.bound.has(usernameField) && !in.format.flagged {
		return refuse("%s has no column for an address or a username. Name one with --map email=COLUMN or "+
			"--map username=COLUMN. It has: %s.", in.Name, names(in.columns.all))
	}
	if in.set.order != 0 {
		in.order = in.set.order
	} else if in.order == rows.DayFirst|rows.MonthFirst {
		in.order = 0
	}
	salted := in.bound.has(saltBeforeField) || in.bound.has(saltAfterField)
	if salted && in.set.options.Digest == "" {
		return refuse("%s: a salt from --map needs the algorithm too. Name it with --digest.", in.Name)
	}
	for _, c := range in.columns.all {
		means := func(fields ...field) bool {
			return slices.ContainsFunc(fields, func(f field) bool { return slices.Contains(c.fields, f) })
		}
		switch {
		case c.sample == "" && means(enabledField, statusField):
			// A column that is always empty says nothing about anybody.
			c.fields = nil
		case means(enabledField) && in.enabledColumn == "":
			in.enabledColumn = c.name
		case c.sample != "" && means(saltField) && in.bound.has(passwordHashField) && !salted:
			return refuse("%[1]s has salts in the column %[2]s, and does not say how they were used. For a digest of salt and "+
				"password give --digest with --map saltBefore=%[2]s or --map saltAfter=%[2]s. If the hashes hold their salts, "+
				"give --map salt=.", in.Name, c.name)
		case in.order == 0 && c.ambiguousLine > 0 && means(createdAtField, bannedUntilField, lockoutEndField):
			return refuse("%s, line %d: the date in %s could begin with the day or the month, and the file does not settle it. "+
				"Give --date-order dmy or --date-order mdy.", in.Name, c.ambiguousLine, c.name)
		}
	}
	return nil
}

func (in *input) describe() Description {
	d := Description{Name: in.Name, Format: in.format.name, Encoding: in.text.Encoding}
	for _, c := range in.columns.all {
		for _, f := range c.fields {
			d.Used = append(d.Used, f.String()+" ← "+c.name)
		}
		switch entered := func(path *column) bool { return path.root == c.key && c.key != "" }; {
		case c.extra != "":
			d.Used = append(d.Used, c.extra+" ← "+c.name)
		case len(c.fields) > 0, c.sample == "" && strings.HasPrefix(c.name, "("), slices.ContainsFunc(in.columns.all, entered):
		default:
			d.Ignored = append(d.Ignored, c.name)
		}
	}
	switch l := in.layout.(type) {
	case *objects:
		d.Ignored = append(d.Ignored, l.others...)
	case *django:
		d.Used, d.Ignored = append(d.Used, l.used...), append(d.Ignored, l.ignored...)
	}
	return d
}
