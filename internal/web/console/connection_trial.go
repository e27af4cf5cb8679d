package console

import (
	"github.com/doorward-auth/doorward/internal/core/federation"
	"github.com/doorward-auth/doorward/internal/web/look"
)

type trialPage struct {
	connectionRow
	// Report is nil until a test has ended.
	Report  *federation.Report
	Verdict string
}

var verdicts = map[federation.Step]string{
	federation.SignIn: "console.trial.sign_in",
	federation.Join:   "console.trial.join",
	federation.Create: "console.trial.create",
	federation.Prove:  "console.trial.prove",
}

func showTest(v *visit) error {
	c, err := v.by.Connections.Get(v.Context(), v.slug())
	if err != nil {
		return err
	}
	page := trialPage{connectionRow: connectionRow{c, v.kindOf(c.Type)}}
	if id := v.fields.Get("report"); id != "" {
		if page.Report, err = v.by.Trials.Report(v.Context(), c.Slug, id); err != nil {
			return err
		}
		page.Verdict = verdicts[page.Report.Step]
	}
	return v.show("trial", page)
}

func testConnection(v *visit) error {
	to, err := v.by.Trials.Begin(v.Context(), v.slug(), v.URL(connectionRoute(v.slug())+"/test"))
	switch {
	case err != nil:
		return err
	case to.Form != nil:
		return v.show("onward", to)
	}
	look.Redirect(v.Call, to.URL)
	return nil
}
