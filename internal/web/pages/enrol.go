package pages

import (
	"encoding/base64"
	"errors"
	"net/http"
	"slices"
	"strings"

	"github.com/doorward-auth/doorward/internal/core/factor"
	"github.com/doorward-auth/doorward/internal/core/refusal"
)

// enrolment is where a factor is being set up: in a sign-in that demands one, or
// for an account that is signed in. The pages are the same.
type enrolment struct {
	route string
	// params stay in the address from page to page.
	params []string
	email  string
	// presence is what the first form asks for besides the method's own fields.
	presence []input
	// absent says that nothing can be begun before a new sign-in.
	absent bool
	// leave is the way out.
	leave exit

	begin func(factor.Enrolment) (factor.Setup, error)
	peek  func(factor.Method) (factor.Setup, error)
	// confirm answers the visit, unless it returns an error.
	confirm func(factor.Answer) error
	// interrupts reports whether an error is no matter for a form.
	interrupts func(error) bool
}

// exit is the link at the foot of a card. Onward says that it skips the page.
type exit struct {
	Text, Address string
	Onward        bool
}

type enrolHandler func(*visit, enrolment) error

type enrolPage struct {
	Form   form
	Method factor.Method
	Icon   string
	Email  string
	Leave  exit

	Begin, Confirm, Options string

	// Phone is where a code went.
	Phone string
	// QRCode is a PNG in base 64, Account an otpauth URI without its scheme, and Secret
	// the key in groups.
	QRCode, Account string
	Secret          []string
}

func mountEnrolment(p *pages, route string, within func(enrolHandler) handler) {
	p.stage(route, within(showEnrol), within(beginEnrolment))
	p.stage(route+"/confirm", within(showConfirm), within(confirmEnrolment))
	p.script(route+"/passkey", within(beginPasskey))
}

func (e enrolment) address(v *visit, suffix string, params ...string) string {
	return v.address(e.route+suffix, slices.Concat(e.params, []string{"method", string(v.method())}, params)...)
}

func (e enrolment) page(v *visit, inputs ...input) enrolPage {
	return enrolPage{
		Form: v.form(mainForm, inputs...), Method: v.method(), Icon: methods[v.method()].Icon, Email: e.email, Leave: e.leave,
		Begin: e.address(v, ""), Confirm: e.address(v, "/confirm"), Options: e.address(v, "/passkey"),
	}
}

// refuse shows a page again with the reason.
func (e enrolment) refuse(v *visit, err error, show enrolHandler) error {
	if e.interrupts(err) {
		return err
	}
	v.refuse(mainForm, err)
	return show(v, e)
}

func showEnrol(v *visit, e enrolment) error {
	if e.absent {
		return refusal.Reauthenticate
	}
	var inputs []input
	switch v.method() {
	case factor.SMS:
		inputs = []input{phoneInput}
	case factor.Passkey:
		inputs = []input{factorNameInput.optional()}
	}
	return v.show("enrol", e.page(v, append(inputs, e.presence...)...))
}

func beginEnrolment(v *visit, e enrolment) error {
	if _, err := e.begin(factor.Enrolment{Method: v.method(), Phone: v.fields.Get("phone")}); err != nil {
		return e.refuse(v, err, showEnrol)
	}
	return v.redirect(e.address(v, "/confirm"))
}

func beginPasskey(v *visit, e enrolment) error {
	setup, err := e.begin(factor.Enrolment{Method: factor.Passkey})
	if err != nil {
		return err
	}
	return v.tell(http.StatusOK, scriptAnswer{PublicKey: setup.Options})
}

func showConfirm(v *visit, e enrolment) error {
	if v.method() == factor.Passkey {
		return showEnrol(v, e)
	}
	setup, err := e.peek(v.method())
	if errors.Is(err, refusal.NoEnrolment) {
		return e.refuse(v, err, showEnrol)
	}
	if err != nil {
		return err
	}
	page := e.page(v, digitsInput)
	if page.Phone = setup.Phone; setup.URI != "" {
		picture, err := setup.QRCode()
		if err != nil {
			return err
		}
		page.QRCode, page.Account = base64.StdEncoding.EncodeToString(picture), strings.TrimPrefix(setup.URI, "otpauth://")
		for group := range slices.Chunk([]byte(setup.Secret), 4) {
			page.Secret = append(page.Secret, string(group))
		}
		// A phone's keyboard would cover what must be read first.
		page.Form.Fields[0].Focus = v.refused != nil
	}
	return v.show("enrol_confirm", page)
}

func confirmEnrolment(v *visit, e enrolment) error {
	err := e.confirm(factor.Answer{Method: v.method(), Code: v.fields.Get("code"), Credential: v.passkey(), Name: v.fields.Get("name")})
	if err != nil {
		return e.refuse(v, err, showConfirm)
	}
	return nil
}
