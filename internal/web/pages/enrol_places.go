package pages

import (
	"cmp"
	"slices"

	"github.com/doorward-auth/doorward/internal/core/factor"
	"github.com/doorward-auth/doorward/internal/core/login"
	"github.com/doorward-auth/doorward/internal/core/session"
)

// The two places at which a factor is set up.
const (
	forcedRoute = "/login/enrol"
	addRoute    = "/account/factors/add"
)

type choosePage struct {
	Email   string
	Choices []choice
	Leave   exit
}

// enrolOnTheWayIn serves a sign-in that goes no further without a factor.
func (p *pages) enrolOnTheWayIn(h enrolHandler) handler {
	return p.owing(func(v *visit, progress login.Progress) error {
		if !progress.Enrol {
			return v.goToStep(progress.Step)
		}
		ctx, ref := v.Context(), v.ref()
		e := enrolment{
			route: forcedRoute, params: []string{"challenge", ref.ChallengeID}, email: progress.Email, interrupts: endsSignIn,
			leave: exit{Text: "pages.step.restart", Address: v.restart()},
			begin: func(e factor.Enrolment) (factor.Setup, error) { return p.logins.Enrol(ctx, v.Caller, ref, e) },
			peek:  func(m factor.Method) (factor.Setup, error) { return p.logins.PeekEnrolment(ctx, v.Tenant(), ref, m) },
			confirm: func(a factor.Answer) error {
				result, err := p.logins.Verify(ctx, v.Caller, ref, login.Answer{Answer: a})
				if err != nil {
					return err
				}
				return p.proceed(v, result)
			},
		}
		if slices.Contains(progress.Methods, v.method()) {
			e.leave = exit{Text: "pages.enrol.other", Address: v.address(forcedRoute, e.params...)}
			return h(v, e)
		}
		if v.scripted {
			return v.goToStep(progress.Step)
		}
		page := choosePage{Email: e.email, Leave: e.leave}
		for _, m := range progress.Methods {
			page.Choices = append(page.Choices, addChoice(m, e.address(v, "", "method", string(m))))
		}
		return v.show("enrol_choose", page)
	})
}

// enrolForAccount serves the account page, and the offer that ends signing up.
func (p *pages) enrolForAccount(h enrolHandler) handler {
	return p.asOwner(func(v *visit, who session.Principal) error {
		if !slices.Contains(factor.Enrollable(v.Tenant()), v.method()) {
			return v.redirect(v.securityPanel())
		}
		ctx := v.Context()
		e := enrolment{
			route: addRoute, params: []string{"user", who.User.ID}, email: who.User.Email,
			presence: p.presenceInputs(who), absent: p.mustSignInAgain(who),
			leave:      exit{Text: "pages.back_to_account", Address: v.securityPanel()},
			interrupts: func(err error) bool { return endsSession(err) || needsNewSignIn(who, err) },
			begin: func(e factor.Enrolment) (factor.Setup, error) {
				return p.accounts.BeginFactor(ctx, v.Caller, who, e, v.fields.Get("currentPassword"))
			},
			peek: func(m factor.Method) (factor.Setup, error) { return p.accounts.PeekFactor(ctx, v.Tenant(), who, m) },
			confirm: func(a factor.Answer) error {
				added, err := p.accounts.ConfirmFactor(ctx, v.Caller, who, a)
				next := cmp.Or(v.returnTo, v.link("/account", factorAdded))
				switch {
				case err != nil:
					return err
				case len(added.RecoveryCodes) > 0:
					return v.showCodes(who.User.Email, added.RecoveryCodes, next)
				}
				return v.redirect(next)
			},
		}
		if v.fields.Get("offer") != "" {
			e.params = append(e.params, "offer", "1")
			e.leave = exit{Text: "pages.offer.skip", Address: v.destination(), Onward: true}
		}
		if err := h(v, e); !needsNewSignIn(who, err) {
			return err
		}
		return v.signInAgain(e.address(v, ""))
	})
}
