package pages

import (
	"errors"
	"net/http"
	"regexp"
	"slices"
	"strconv"
	"time"

	"github.com/doorward-auth/doorward/internal/core/factor"
	"github.com/doorward-auth/doorward/internal/core/login"
	"github.com/doorward-auth/doorward/internal/core/refusal"
)

const stepRoute = "/login/step"

// lastDigits finds the end of a masked phone number.
var lastDigits = regexp.MustCompile(`\d{1,4}$`)

type stepPage struct {
	Form   form
	Method factor.Method
	Icon   string
	Email  string
	// Sent is the number to enter on a push device, or the end of the phone number that
	// a code went to.
	Sent string
	// TrustDays is zero if the device cannot be trusted.
	TrustDays int
	Trust     bool
	Others    []choice

	Verify, Send, Options, Wait, Restart string
}

// endedPage says why a sign-in cannot go on.
type endedPage struct{ Title, Reason, Icon, Restart string }

// ref names the sign-in that the address is about. The challenge is of no use
// without this browser's cookie.
func (v *visit) ref() login.Ref { return v.SignIn(v.fields.Get("challenge")) }

func (v *visit) goToStep(step *login.Step) error {
	route := stepRoute
	if step.Enrol {
		route = forcedRoute
	}
	return v.redirect(v.address(route, "challenge", step.ChallengeID))
}

// restart returns the address of the sign-in form, which a session must not skip.
func (v *visit) restart() string {
	if v.SessionCookie().Cookie != "" {
		return v.again(v.returnTo)
	}
	return v.link("/login", noNotice)
}

// endsSignIn reports whether err says that a sign-in cannot go on.
func endsSignIn(err error) bool {
	return errors.Is(err, refusal.InvalidChallenge) || errors.Is(err, refusal.PushDenied) ||
		errors.Is(err, refusal.InvalidInput) && refusal.From(err).Field == "challengeId"
}

// owing lets a sign-in that owes a step through, and explains one that has ended.
func (p *pages) owing(h func(*visit, login.Progress) error) handler {
	return func(v *visit) error {
		progress, err := p.logins.Peek(v.Context(), v.Tenant(), v.ref())
		if err == nil {
			err = h(v, progress)
		}
		switch {
		case !endsSignIn(err):
			return err
		case v.scripted:
			return v.redirect(v.address(stepRoute, "challenge", echo(v.ref().ChallengeID)))
		}
		return p.showEnded(v, err)
	}
}

func (p *pages) showEnded(v *visit, cause error) error {
	page := endedPage{"pages.ended.expired.title", "pages.ended.expired.lead", "clock", v.restart()}
	switch reason := refusal.From(cause); {
	case errors.Is(cause, refusal.PushDenied):
		page.Title, page.Reason, page.Icon = "pages.ended.denied.title", "pages.ended.denied.lead", "stop"
	case reason == login.ErrTooManyCodes:
		page.Title, page.Reason, page.Icon = "pages.ended.codes.title", "pages.ended.codes.lead", "lock"
	case reason != login.ErrExpired:
		// The back button, or a second tab, after the sign-in was finished.
		if who, signedIn, _ := p.principal(v); signedIn && p.logins.SignedInRecently(who) {
			return v.goOn()
		}
	}
	v.refused, v.refusedForm = refusal.From(cause), ""
	return v.show("ended", page)
}

// stepMethod returns the method that was chosen, or else the best.
func (v *visit) stepMethod(step *login.Step) factor.Method {
	if len(step.Methods) == 0 || slices.Contains(step.Methods, v.method()) {
		return v.method()
	}
	return step.Methods[0]
}

// sentBy returns stepPage.Sent.
func sentBy(m factor.Method, progress login.Progress) string {
	switch {
	case m == factor.SMS:
		return lastDigits.FindString(progress.Sent.To)
	case m == factor.Push && progress.Sent.Number != 0:
		return strconv.Itoa(progress.Sent.Number)
	}
	return ""
}

func (v *visit) stepAddress(suffix string, m factor.Method, params ...string) string {
	return v.address(stepRoute+suffix, append([]string{"challenge", v.ref().ChallengeID, "method", string(m)}, params...)...)
}

func (p *pages) showStep(v *visit, progress login.Progress) error {
	if progress.Enrol {
		return v.goToStep(progress.Step)
	}
	m := v.stepMethod(progress.Step)
	sent := sentBy(m, progress)
	page := stepPage{
		Method: m, Icon: methods[m].Icon, Email: progress.Email, Sent: sent, Trust: v.trustsDevice(),
		Verify: v.stepAddress("", m), Send: v.stepAddress("/send", m),
		Options: v.stepAddress("/passkey", m), Wait: v.stepAddress("/wait", m), Restart: v.restart(),
	}
	switch {
	case m == factor.Recovery:
		page.Form = v.form(mainForm, recoveryInput)
	case m == factor.TOTP, m == factor.Email, m == factor.SMS && sent != "":
		page.Form = v.form(mainForm, digitsInput)
	default:
		page.Form = v.form(mainForm)
	}
	if v.refusedAs(refusal.RateLimited) {
		page.Form.Alert.id = "pages.step.sent_enough"
	}
	if m != factor.Email {
		const day = 24 * time.Hour
		page.TrustDays = int((v.Tenant().Policy.MFA.TrustLifetime + day - 1) / day)
	}
	for _, other := range progress.Methods {
		if other != m {
			page.Others = append(page.Others, useChoice(other, v.stepAddress("", other)))
		}
	}
	return v.show("step", page)
}

func (v *visit) trustsDevice() bool { return v.posted() && v.fields.Get("trustDevice") != "" }

// refuseStep shows the step again, unless that refusal was its last.
func (p *pages) refuseStep(v *visit, cause error) error {
	if endsSignIn(cause) {
		return cause
	}
	v.refuse(mainForm, cause)
	progress, err := p.logins.Peek(v.Context(), v.Tenant(), v.ref())
	if err != nil {
		return err
	}
	return p.showStep(v, progress)
}

func (p *pages) takeStep(v *visit, progress login.Progress) error {
	m := v.stepMethod(progress.Step)
	result, err := p.logins.Verify(v.Context(), v.Caller, v.ref(), login.Answer{
		Answer: factor.Answer{Method: m, Code: v.fields.Get("code"), Credential: v.passkey()}, TrustDevice: v.trustsDevice(),
	})
	switch {
	case err != nil:
		return p.refuseStep(v, err)
	case m == factor.Push && result.Step != nil:
		return v.redirect(v.stepAddress("", m, "notice", string(notApproved)))
	}
	return p.proceed(v, result)
}

func (p *pages) sendStep(v *visit, progress login.Progress) error {
	m := v.stepMethod(progress.Step)
	if _, err := p.logins.Send(v.Context(), v.Caller, v.ref(), m); err != nil {
		return p.refuseStep(v, err)
	}
	n := noNotice
	if m == factor.Email || sentBy(m, progress) != "" {
		n = codeResent
	}
	return v.redirect(v.stepAddress("", m, "notice", string(n)))
}

func (p *pages) askPasskey(v *visit, _ login.Progress) error {
	out, err := p.logins.Send(v.Context(), v.Caller, v.ref(), factor.Passkey)
	if err != nil {
		return err
	}
	return v.tell(http.StatusOK, scriptAnswer{PublicKey: out.Options})
}

// awaitApproval only watches. The page collects the sign-in by sending its form.
func (p *pages) awaitApproval(v *visit, _ login.Progress) error {
	approved, err := p.logins.Await(v.Context(), v.Tenant(), v.ref(), login.MaxWait)
	if err != nil {
		return err
	}
	return v.tell(http.StatusOK, scriptAnswer{Approved: approved})
}
