package api_test

import (
	"encoding/base64"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/doorward-auth/doorward/internal/server/servertest"
	"github.com/doorward-auth/doorward/internal/testenv"
)

// challenge signs Ann in as far as her password goes, on a new client.
func challenge(s *Server) (*servertest.Client, string) {
	c := s.Client()
	return c, c.Login(ann, password).Challenge()
}

// try answers a new challenge with a code.
func try(s *Server, code string) *Response {
	c, id := challenge(s)
	return c.Verify(id, code)
}

func amr(r *Response) string { return servertest.Claim(r.Want(200).Field("accessToken"), "amr") }

func output(t *testing.T, program string, args ...string) string {
	t.Helper()
	printed, err := exec.CommandContext(t.Context(), program, args...).Output()
	testenv.Must(t, err)
	return strings.TrimSpace(string(printed))
}

func TestScannedQRCodeGivesCodesThatWork(t *testing.T) {
	zbarimg, oathtool := testenv.Program(t, "zbar-tools", "zbarimg"), testenv.Program(t, "oathtool", "oathtool")
	run(t, nil, func(t *testing.T, s *Server) {
		session := s.SignIn(ann)
		setup := session.Post("/api/v1/me/mfa/totp", nil).Want(200)
		image, err := base64.StdEncoding.DecodeString(strings.TrimPrefix(setup.Field("qrCodeImage"), "data:image/png;base64,"))
		testenv.Must(t, err)
		file := filepath.Join(t.TempDir(), "qr.png")
		testenv.Must(t, os.WriteFile(file, image, 0o600))
		scanned := output(t, zbarimg, "--quiet", "--raw", "--nodbus", file)
		setup.WantField("qrCodeUri", scanned)
		equal(t, "the URI", scanned, "otpauth://totp/Doorward:"+ann+"?secret="+setup.Field("secret")+"&issuer=Doorward&algorithm=SHA1&digits=6&period=30")
		code := func() string {
			return output(t, oathtool, "--totp", "--base32", fmt.Sprint("--now=@", s.Clock.Now().Unix()), setup.Field("secret"))
		}

		session.Post("/api/v1/me/mfa/totp/confirm", JSON{"code": "12345"}).WantProblem(401, "invalid_code")
		s.SignIn(ann).Me().WantField("mfaEnabled", "false")
		session.Post("/api/v1/me/mfa/totp/confirm", JSON{"code": code()}).Want(200).WantField("recoveryCodes.#", "10")
		session.Me().WantField("mfaEnabled", "true")
		s.Relay.Wait(t, ann, "was added")

		s.Client().Login(ann, password).WantField("methods", `["totp","recovery"]`)
		s.Clock.Advance(30 * time.Second)
		equal(t, "amr", amr(try(s, code())), `["pwd","otp","mfa"]`)
	})
}

func TestCodeMayDriftOneStepAndWorksOnce(t *testing.T) {
	run(t, nil, func(_ *testing.T, s *Server) {
		app := s.AddApp(s.SignIn(ann))
		try(s, app.Code(0)).WantProblem(401, "invalid_code")
		s.Clock.Advance(time.Hour)
		for _, c := range [][2]int{{-2, 401}, {2, 401}, {-1, 200}, {-1, 401}, {1, 200}, {0, 401}, {1, 401}} {
			try(s, app.Code(c[0])).Want(c[1])
		}
	})
}

func TestOneCodeSentInParallelIsAcceptedOnce(t *testing.T) {
	run(t, nil, func(t *testing.T, s *Server) {
		app := s.AddApp(s.SignIn(ann))
		for _, code := range []string{app.Next(), app.RecoveryCodes[0]} {
			ids := testenv.Together(20, func(int) string { _, id := challenge(s); return id })
			got := servertest.Statuses(testenv.Together(20, func(i int) *Response { return s.Client().Verify(ids[i], code) }))
			equal(t, "the answers to 20 challenges", fmt.Sprint(got), "map[200:1 401:19]")
		}
		c, id := challenge(s)
		got := servertest.Statuses(testenv.Together(8, func(i int) *Response { return c.Verify(id, app.RecoveryCodes[1+i]) }))
		equal(t, "the answers to one challenge", fmt.Sprint(got), "map[200:1 401:7]")
	})
}

func TestCodesWorkAsPeopleTypeAndPasteThem(t *testing.T) {
	inScript := func(zero rune) func(string) string {
		return func(code string) string { return strings.Map(func(r rune) rune { return zero + r - '0' }, code) }
	}
	run(t, nil, func(_ *testing.T, s *Server) {
		app := s.AddApp(s.SignIn(ann))
		for _, typed := range []func(string) string{
			func(code string) string { return " " + code[:3] + " " + code[3:] + "\n" },
			func(code string) string { return "\u202a" + code[:3] + "\u2011" + code[3:] + "\u00a0\u202c" },
			inScript('０'), inScript('٠'), inScript('۰'), inScript('०'),
		} {
			try(s, typed(app.Next())).Want(200)
		}
		try(s, strings.NewReplacer("-", " ", "0", "o", "1", "l").Replace(strings.ToLower(app.RecoveryCodes[0]))).Want(200)
		try(s, " - ").WantProblem(400, "invalid_input")
	})
}

func TestRecoveryCodesWorkOnceAndCanBeRenewed(t *testing.T) {
	run(t, nil, func(t *testing.T, s *Server) {
		session := s.SignIn(ann)
		session.Post("/api/v1/me/mfa/recovery-codes", nil).WantProblem(403, "method_unavailable")
		old := s.AddApp(session).RecoveryCodes
		try(s, old[0]).Want(200)
		try(s, old[0]).Want(401)
		s.Relay.Wait(t, ann, "recovery code was used")
		overview := session.Get("/api/v1/me/mfa").WantField("recoveryCodesLeft", "9")
		equal(t, "a code is shown again", strings.Contains(overview.Body, old[1]), false)

		renewed := session.Post("/api/v1/me/mfa/recovery-codes", nil).Want(200).Strings("recoveryCodes")
		try(s, old[1]).Want(401)
		try(s, renewed[9]).Want(200)
		s.Relay.Wait(t, ann, "new recovery codes")
	})
}

func TestWrongCodesAreLimitedPerChallengeAndPerUser(t *testing.T) {
	run(t, nil, func(t *testing.T, s *Server) {
		admin, session := s.SignIn(root), s.SignIn(ann)
		app := s.AddApp(session)
		guessTen := func() {
			for range 2 {
				c, id := challenge(s)
				got := testenv.Together(12, func(int) *Response { return c.Verify(id, "0") })
				guesses := 0
				for _, r := range got {
					if r.Field("code") == "invalid_code" {
						guesses++
					}
				}
				equal(t, "guesses at one challenge", guesses, 5)
				c.Verify(id, app.Code(1)).WantProblem(401, "invalid_challenge")
			}
		}
		guessTen()
		equal(t, "Retry-After", try(s, app.Code(1)).WantProblem(423, "mfa_locked").Header.Get("Retry-After"), "900")
		s.Relay.Wait(t, ann, "Too many wrong codes")

		s.Clock.Advance(15 * time.Minute)
		guessTen()
		reset(s, resetToken(s, ann), password).Want(200)
		equal(t, "the second lock, after a reset", try(s, app.Code(1)).Want(423).Header.Get("Retry-After"), "1800")

		admin = admin.SessionOf(admin.Exchange(admin.Refresh))
		admin.Post(users+"/"+session.UserID+"/unlock", nil).Want(200)
		try(s, app.Next()).Want(200)

		guessTen()
		try(s, app.RecoveryCodes[0]).Want(200)
		s.Relay.Wait(t, ann, "Wrong codes were entered")
		try(s, app.Next()).Want(200)
	})
}

func TestRightCodeSetsTheCountOfWrongOnesToZero(t *testing.T) {
	run(t, Settings{"MFA_ATTEMPTS": "2"}, func(_ *testing.T, s *Server) {
		app := s.AddApp(s.SignIn(ann))
		for range 2 {
			try(s, "0").Want(401)
			try(s, app.Next()).Want(200)
		}
	})
}

func TestEnrolmentBelongsToItsSessionAndExpires(t *testing.T) {
	run(t, Settings{"ACCESS_TOKEN_EXPIRE_MINUTES": "60"}, func(_ *testing.T, s *Server) {
		session := s.SignIn(ann)
		old := s.AddApp(session)
		other := s.Client().SessionOf(try(s, old.Next()))
		app := s.NewApp(session.Post("/api/v1/me/mfa/totp", nil).Field("secret"))
		confirm := func(by servertest.Session) *Response {
			return by.Post("/api/v1/me/mfa/totp/confirm", JSON{"code": app.Code(0)})
		}
		confirm(other).WantProblem(400, "no_enrollment")
		try(s, app.Next()).Want(401)

		confirm(session).Want(200).WantField("recoveryCodes", "[]")
		try(s, old.Next()).Want(401)
		try(s, app.Next()).Want(200)

		app = s.NewApp(session.Post("/api/v1/me/mfa/totp", nil).Field("secret"))
		s.Clock.Advance(15 * time.Minute)
		confirm(session).WantProblem(400, "no_enrollment")
	})
}
