package api_test

import (
	"fmt"
	"math/rand/v2"
	"net/url"
	"slices"
	"strings"
	"testing"

	"github.com/tidwall/gjson"

	"github.com/doorward-auth/doorward/internal/core/account"
	"github.com/doorward-auth/doorward/internal/core/user"
	"github.com/doorward-auth/doorward/internal/server/servertest"
	"github.com/doorward-auth/doorward/internal/testenv"
)

const invitations = "/api/v1/admin/invitations"

func TestInvitationMakesOneAccountWhereRegistrationIsClosed(t *testing.T) {
	run(t, Settings{"REGISTRATION": "admin"}, func(t *testing.T, s *Server) {
		admin := s.SignIn(root)
		invite := func(email string) (id, token string) {
			id = admin.Post(invitations, JSON{"email": email, "roles": []string{"billing"}}).Want(201).Field("id")
			return id, s.WaitForLink(strings.ToLower(email), "invited").Token
		}
		accept := func(token, with string) *Response {
			return s.Client().Post("/api/v1/auth/accept-invitation", JSON{"token": token, "password": with, "email": "other@example.com"})
		}
		admin.Post(invitations, JSON{"email": ann}).WantProblem(409, "email_taken")
		_, replaced := invite(bob)
		_, token := invite("BOB@example.com")
		accept(replaced, password).WantProblem(400, "invalid_token")
		accept(token, "short").WantProblem(400, "weak_password")
		s.AddTenant("acme").Client().Post("/api/v1/auth/accept-invitation", JSON{"token": token, "password": password}).WantProblem(400, "invalid_token")

		got := servertest.Statuses(testenv.Together(5, func(int) *Response { return accept(token, password) }))
		equal(t, "accepted, and refused", [2]int{got[201], got[400] + got[409]}, [2]int{1, 4})
		s.SignIn(bob).Me().WantField("roles", `["billing","user"]`).WantField("emailVerified", "true")

		id, withdrawn := invite("cy@example.com")
		_, late := invite("di@example.com")
		admin.Do("DELETE", invitations+"/"+id, nil).Want(204)
		accept(withdrawn, password).WantProblem(400, "invalid_token")

		_, overtaken := invite("ed@example.com")
		admin.Do("DELETE", users+"/"+s.AddUser("ed@example.com").ID, nil).Want(204)
		accept(overtaken, password).WantProblem(400, "invalid_token")

		admin.Get(invitations).WantField("items.#.email", `["di@example.com"]`)
		s.Clock.Advance(7 * day)
		accept(late, password).WantProblem(400, "token_expired")
	})
}

func TestRoleCanBeDescribedAndIsDeletedOnlyWhenNobodyHasIt(t *testing.T) {
	const roles = "/api/v1/admin/roles"
	run(t, nil, func(_ *testing.T, s *Server) {
		admin, u := s.SignIn(root), s.AddUser(bob, "support")
		admin.Do("PUT", roles+"/billing", JSON{"description": "Sees invoices"}).Want(200)
		admin.Get(roles).WantField("items.#.name", `["admin","user","billing","support"]`).WantField("items.2.description", "Sees invoices")
		admin.Get(users+"?role=support").WantField("items.#.email", `["`+bob+`"]`)
		s.AddTenant("acme").SignIn(root).Get(roles).WantField("items.#", "2")
		for _, name := range []string{"admin", "Admin", "a%20b"} {
			admin.Do("PUT", roles+"/"+name, nil).WantField("field", "name")
			admin.Do("DELETE", roles+"/"+name, nil).WantField("field", "name")
		}
		admin.Do("DELETE", roles+"/support", nil).WantProblem(409, "role_in_use")
		admin.Do("PATCH", users+"/"+u.ID, JSON{"roles": []string{}}).Want(200)
		admin.Do("DELETE", roles+"/support", nil).Want(204)
		admin.Do("DELETE", roles+"/support", nil).Want(404)
	})
}

func TestAdministratorSeesAndEndsAUsersSessionsAndFactors(t *testing.T) {
	run(t, nil, func(t *testing.T, s *Server) {
		admin, laptop, phone := s.SignIn(root), s.SignIn(ann), s.SignIn(ann)
		her := users + "/" + laptop.UserID
		admin.Get(her+"/sessions").WantField("items.#", "2")
		admin.Do("DELETE", her+"/sessions/"+admin.ID, nil).Want(404)
		admin.Do("DELETE", her+"/sessions/"+phone.ID, nil).Want(204)
		phone.WantEnded()

		s.AddApp(laptop)
		admin.Do("DELETE", her+"/factors/"+admin.Get(her+"/factors").WantField("recoveryCodesLeft", "10").Field("items.0.id"), nil).Want(204)
		laptop.WantEnded()
		again := s.SignIn(ann)
		admin.Do("DELETE", her+"/sessions", nil).Want(204)
		again.WantEnded()

		for range 5 {
			s.Client().Login(ann, wrong)
		}
		equal(t, "she is locked", admin.Get(her+"/factors").Field("lockedUntil") != "", true)
		admin.Post(her+"/send-reset", nil).Want(204)
		s.Client().Post("/api/v1/auth/reset-password", JSON{"token": s.WaitForLink(ann, "Reset your").Token, "newPassword": newPassword}).Want(200)
	})
}

func TestSearchListsEachMatchOnceWhateverThePageSize(t *testing.T) {
	run(t, nil, func(t *testing.T, s *Server) {
		random := rand.New(rand.NewPCG(1, 2))
		word := func() string { return []string{"a", "ab", "abc", "b", "ba", "é"}[random.IntN(6)] }
		var all []*user.User
		for i := range 40 {
			u, err := s.Operator().Create(t.Context(), account.NewUser{EmailVerified: true, Details: account.Details{
				Email: fmt.Sprint(word(), i, "@example.org"), Name: strings.ToUpper(word()), Username: []string{"", fmt.Sprint(word(), "-", i)}[i%2], Password: password,
			}})
			testenv.Must(t, err)
			all = append(all, u)
		}
		admin := s.SignIn(root)
		for _, prefix := range []string{"ab", "b", "é", "abc1"} {
			var want []string
			for _, u := range all {
				if strings.Contains(" "+u.Email+" "+u.Username+" "+strings.ToLower(u.Name), " "+prefix) {
					want = append(want, u.ID)
				}
			}
			for _, limit := range []int{1, 7, 50} {
				var got []string
				for cursor, first := "", true; first || cursor != ""; first = false {
					page := admin.Get(fmt.Sprintf("%s?search=%s&limit=%d&cursor=%s", users, url.QueryEscape(prefix), limit, cursor)).Want(200)
					got, cursor = append(got, page.Strings("items.#.id")...), page.Field("nextCursor")
				}
				equal(t, fmt.Sprint(prefix, " by ", limit), fmt.Sprint(slices.Sorted(slices.Values(got))), fmt.Sprint(slices.Sorted(slices.Values(want))))
			}
		}
	})
}

func TestUserDownloadsTheirOwnDataAndNobodyElses(t *testing.T) {
	run(t, nil, func(t *testing.T, s *Server) {
		admin, session := s.SignIn(root), s.SignIn(ann)
		app := s.AddApp(session)
		admin.Post(users+"/"+session.UserID+"/unlock", nil).Want(200)
		r := session.Get("/api/v1/me/export").Want(200).WantField("user.email", ann).WantField("sessions.0.ip", session.IP()).
			WantField("factors.0.method", "totp").WantField("events.0.type", "account.exported").WantField("events.1.type", "admin.user_unlocked")
		equal(t, "it is JSON", gjson.Valid(r.Body), true)
		equal(t, "Content-Disposition", r.Header.Get("Content-Disposition"), `attachment; filename="account.json"`)
		for _, private := range []string{root, `"` + admin.IP() + `"`, app.Secret, "argon2"} {
			equal(t, "it has "+private, strings.Contains(r.Body, private), false)
		}
		admin.Get(users+"/"+session.UserID+"/export").WantField("events.0.type", "admin.user_exported")
	})
}
