package console

import "cmp"

// sheet is a page that is one form.
type sheet struct {
	Title, Lead, Button string
	Back                link
	Form                form
}

// question is what is asked before something that is hard to undo.
type question struct {
	// Subject names what it is done to.
	Title, Subject, Text, Button string
	// About is what must still be so when the answer comes.
	About  string
	fields []field
	// gentle is for what destroys nothing.
	gentle bool

	// act answers the request itself if done is empty.
	act func() error
	// back is the route that Cancel leads to, and that act does unless there is a next.
	back, next string
	done       notice
}

// confirmed adds an action that takes two steps: its GET asks, and its POST acts.
func (r routes) confirmed(path string, ask func(*visit) (question, error)) {
	r.page(path, func(v *visit) error {
		q, err := ask(v)
		if err != nil {
			return err
		}
		return v.show("question", questionPage{q, v.form(v.R.URL.Path, q.fields...), v.Path(q.back), !q.gentle})
	}, func(v *visit) error {
		q, err := ask(v)
		if err != nil {
			return err
		}
		if v.fields.Has("about") && v.fields.Get("about") != q.About {
			return v.invalid("about", "console.form.overtaken")
		}
		if err := q.act(); err != nil || q.done == "" {
			return err
		}
		return v.goTo(cmp.Or(q.next, q.back), q.done)
	})
}

type questionPage struct {
	question
	Form   form
	Cancel string
	Grave  bool
}

// secretPage shows a secret, this once. It answers the POST itself, since a redirect
// would have to keep the secret somewhere on the way.
type secretPage struct {
	Title, Lead, Label, Secret, Next string
}
