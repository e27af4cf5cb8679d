package pages_test

import (
	"testing"

	"github.com/doorward-auth/doorward/internal/core/account"
	"github.com/doorward-auth/doorward/internal/server/servertest"
	"github.com/doorward-auth/doorward/internal/testenv"
)

func invite(t *testing.T, s *servertest.Server, email string, roles ...string) servertest.Link {
	t.Helper()
	_, err := s.Operator().Invite(t.Context(), email, roles)
	testenv.Must(t, err)
	return s.WaitForLink(email, "invited")
}

func TestAnInvitationMakesAnAccountWhereRegistrationIsClosed(t *testing.T) {
	t.Parallel()
	s := startWithAdmin(t, servertest.Settings{"REGISTRATION": "admin"})
	link := "/invitation?token=" + invite(t, s, ann, "admin").Token
	s.Client().Get(link + "&password=" + servertest.Password).Want(200)

	v := browse(t, signedIn(s.Client(), servertest.AdminEmail), link).sees(200, ann, "Uppercase letter")
	v.press("Create account", "name", "Ann Lindqvist", "password", "short").sees(400, ann, `value="Ann Lindqvist"`, `class="unmet"`)
	accepted := v.client.Post("/invitation", fields("token", v.page.All(`name="token" value="([^"]+)"`)[0], "name", "Ann Lindqvist", "email", bob, "password", servertest.Password))
	if accepted.Cookie("doorward_device") == nil || accepted.Cookie("doorward_session") != nil {
		t.Errorf("accepting set %q, want the browser introduced and nobody signed in", accepted.Header.Values("Set-Cookie"))
	}
	v.arrive("/invitation", accepted).sees(200, "Your account is ready", `value="`+ann+`"`)
	v.signIn(ann).open("/account").sees(200, "Ann Lindqvist", "Verified", "Administrator")
	v.open(link).sees(400, "This invitation is not valid")
}

func TestAnInvitationThatIsOfNoUseSaysWhyAndHowToGoOn(t *testing.T) {
	t.Parallel()
	s := startWithAdmin(t, nil)
	foreign := invite(t, s.AddTenant("acme"), bob).Token
	for _, token := range []string{"", "wrong", "a\xffb", foreign} {
		form := fields("token", token, "password", servertest.Password)
		s.Client().Get("/invitation?"+form.Encode()).Want(400).WantIn("not valid", "invite you again")
		s.Client().Post("/invitation", form).Want(400).WantIn("not valid", "invite you again")
	}

	overtaken := browse(t, s.Client(), "/invitation?token="+invite(t, s, ann).Token)
	s.AddUser(ann)
	overtaken.press("Create account", "password", servertest.NewPassword).sees(409, "You have an account already", ann, "Forgot password?")
	overtaken.follow("Sign in").signIn(ann).isAt("/account")

	late := browse(t, s.Client(), "/invitation?token="+invite(t, s, bob).Token)
	link := late.at
	s.Clock.Advance(account.InvitedFor)
	late.press("Create account", "password", servertest.Password).sees(400, "has expired", "invite you again")
	late.open(link).sees(400, "has expired")
}
