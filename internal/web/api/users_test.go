package api_test

import (
	"fmt"
	"net/url"
	"slices"
	"testing"

	"github.com/doorward-auth/doorward/internal/server/servertest"
	"github.com/doorward-auth/doorward/internal/testenv"
)

const users = "/api/v1/admin/users"

func TestAdminCreatesUsers(t *testing.T) {
	run(t, nil, func(_ *testing.T, s *Server) {
		admin := s.SignIn(root)
		id := admin.Post(users, JSON{"email": bob, "password": password, "emailVerified": true, "roles": []string{"billing"}}).Want(201).Field("id")
		s.SignIn(bob).Me().WantField("id", id).WantField("roles", `["billing","user"]`)
		admin.Get(users+"/"+id).Want(200).WantField("email", bob)
		admin.Post(users, JSON{"email": bob, "password": password}).WantProblem(409, "email_taken")

		admin.Post(users, JSON{"email": "cy@example.com", "password": password}).Want(201)
		s.Client().Login("cy@example.com", password).WantProblem(403, "email_not_verified")
		s.WaitForLink("cy@example.com", "Verify")
	})
}

func TestUserListIsPagedByCursorAndSearched(t *testing.T) {
	run(t, nil, func(t *testing.T, s *Server) {
		want := []string{root, ann}
		for i := range 7 {
			want = append(want, s.AddUser(fmt.Sprintf("u_%d@example.com", i)).Email)
		}
		slices.Reverse(want)

		admin := s.SignIn(root)
		var got []string
		for cursor, more := "", true; more; more = cursor != "" {
			page := admin.Get(users + "?limit=3&cursor=" + cursor).Want(200)
			got, cursor = append(got, page.Field("items.0.email"), page.Field("items.1.email"), page.Field("items.2.email")), page.Field("nextCursor")
			s.AddUser(fmt.Sprintf("late%d@example.com", len(got)))
		}
		equal(t, "the pages", fmt.Sprint(got), fmt.Sprint(want))

		admin.Do("PATCH", "/api/v1/me", JSON{"name": "Åsa Berg"}).Want(200)
		for search, count := range map[string]string{"U_": "7", "ANN@": "1", "åsa": "1", "%": "0", "a_": "0", "' OR 1=1 --": "0"} {
			admin.Get(users+"?search="+url.QueryEscape(search)).Want(200).WantField("items.#", count)
		}
	})
}

func TestDisablingStopsAUserUntilTheyAreEnabled(t *testing.T) {
	run(t, nil, func(_ *testing.T, s *Server) {
		admin, session, token := s.SignIn(root), s.SignIn(ann), resetToken(s, ann)
		admin.Do("PATCH", users+"/"+session.UserID, JSON{"disabled": true}).Want(200).WantField("disabled", "true")
		session.WantEnded()
		s.Client().Login(ann, wrong).WantProblem(401, "invalid_credentials")
		s.Client().Login(ann, password).WantProblem(403, "account_disabled")
		reset(s, token, newPassword).Want(400)

		admin.Do("PATCH", users+"/"+session.UserID, JSON{"disabled": false}).Want(200)
		session.WantEnded()
		s.SignIn(ann).Me().Want(200)
	})
}

func TestNewRolesStopOldAccessTokensAndComeWithARefresh(t *testing.T) {
	run(t, nil, func(t *testing.T, s *Server) {
		session := s.SignIn(ann)
		s.SignIn(root).Do("PATCH", users+"/"+session.UserID, JSON{"roles": []string{"admin"}}).Want(200)
		session.Me().WantProblem(401, "invalid_token")
		session = session.SessionOf(session.Exchange(session.Refresh))
		equal(t, "roles", servertest.Claim(session.Access, "roles"), `["admin","user"]`)
		session.Get(users).Want(200)
	})
}

func TestAdminUnlocksAndDeletes(t *testing.T) {
	run(t, nil, func(_ *testing.T, s *Server) {
		admin, session, c := s.SignIn(root), s.SignIn(ann), s.Client()
		fail(c, ann, 5)
		admin.Post(users+"/"+session.UserID+"/unlock", nil).Want(200)
		c.Login(ann, password).Want(200)

		admin.Do("DELETE", users+"/"+session.UserID, nil).Want(204)
		session.WantEnded()
		admin.Do("DELETE", users+"/"+session.UserID, nil).WantProblem(404, "not_found")
	})
}

func TestRefusedChangeOfAUserLeavesNothingHalfWritten(t *testing.T) {
	run(t, nil, func(t *testing.T, s *Server) {
		admin, session := s.SignIn(root), s.SignIn(ann)
		before := session.Me().Body
		admin.Do("PATCH", users+"/"+session.UserID, JSON{"name": "New", "roles": []string{"x"}, "password": newPassword, "email": root}).Want(409)
		equal(t, "the user", session.Me().Body, before)
		equal(t, "mails queued", s.Rows("river_job WHERE kind = 'mail'"), 0)
	})
}

func TestLastAdminCannotBeRemoved(t *testing.T) {
	run(t, nil, func(_ *testing.T, s *Server) {
		admin := s.SignIn(root)
		for _, change := range []JSON{{"disabled": true}, {"roles": []string{}}, {"emailVerified": false}, {"email": bob}} {
			admin.Do("PATCH", users+"/"+admin.UserID, change).WantProblem(409, "last_admin")
		}
		admin.Do("DELETE", users+"/"+admin.UserID, nil).WantProblem(409, "last_admin")
		admin.Do("DELETE", "/api/v1/me", nil).WantProblem(409, "last_admin")
		admin.Get(users).Want(200)
	})
}

func TestAdminsWhoRemoveEachOtherAtOnceLeaveOne(t *testing.T) {
	run(t, nil, func(t *testing.T, s *Server) {
		admins := []servertest.Session{s.SignIn(root)}
		for i := range 7 {
			admins = append(admins, s.SignIn(s.AddUser(fmt.Sprintf("admin%d@example.com", i), "admin").Email))
		}
		got := servertest.Statuses(testenv.Together(len(admins), func(i int) *Response {
			return admins[i].Do("PATCH", users+"/"+admins[i].UserID, JSON{"roles": []string{}})
		}))
		equal(t, "the answers", fmt.Sprint(got), "map[200:7 409:1]")
		equal(t, "administrators", s.Rows("user_roles"), 1)
	})
}
