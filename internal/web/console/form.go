package console

import (
	"path"
	"slices"
	"strings"

	"github.com/doorward-auth/doorward/internal/core/refusal"
)

// kind is a sort of field. But for the last four, it is the type of an input.
type kind string

const (
	line     kind = "text"
	email    kind = "email"
	password kind = "password"
	search   kind = "search"
	upload   kind = "file"
	tick     kind = "tick"
	ticks    kind = "ticks"
	menu     kind = "menu"
	cards    kind = "cards"
)

// ticked is the value of a tick that is set.
const ticked = "true"

// maxEcho is how many bytes of a refused value are shown again. It is past every
// field's limit, so the cut never makes a bad value good.
const maxEcho = 9 << 10

type form struct {
	Action string
	Fields []field
}

// field is one control. Its Name is the core's, so that a refusal finds it.
type field struct {
	Kind                     kind
	Name, Label, Hint, Value string
	Placeholder              string
	Options                  []option
	// Values are the options that are set among ticks.
	Values             []string
	Optional, Disabled bool

	ID, Error string
}

type option struct{ Value, Label, Note string }

// Has reports whether an option is chosen.
func (f field) Has(value string) bool { return f.Value == value || slices.Contains(f.Values, value) }

// DescribedBy lists the ids of what a screen reader says along with the label.
func (f field) DescribedBy() string {
	var ids []string
	if f.Error != "" {
		ids = append(ids, f.ID+"-error")
	}
	if f.Hint != "" {
		ids = append(ids, f.ID+"-hint")
	}
	return strings.Join(ids, " ")
}

// form returns a form that posts to a route. If that is where this request was sent, the
// form is coming back refused.
func (v *visit) form(route string, fields ...field) form {
	if v.posted() && v.R.URL.Path == route {
		return v.filled(route, fields...)
	}
	return v.blank(route, fields)
}

func (v *visit) blank(route string, fields []field) form {
	for i := range fields {
		fields[i].ID = path.Base(route) + "-" + fields[i].Name
	}
	return form{Action: v.Path(route), Fields: fields}
}

// filled returns a form with what the request has for it, but for passwords and files,
// and with the refusal beside the field at fault.
func (v *visit) filled(route string, fields ...field) form {
	f := v.blank(route, fields)
	for i := range f.Fields {
		switch in := &f.Fields[i]; {
		case in.Disabled, in.Kind == password, in.Kind == upload:
		case in.Kind == ticks:
			in.Values = v.fields[in.Name]
		default:
			in.Value = echo(v.fields.Get(in.Name))
		}
		v.blame(&f.Fields[i])
	}
	return f
}

// blame gives a field the refusal, if it is about that field.
func (v *visit) blame(f *field) {
	if v.refused == nil || v.refused.Field != f.Name || f.Disabled {
		return
	}
	f.Error, v.blamed = v.refused.Detail, true
	// The core opens such a sentence with the field's name in the API.
	switch problem, named := strings.CutPrefix(f.Error, f.Name+" "); {
	case named && strings.HasPrefix(problem, "is not "):
		// With the label, this would be "IP address is not an IP address".
		f.Error = v.say("console.form.mistaken", "Problem", problem)
	case named:
		f.Error = v.say("console.form.problem", "Label", f.Label, "Problem", problem)
	}
}

// invalid refuses a field for a reason that only the console has.
func (v *visit) invalid(name, reason string) error {
	r := refusal.InvalidInput.Saying("%s", v.say(reason))
	r.Field = name
	return r
}

func echo(typed string) string {
	return strings.ToValidUTF8(typed[:min(len(typed), maxEcho)], "\uFFFD")
}

// given returns a field of the request, or nil if it has none: a disabled control is not sent.
func (v *visit) given(name string) *string {
	if !v.fields.Has(name) {
		return nil
	}
	return new(v.fields.Get(name))
}

func (v *visit) isTicked(name string) bool { return v.fields.Get(name) == ticked }

func tickValue(set bool) string {
	if set {
		return ticked
	}
	return ""
}
