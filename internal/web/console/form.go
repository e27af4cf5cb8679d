package console

import (
	"path"
	"slices"
	"strings"

	"github.com/doorward-auth/doorward/internal/core/refusal"
)

// kind is a sort of field. But for the last six, it is the type of an input.
type kind string

const (
	line     kind = "text"
	email    kind = "email"
	password kind = "password"
	search   kind = "search"
	upload   kind = "file"
	uploads  kind = "files"
	lines    kind = "lines"
	tick     kind = "tick"
	ticks    kind = "ticks"
	menu     kind = "menu"
	cards    kind = "cards"
)

// ticked is the value of a tick that is set.
const ticked = "true"

// wasPrefix opens the name of the hidden field that has a field's Was.
const wasPrefix = "was."

// maxEcho is how many bytes of a refused value are shown again. It is past every
// field's limit, so the cut never makes a bad value good.
const maxEcho = 32 << 10

type form struct {
	Action string
	Fields []field
}

// Filled reports whether any field has a value or an error.
func (f form) Filled() bool {
	return slices.ContainsFunc(f.Fields, func(f field) bool { return f.Value+f.Error != "" })
}

// field is one control. Its Name is the core's, so that a refusal finds it.
type field struct {
	Kind                     kind
	Name, Label, Hint, Value string
	Placeholder, Accept      string
	Options                  []option
	// Values are the options that are set among ticks.
	Values             []string
	Optional, Disabled bool

	ID, Error string
	// Was is what the control held when its page was first shown, if that is sent along.
	Was *string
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

// editing is form for one that changes what exists.
func (v *visit) editing(route string, fields ...field) form {
	return v.form(route, v.remembering(route, fields)...)
}

// remembering has fields send back what they first held. What was not touched is then not
// saved, and so cannot undo what someone else has done while the page was open.
func (v *visit) remembering(route string, fields []field) []field {
	for i, f := range fields {
		was := f.Value + strings.Join(f.Values, " ")
		if v.posted() && strings.HasPrefix(v.R.URL.Path, route) && v.fields.Has(wasPrefix+f.Name) {
			was = echo(v.fields.Get(wasPrefix + f.Name))
		}
		fields[i].Was = &was
	}
	return fields
}

// untouched reports whether a control has come back as it was shown.
func (v *visit) untouched(name string) bool {
	same := func(values ...string) []string {
		return slices.Sorted(slices.Values(strings.Fields(strings.Join(values, " "))))
	}
	was, sent := v.fields.Get(wasPrefix+name), v.fields[name]
	return v.fields.Has(wasPrefix+name) && (was == v.fields.Get(name) && len(sent) < 2 || len(sent) > 1 && slices.Equal(same(was), same(sent...)))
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
		case in.Disabled, in.Kind == password, in.Kind == upload, in.Kind == uploads:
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

// given returns a field of the request, or nil if it is untouched or absent: a disabled
// control is not sent.
func (v *visit) given(name string) *string {
	if !v.fields.Has(name) || v.untouched(name) {
		return nil
	}
	return new(v.fields.Get(name))
}

// givenTick is given for a tick, which is not sent when it is off.
func (v *visit) givenTick(name string) *bool {
	if v.untouched(name) {
		return nil
	}
	return new(v.isTicked(name))
}

func (v *visit) isTicked(name string) bool { return v.fields.Get(name) == ticked }

func tickValue(set bool) string {
	if set {
		return ticked
	}
	return ""
}
