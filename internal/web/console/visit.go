package console

import (
	"cmp"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/doorward-auth/doorward/internal/core/admin"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/web/look"
	"github.com/doorward-auth/doorward/internal/web/wire"
)

// visit is one request.
type visit struct {
	*wire.Call
	con *console
	// by is nil only on the page that turns someone away.
	by *admin.Admin
	// screen is the route of the navigation's entry that this belongs to.
	screen string
	// fields are those of the query string for a GET, and of the body for a POST.
	fields url.Values

	// refused is why a form is being shown again. Unless a field has been blamed for it,
	// it stands at the top of the page.
	refused *refusal.Error
	blamed  bool
	// unsaid is the first failure of the catalogue, which show returns.
	unsaid error
}

func (v *visit) posted() bool { return v.R.Method == http.MethodPost }

func (v *visit) id() string { return v.R.PathValue("id") }

// tolerate has a list show what is wrong with its filter, in place of its items.
func (v *visit) tolerate(err error) error {
	if r := refusal.From(err); r != nil && r.Class == refusal.BadInput {
		v.refused = r
		return nil
	}
	return err
}

type link struct {
	Text, To string
	Current  bool
}

func (v *visit) link(label, route string) link { return link{Text: v.say(label), To: v.Path(route)} }

func (v *visit) address(route string, query url.Values) string {
	return strings.TrimSuffix(v.Path(route)+"?"+query.Encode(), "?")
}

// notice is the id of a sentence that says what was done. It travels in a cookie, as a
// link could claim that something was done which was not.
type notice string

const noticePrefix = "console.done."

var noticeCookie = wire.Cookie{Name: "doorward_done", Path: home, SameSite: http.SameSiteLaxMode}

// goTo sends the browser to a page, which then shows the notice.
func (v *visit) goTo(route string, done notice) error {
	v.SetCookie(noticeCookie, strings.TrimPrefix(string(done), noticePrefix), time.Minute)
	look.Redirect(v.Call, v.Path(route))
	return nil
}

// finish is goTo, unless there is an error.
func (v *visit) finish(err error, route string, done notice) error {
	if err != nil {
		return err
	}
	return v.goTo(route, done)
}

func (v *visit) takeNotice() string {
	name := v.Cookie(noticeCookie)
	if name == "" || v.refused != nil {
		return ""
	}
	v.ClearCookie(noticeCookie)
	return v.sayOr(noticePrefix+name, "")
}

// show answers with the template of that name. It writes nothing if that fails.
func (v *visit) show(name string, page any) error {
	status, data := http.StatusOK, view{Frame: v.con.assets.Frame(v.Call), Page: page, Notice: v.takeNotice(), v: v}
	if v.refused != nil {
		status, data.Refused = wire.Status(v.refused), true
		if !v.blamed {
			data.Alert = v.refused.Detail
		}
	}
	if v.by != nil {
		data.Admin, data.Menu = v.by, v.menu()
	}
	if v.unsaid != nil {
		return v.unsaid
	}
	return v.con.templates.Show(v.Call, status, name, data)
}

// say returns a message of the catalogue.
func (v *visit) say(id string, values ...string) string {
	said, err := v.con.catalogue.Get(id, values...)
	v.unsaid = cmp.Or(v.unsaid, err)
	return said
}

func (v *visit) count(id string, n int) string {
	said, err := v.con.catalogue.Count(id, n)
	v.unsaid = cmp.Or(v.unsaid, err)
	return said
}

// sayOr is say for an id that is put together, and that the catalogue may lack.
func (v *visit) sayOr(id, fallback string) string {
	if said, err := v.con.catalogue.Get(id); err == nil {
		return said
	}
	return fallback
}
