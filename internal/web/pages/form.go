package pages

import (
	"cmp"
	"slices"
	"strings"

	"github.com/doorward-auth/doorward/internal/core/account"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/infra/config"
)

// The names of forms. A page with one form calls it mainForm.
const (
	mainForm     = "main"
	profileForm  = "profile"
	emailForm    = "email"
	passwordForm = "password"
	devicesForm  = "devices"
	securityForm = "security"
	trustedForm  = "trusted"
	linkedForm   = "linked"
	dataForm     = "data"
	codeForm     = "code"
)

// maxEcho is how many characters of a refused value are shown again. It is past
// every field's limit, so the cut never makes a bad value good.
const maxEcho = 600

// form is a form's fields, and what is to be said above them.
type form struct {
	Name   string
	Fields []field
	Notice *banner
	// Alert is a refusal that is about none of the fields.
	Alert *message
}

// FeedbackTakesFocus reports whether the notice or alert is where the page opens.
// That is how a form far down the page comes into view after it was sent.
func (f form) FeedbackTakesFocus() bool {
	return !slices.ContainsFunc(f.Fields, func(in field) bool { return in.Focus })
}

// field is an input as one page shows it.
type field struct {
	input
	ID    string
	Focus bool
	Error *message
	Rules []rule
	// DescribedBy lists the ids of what a screen reader says along with the label.
	DescribedBy string
}

// rule is one line of the checklist under a new password.
type rule struct {
	Name, Text string
	// Min is the length, for the rule that has one.
	Min   int
	Unmet bool
}

// form returns a form with those inputs. If it is the one that was refused, it
// has what was typed, but for passwords and short codes, and says what was wrong.
func (v *visit) form(name string, inputs ...input) form {
	f := form{Name: name}
	if b, ok := banners[v.notice()]; ok && b.form == name && !v.posted() {
		f.Notice = &b
	}
	var refused *refusal.Error
	if v.refusedForm == name {
		refused = v.refused
		f.Alert = new(explain(refused))
	}
	for _, in := range inputs {
		shown := v.field(name, in, refused)
		if shown.Error != nil {
			f.Alert = nil
		}
		f.Fields = append(f.Fields, shown)
	}
	f.placeFocus()
	return f
}

func (v *visit) field(form string, in input, refused *refusal.Error) field {
	f := field{input: in, ID: form + "-" + in.Name}
	var unmet []string
	if refused != nil {
		typed := v.fields.Get(in.Name)
		if v.posted() && in.Type != "password" && !in.Digits() {
			f.Value = echo(typed)
		}
		f.Error, unmet = in.blame(refused, typed), refused.Unmet
	}
	if in.Autocomplete == "new-password" {
		f.Rules = checklist(v.Tenant().Policy.Password, unmet)
	}
	if f.Error != nil {
		f.describeBy(f.ID + "-error")
	}
	if f.Hint != "" || f.Rules != nil {
		f.describeBy(f.ID + "-hint")
	}
	return f
}

func (f *field) describeBy(id string) { f.DescribedBy = strings.TrimSpace(f.DescribedBy + " " + id) }

// placeFocus puts the cursor in the field at fault, or else, in a page's only
// form, in the first that is empty.
func (f *form) placeFocus() {
	i := slices.IndexFunc(f.Fields, func(in field) bool { return in.Error != nil })
	if i < 0 && f.Name == mainForm {
		i = slices.IndexFunc(f.Fields, func(in field) bool { return in.Value == "" })
	}
	if i < 0 {
		return
	}
	f.Fields[i].Focus = true
	// Screen readers skip an alert that is there from the start, and begin at the focus.
	if f.Alert != nil || f.Notice != nil {
		f.Fields[i].describeBy(f.Name + "-feedback")
	}
}

// blame returns what is wrong with the input, or nil if r is about something else.
func (in input) blame(r *refusal.Error, typed string) *message {
	named := r.Field == cmp.Or(in.coreName, in.Name)
	switch {
	case !named && !slices.ContainsFunc(in.answersFor, func(e *refusal.Error) bool { return r.Is(e) }):
		return nil
	case !r.Is(refusal.InvalidInput):
		return new(explain(r))
	case strings.TrimSpace(typed) == "":
		return &message{id: "pages.invalid.empty"}
	}
	return &message{id: in.invalid}
}

// echo makes what was typed fit to show: valid UTF-8, of a bounded length.
func echo(typed string) string {
	runes := []rune(typed[:min(len(typed), 4*maxEcho)])
	return string(runes[:min(len(runes), maxEcho)])
}

func checklist(policy config.PasswordPolicy, unmet []string) []rule {
	rules := []rule{{Name: account.RuleLength, Text: "pages.rule.length", Min: policy.MinLength}}
	add := func(applies bool, name, text string) {
		if applies {
			rules = append(rules, rule{Name: name, Text: text})
		}
	}
	add(policy.RequireUppercase, account.RuleUppercase, "pages.rule.uppercase")
	add(policy.RequireLowercase, account.RuleLowercase, "pages.rule.lowercase")
	add(policy.RequireNumbers, account.RuleNumber, "pages.rule.number")
	add(policy.RequireSpecial, account.RuleSpecial, "pages.rule.special")
	// A browser cannot check this one, and a line that never ticks reads as a fault.
	add(slices.Contains(unmet, account.RuleUncommon), account.RuleUncommon, "pages.rule.uncommon")
	for i := range rules {
		rules[i].Unmet = slices.Contains(unmet, rules[i].Name)
	}
	return rules
}
