package api_test

import (
	"strings"
	"testing"
	"time"

	"github.com/doorward-auth/doorward/internal/core/audit"
	"github.com/doorward-auth/doorward/internal/server/servertest"
)

func asSecondFactor(s *Server, key *servertest.Passkey) *Response {
	c, id := challenge(s)
	return c.Post("/api/v1/auth/mfa/verify", JSON{"challengeId": id, "credential": key.Assert(c.Send(id, "passkey"))})
}

func TestPasskeySignsInAloneOrAsASecondFactorUntilItIsRemoved(t *testing.T) {
	run(t, nil, func(t *testing.T, s *Server) {
		session, key := s.SignIn(ann), s.NewPasskey()
		id := key.AddTo(session).Want(200).WantField("factor.signsInAlone", "true").WantField("recoveryCodes.#", "10").Field("factor.id")
		session.Post("/api/v1/me/mfa/passkey", nil).WantField("publicKey.excludeCredentials.#", "1")
		key.AddTo(s.SignIn(root)).WantProblem(401, "invalid_passkey")
		key.AddTo(session).WantProblem(401, "invalid_passkey")

		equal(t, "amr as a second factor", amr(asSecondFactor(s, key)), `["pwd","pop","mfa"]`)
		fail(s.Client(), ann, 5)
		equal(t, "amr alone, while the password is locked", amr(key.SignIn(s.Client())), `["pop","user","mfa"]`)

		session.Do("DELETE", "/api/v1/me/mfa/factors/"+id, nil).Want(204)
		key.SignIn(s.Client()).WantProblem(401, "invalid_passkey")
	})
}

func TestPasskeyAnswerIsGoodOnceAndOnlyForItsOwnChallenge(t *testing.T) {
	run(t, nil, func(t *testing.T, s *Server) {
		key, admins, c := s.NewPasskey(), s.NewPasskey(), s.Client()
		key.AddTo(s.SignIn(ann)).Want(200)
		admins.AddTo(s.SignIn(root)).Want(200)
		offer := func() *Response { return c.Post("/api/v1/auth/passkey/options", nil) }
		alone := func(credential JSON) *Response {
			return c.Post("/api/v1/auth/passkey/login", JSON{"credential": credential})
		}
		_, one := challenge(s)
		_, two := challenge(s)
		step := func(credential JSON) *Response {
			return c.Post("/api/v1/auth/mfa/verify", JSON{"challengeId": one, "credential": credential})
		}

		used, late := key.Assert(offer()), key.Assert(offer())
		alone(used).Want(200)
		forger, phished := *key, *key
		forger.Key, phished.Origin = admins.Key, "https://localhost.evil.example"
		for name, r := range map[string]*Response{
			"used": alone(used), "forged": alone(forger.Assert(offer())), "phished": alone(phished.Assert(offer())), "empty": alone(JSON{}),
			"for a second step": alone(key.Assert(c.Send(one, "passkey"))), "for a first step": step(key.Assert(offer())),
			"for another sign-in": step(key.Assert(c.Send(two, "passkey"))), "of another user": step(admins.Assert(c.Send(one, "passkey"))),
		} {
			equal(t, "an answer that is "+name, r.Field("code"), "invalid_passkey")
		}
		s.Clock.Advance(15 * time.Minute)
		alone(late).WantProblem(401, "invalid_passkey")
	})
}

func TestKeyThatDoesNotVerifyItsUserIsOnlyASecondFactor(t *testing.T) {
	run(t, nil, func(_ *testing.T, s *Server) {
		session, plain, full := s.SignIn(ann), s.NewPasskey(), s.NewPasskey()
		plain.Flags = servertest.UserPresent
		plain.AddTo(session).WantField("factor.signsInAlone", "false")
		full.AddTo(session).Want(200)
		// Whoever steals the first can give it a PIN of their own.
		plain.Flags, full.Flags = full.Flags, plain.Flags
		for _, key := range []*servertest.Passkey{plain, full} {
			key.SignIn(s.Client()).WantProblem(401, "invalid_passkey")
			asSecondFactor(s, key).Want(200)
		}
	})
}

func TestChangedBackupFlagIsRecordedAndACounterThatFallsIsRefused(t *testing.T) {
	run(t, nil, func(t *testing.T, s *Server) {
		key := s.NewPasskey()
		key.AddTo(s.SignIn(ann)).Want(200)
		key.Flags |= servertest.BackupEligible
		for _, c := range [][2]int{{0, 200}, {0, 200}, {7, 200}, {7, 401}, {3, 401}, {8, 200}} {
			key.Counter = uint32(c[0])
			key.SignIn(s.Client()).Want(c[1])
		}
		equal(t, "changes audited", len(s.Events(audit.PasskeyChanged)), 1)
	})
}

func TestNativeAppsCanUsePasskeys(t *testing.T) {
	fingerprint := strings.Repeat("FF:", 31) + "FF"
	settings := Settings{
		"PUBLIC_URL": "https://auth.example.com", "PASSKEY_RP_ID": "example.com", "PASSKEY_ORIGINS": "https://example.com",
		"PASSKEY_ANDROID_APPS": "com.example.app=" + fingerprint, "PASSKEY_APPLE_APPS": "ABCDE12345.com.example.app",
	}
	run(t, settings, func(_ *testing.T, s *Server) {
		key, c := s.NewPasskey(), s.Client()
		key.Origin = "android:apk-key-hash:" + strings.Repeat("_", 42) + "8"
		key.AddTo(s.SignIn(ann)).Want(200)
		for origin, status := range map[string]int{
			key.Origin: 200, "https://example.com": 200, "https://auth.example.com": 200,
			"android:apk-key-hash:" + strings.Repeat("A", 43): 401, "https://other.example.com": 401,
		} {
			key.Origin = origin
			key.SignIn(c).Want(status)
		}
		c.Get("/.well-known/assetlinks.json").WantField("0.target.package_name", "com.example.app").WantField("0.target.sha256_cert_fingerprints.0", fingerprint)
		c.Get("/.well-known/apple-app-site-association").WantField("@ugly", `{"webcredentials":{"apps":["ABCDE12345.com.example.app"]}}`)
	})
}

func TestServerWithoutADomainSaysWhyItHasNoPasskeys(t *testing.T) {
	run(t, Settings{"PUBLIC_URL": "http://{addr}"}, func(_ *testing.T, s *Server) {
		s.Client().Post("/api/v1/auth/passkey/options", nil).WantProblem(403, "method_unavailable")
		s.Client().Get("/.well-known/assetlinks.json").Want(404)
	})
}

func TestClientCannotChooseWhatItsPasskeyCosts(t *testing.T) {
	run(t, Settings{"RATE_LIMIT_LOGIN_IP_ATTEMPTS": "2"}, func(_ *testing.T, s *Server) {
		session, c := s.SignIn(ann), s.Client()
		for bits, status := range map[int]int{1024: 401, 2048: 200, 4096: 200, 8192: 401} {
			key := s.NewPasskey()
			key.RSABits = bits
			key.AddTo(session).Want(status)
		}
		key := s.NewPasskey()
		key.AddTo(session).Want(200)
		for range 3 {
			s.NewPasskey().SignIn(c).Want(401)
		}
		key.SignIn(c).Want(200)
		key.Key = s.NewPasskey().Key
		for _, status := range []int{401, 401, 429} {
			key.SignIn(c).Want(status)
		}
	})
}
