package formapi_test

import (
	"net/url"
	"testing"

	"github.com/doorward-auth/doorward/internal/server/servertest"
)

func TestSecondFactorComesWithThePasswordOrAfterIt(t *testing.T) {
	servertest.Run(t, nil, func(t *testing.T, s *Server) {
		app, c := s.AddApp(s.SignIn(root)), s.Client()
		send := func(password, challenge, otp string) *servertest.Response {
			return c.Post("/api/auth/login", url.Values{"username": {root}, "password": {password}, "challenge_id": {challenge}, "otp": {otp}})
		}
		owed := func() string {
			r := login(c, root, password).Want(401).WantField("detail", "MFA required").WantField("@keys", `["detail","challenge_id","methods"]`)
			servertest.Equal(t, "WWW-Authenticate", r.WantField("methods", `["totp","recovery"]`).Header.Get("WWW-Authenticate"), "Bearer")
			return r.Field("challenge_id")
		}
		refused(t, send(password, "", "0"), 401, "Invalid MFA code", false)
		servertest.Equal(t, "amr", servertest.Claim(send(password, "", app.Next()).Want(200).Field("access_token"), "amr"), `["pwd","otp","mfa"]`)
		c.Post("/api/auth/login/json", JSON{"username": root, "password": password, "otp": app.RecoveryCodes[0]}).Want(200)

		id, code := owed(), app.Next()
		refused(t, send("wrong", id, code), 401, "Incorrect email or password", false)
		send(password, id, code).Want(200)
		refused(t, send(password, id, app.Next()), 401, "Invalid or expired challenge", false)
		send("", owed(), app.Next()).Want(200)
		c.Verify(owed(), app.Next()).Want(200).WantField("user.email", root)

		// Another user's password does not go with this challenge.
		s.AddUser(ann)
		refused(t, c.Post("/api/auth/login/json", JSON{"username": ann, "password": password, "challenge_id": owed(), "otp": app.Next()}),
			401, "Invalid or expired challenge", false)

		for range 10 {
			send(password, "", "0").Want(401)
		}
		refused(t, send(password, "", app.Next()), 429, "Rate limit exceeded. Maximum 5 login attempts per 15 minutes", false)
	})
}

func TestOwedEnrolmentIsNamed(t *testing.T) {
	servertest.Run(t, Settings{"MFA_POLICY": "all"}, func(_ *testing.T, s *Server) {
		s.Client().Post("/api/auth/login/json", JSON{"username": root, "password": password, "otp": "123456"}).Want(401).
			WantField("detail", "MFA required").WantField("enrollment_required", "true")
	})
}
