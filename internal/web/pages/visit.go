package pages

import (
	"cmp"
	"net/http"
	"net/url"
	"slices"
	"time"

	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/web/look"
	"github.com/doorward-auth/doorward/internal/web/wire"
)

// visit is one request for a page.
type visit struct {
	*wire.Call
	renderer *renderer
	// fields are those of the query string for a GET, and of the body for a POST. The
	// POST of a stage has both.
	fields url.Values
	// returnTo is empty, or has passed allowedReturn.
	returnTo string
	// afterSignOut is a client's address, checked, for a sign-out that it has asked for.
	afterSignOut string
	// scripted says that a script is asking, and reads JSON.
	scripted bool

	// refused is why the form named refusedForm is being shown again.
	refused     *refusal.Error
	refusedForm string
}

// refuse makes the page that is shown next explain err at one of its forms, and
// carry its status.
func (v *visit) refuse(form string, err error) {
	v.refused, v.refusedForm = v.Refusal(err), form
}

// refusedAs reports whether the visit was refused for one of those reasons.
func (v *visit) refusedAs(reasons ...*refusal.Error) bool {
	for _, reason := range reasons {
		if v.refused != nil && v.refused.Is(reason) {
			return true
		}
	}
	return false
}

func (v *visit) posted() bool { return v.R.Method == http.MethodPost }

// link is Path for a step on the way to returnTo.
func (v *visit) link(route string, n notice) string { return v.address(route, "notice", string(n)) }

// address is link with any parameters: names and values in turn. Those that are
// empty are left out.
func (v *visit) address(route string, params ...string) string {
	query := url.Values{}
	for pair := range slices.Chunk(slices.Concat([]string{"returnTo", v.returnTo}, params), 2) {
		if pair[1] != "" {
			query.Set(pair[0], pair[1])
		}
	}
	if len(query) == 0 {
		return v.Path(route)
	}
	return v.Path(route) + "?" + query.Encode()
}

// goTo sends the browser to another page.
func (v *visit) goTo(route string, n notice) error {
	if n.reassures() {
		v.SetCookie(noticeCookie, string(n), time.Minute)
	}
	return v.redirect(v.link(route, n))
}

// goOn sends a browser that is signed in to where it was going.
func (v *visit) goOn() error { return v.redirect(v.destination()) }

func (v *visit) destination() string { return cmp.Or(v.returnTo, v.Path("/account")) }

func (v *visit) redirect(location string) error {
	if v.scripted {
		return v.tell(http.StatusOK, scriptAnswer{Location: location})
	}
	look.Redirect(v.Call, location)
	return nil
}
