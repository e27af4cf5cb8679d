package console

import (
	"errors"
	"net/url"

	"github.com/google/uuid"

	"github.com/doorward-auth/doorward/internal/core/account"
	"github.com/doorward-auth/doorward/internal/core/factor"
	"github.com/doorward-auth/doorward/internal/core/paging"
	"github.com/doorward-auth/doorward/internal/core/session"
	"github.com/doorward-auth/doorward/internal/core/user"
)

// aboutUser has a question name the user of its route, and lead back to their page.
func aboutUser(ask func(*visit, *user.User) (question, error)) func(*visit) (question, error) {
	return func(v *visit) (question, error) {
		u, err := v.by.Users.Get(v.Context(), v.id())
		if err != nil {
			return question{}, err
		}
		q, err := ask(v, u)
		q.Subject, q.About, q.back = u.Email, u.Email, userRoute(u.ID)
		return q, err
	}
}

func askToDisable(v *visit, _ *user.User) (question, error) {
	return question{
		Title: v.say("console.user.disable_ask"), Text: v.say("console.user.disable_text"), Button: v.say("console.user.disable"),
		act: func() error { return v.updateUser(account.Update{Disabled: new(true)}) }, done: "console.done.user_disabled",
	}, nil
}

func askToVerify(v *visit, _ *user.User) (question, error) {
	return question{
		Title: v.say("console.user.verify_ask"), Text: v.say("console.user.verify_text"), Button: v.say("console.user.verify"), gentle: true,
		act: func() error { return v.updateUser(account.Update{EmailVerified: new(true)}) }, done: "console.done.saved",
	}, nil
}

func askToUnverify(v *visit, _ *user.User) (question, error) {
	return question{
		Title: v.say("console.user.unverify_ask"), Text: v.say("console.user.unverify_text"), Button: v.say("console.user.unverify"),
		act: func() error { return v.updateUser(account.Update{EmailVerified: new(false)}) }, done: "console.done.saved",
	}, nil
}

func askToEndSessions(v *visit, u *user.User) (question, error) {
	return question{
		Title: v.say("console.user.end_all_ask"), Text: v.say("console.user.end_all_text"), Button: v.say("console.user.end_all"),
		act: func() error { return v.by.Users.EndSessions(v.Context(), u.ID) }, done: "console.done.sessions_ended",
	}, nil
}

func askToEndSession(v *visit, u *user.User) (question, error) {
	d, err := find(func(req paging.Request) (paging.Page[session.Device], error) {
		return v.by.Users.Sessions(v.Context(), u.ID, req)
	}, func(d session.Device) bool { return d.SessionID == v.R.PathValue("sessionId") })
	return question{
		Title: v.say("console.user.end_ask"), Text: v.say("console.user.end_text", "Device", v.device(d.Agent), "IP", d.IP), Button: v.say("console.sign_out"),
		act: func() error { return v.by.Users.EndSession(v.Context(), u.ID, d.SessionID) }, done: "console.done.session_ended",
	}, err
}

func askToResetFactors(v *visit, u *user.User) (question, error) {
	reset := func() error {
		_, err := v.by.Users.ResetMFA(v.Context(), u.ID)
		return err
	}
	return question{
		Title: v.say("console.user.reset_factors_ask"), Text: v.say("console.user.reset_factors_text"), Button: v.say("console.user.reset_factors"),
		act: reset, done: "console.done.factors_reset",
	}, nil
}

func askToRemoveFactor(v *visit, u *user.User) (question, error) {
	standing, err := v.by.Users.Standing(v.Context(), u.ID)
	if err != nil {
		return question{}, err
	}
	f, err := pick(standing.Factors, func(f *factor.Factor) bool { return f.ID == v.R.PathValue("factorId") })
	if err != nil {
		return question{}, err
	}
	return question{
		Title: v.say("console.user.remove_factor_ask"), Text: v.say("console.user.remove_factor_text", "Name", v.factorName(f)), Button: v.say("console.remove"),
		act: func() error { return v.by.Users.RemoveFactor(v.Context(), u.ID, f.ID) }, done: "console.done.factor_removed",
	}, nil
}

func askToUnlink(v *visit, u *user.User) (question, error) {
	all, err := v.linkedAccounts(u)
	if err != nil {
		return question{}, err
	}
	linked, err := pick(all, func(a linkedAccount) bool { return a.ID == v.R.PathValue("identityId") })
	return question{
		Title: v.say("console.user.unlink_ask"), Text: v.say("console.user.unlink_text", "Name", linked.Name), Button: v.say("console.user.unlink"),
		act: func() error { return v.by.Users.Unlink(v.Context(), u.ID, linked.ID) }, done: "console.done.identity_unlinked",
	}, err
}

func askToDeleteUser(v *visit, u *user.User) (question, error) {
	q := question{
		Title: v.say("console.user.delete_ask"), Text: v.say("console.user.delete_text"), Button: v.say("console.user.delete"),
		fields: []field{{Kind: tick, Name: "erase", Label: v.say("console.user.erase_too"), Hint: v.say("console.user.erase_text")}},
		act:    func() error { return v.by.Users.Delete(v.Context(), u.ID) }, next: usersRoute, done: "console.done.user_deleted",
	}
	if v.isTicked("erase") {
		q.act, q.done = func() error { return v.by.Users.Erase(v.Context(), u.ID) }, "console.done.user_erased"
	}
	return q, nil
}

// askToErase is for a user who was deleted earlier. Erase would delete one who is still
// there, of which this question does not warn.
func askToErase(v *visit) (question, error) {
	if gone, err := v.isGone(v.id()); err != nil {
		return question{}, err
	} else if !gone {
		return question{}, user.ErrNotFound
	}
	return question{
		Title: v.say("console.user.erase_ask"), Subject: v.id(), Text: v.say("console.user.erase_text"), Button: v.say("console.user.erase"),
		act:  func() error { return v.by.Users.Erase(v.Context(), v.id()) },
		back: auditRoute + "?" + url.Values{"userId": {v.id()}}.Encode(), done: "console.done.user_erased",
	}, nil
}

// isGone reports whether id could be a user's, and is nobody's now.
func (v *visit) isGone(id string) (bool, error) {
	_, err := v.by.Users.Get(v.Context(), id)
	if errors.Is(err, user.ErrNotFound) {
		return uuid.Validate(id) == nil, nil
	}
	return false, err
}
