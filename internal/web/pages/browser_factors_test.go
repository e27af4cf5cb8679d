package pages_test

import (
	"context"
	"image/png"
	"maps"
	"strconv"
	"strings"
	"testing"

	"github.com/chromedp/cdproto/cdp"
	"github.com/chromedp/cdproto/page"
	"github.com/chromedp/chromedp"

	"github.com/doorward-auth/doorward/internal/infra/geo/geotest"
	"github.com/doorward-auth/doorward/internal/infra/push/pushtest"
	"github.com/doorward-auth/doorward/internal/server/servertest"
	"github.com/doorward-auth/doorward/internal/testenv"
	"github.com/doorward-auth/doorward/internal/testenv/browser"
)

// olderBrowser has none of WebAuthn's JSON methods, and no autofill until the test
// switches it on: the virtual authenticator would answer that at once.
const olderBrowser = `if (window.PublicKeyCredential) {
	delete PublicKeyCredential.prototype.toJSON;
	delete PublicKeyCredential.parseCreationOptionsFromJSON;
	delete PublicKeyCredential.parseRequestOptionsFromJSON;
	if (!sessionStorage.autofill) PublicKeyCredential.isConditionalMediationAvailable = undefined;
}`

func TestAPasskeyIsAddedSignsInEveryWayAndIsRemoved(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t, testenv.SQLite, servertest.Settings{"CAPTCHA_AFTER_FAILURES": "0"})
	s.AddUser(ann, "admin")
	b := browser.Start(t)
	b.AddAuthenticator()
	b.BeforeScripts(olderBrowser)
	b.Open(s.URL("/login"))
	b.Click("Sign in with a passkey")
	b.WaitForText("No passkey was used")

	signInAs(b, ann, servertest.Password)
	b.Press("Passkey")
	b.LookAt("add-passkey", "Add a passkey")
	b.Fill("Name", "Work laptop")
	b.Press("Create passkey")
	b.Press("I have saved them")
	b.Within("#security").WantText("Work laptop Needs no password")
	b.Press("Passkey")
	b.Click("Create passkey")
	b.WaitForText("has a passkey for your account already")
	b.Press("Back to your account")

	b.Press("Sign out")
	b.Open(s.URL("/login?returnTo=/account%23devices"))
	b.Press("Sign in with a passkey")
	b.WantURL(s.URL("/account#devices"))

	b.Press("Sign out")
	signInAs(b, ann, servertest.Password)
	b.LookAt("step-passkey", "Use your passkey")
	b.Press("Use passkey")
	b.WantURL(s.URL("/account"))

	b.Press("Sign out")
	browser.Evaluate[chromedp.Void](b, `sessionStorage.autofill = "on"; setTimeout(() => location.reload())`)
	b.WaitForText("Used just now")
	browser.Evaluate[chromedp.Void](b, `sessionStorage.clear()`)

	b.Press("Remove")
	b.Press("Remove")
	b.Press("Sign out")
	servertest.Equal(t, "the status for a passkey that was removed", b.Press("Sign in with a passkey"), 401)
	b.WantText("was not accepted")

	b.Leave()
	s.Restart(servertest.Settings{"MFA_POLICY": "all"})
	b.Open(s.URL("/login"))
	signInAs(b, ann, servertest.Password)
	b.Press("Passkey")
	b.Press("Create passkey")
	b.Press("I have saved them")
	b.WantURL(s.URL("/account"))
}

func TestOneBrowserEnrolsAndThenApprovesOrDeniesAnothersSignIn(t *testing.T) {
	t.Parallel()
	service := pushtest.Start(t)
	settings := servertest.Settings{"PUBLIC_URL": "http://{addr}/auth", "CAPTCHA_AFTER_FAILURES": "0", "GEOIP_DB": geotest.File(t)}
	maps.Copy(settings, service.Settings())
	s := servertest.Start(t, testenv.SQLite, settings)
	s.AddUser(ann, "admin")
	s.AddUser(bob)
	phone, laptop, subscription := browser.Start(t), browser.Start(t), service.Subscribe()
	phone.SubscribeAs(subscription)
	phone.Open(s.URL("/approve"))
	phone.LookAt("approve-unenrolled", "not set up")
	phone.Press("Set up this device")
	signInAs(phone, ann, servertest.Password)
	phone.LookAt("add-push", "Use this browser")
	phone.SetNotifications(false)
	phone.Click("Use this browser")
	phone.WaitForText("Notifications are not allowed")
	phone.SetNotifications(true)
	enrol := func() {
		phone.Click("Use this browser")
		phone.LookAt("add-push-codes", "Save your recovery codes")
		servertest.Equal(t, "recovery codes", browser.Evaluate[int](phone, `document.querySelectorAll(".codes li").length`), 10)
		phone.Press("I have saved them")
		phone.Press("Sign out")
	}
	enrol()
	phone.Open(s.URL("/login?returnTo=/auth/account/factors/push"))
	signInAs(phone, bob, servertest.Password)
	enrol()
	phone.Open(s.URL("/approve"))
	phone.LookAt("approve-empty", "Nothing to approve")
	manifest := browser.Run(phone, func(ctx context.Context, tab *chromedp.Target) (page.GetAppManifestResult, error) {
		return cdp.Call(ctx, tab, page.GetAppManifest, page.GetAppManifestParams{})
	})
	if len(manifest.Errors) > 0 || !strings.Contains(manifest.Data, `"/auth/approve"`) {
		t.Errorf("the browser read the manifest as %s, with the faults %v", manifest.Data, manifest.Errors)
	}

	deliver := func(email string) {
		phone.DeliverPush(s.URL("/"), service.Wait(t, subscription))
		phone.WaitForText(email)
	}
	ask := func(email string) (number string) {
		laptop.Open(s.URL("/login?again=1"))
		signInAs(laptop, email, servertest.Password)
		laptop.Press("Send notification")
		deliver(email)
		return laptop.Within(".number").Text()
	}
	number := ask(ann)
	testenv.Eventually(t, "the notification shows", func() bool {
		return strings.Contains(browser.Evaluate[string](phone, `navigator.serviceWorker.ready.then((r) => r.getNotifications())
			.then((shown) => shown.map((n) => n.title + n.body).join())`), "Are you signing in to Doorward?"+ann)
	})
	laptop.LookAt("step-push", "Waiting for your approval")
	phone.Click("Approve")
	phone.WaitForText("Enter the two digits")
	phone.Fill("Number", " "+number)
	phone.Click("Approve")
	phone.LookAt("approve-done", "Sign-in approved")
	laptop.WaitForText("Used just now")
	servertest.Equal(t, "the device that approved is signed in", browser.Evaluate[bool](phone, `fetch("account").then((r) => !r.redirected)`), false)

	ask(bob)
	phone.Click("Deny")
	phone.LookAt("approve-denied", "Nobody got in")
	laptop.LookAt("step-denied", "Sign-in denied")

	elsewhere := s.Client().With("X-Forwarded-For", geotest.Paris).With("User-Agent", firefox)
	challenge := elsewhere.Login(ann, servertest.Password).Challenge()
	right, err := strconv.Atoi(elsewhere.Send(challenge, "push").Field("number"))
	testenv.Must(t, err)
	deliver(ann)
	phone.WantText("Firefox on Windows")
	phone.LookAt("approve", "Paris, France")
	phone.ExpectRefusals("/push/answer")
	phone.Fill("Number", strconv.Itoa(10+right%90))
	phone.Click("Approve")
	phone.LookAt("approve-wrong", "not the number")
	elsewhere.Post("/api/v1/auth/mfa/poll", servertest.JSON{"challengeId": challenge}).WantProblem(401, "push_denied")
}

func TestTheAppsIconsAreWhatItsManifestSays(t *testing.T) {
	s := servertest.Start(t, testenv.SQLite, nil)
	c := s.Client()
	manifest := c.Get("/manifest.webmanifest").Want(200).WantField("start_url", "/approve")
	for i, side := range []int{192, 512} {
		icon, err := png.Decode(strings.NewReader(c.Get(manifest.Strings("icons.#.src")[i]).Want(200).Body))
		testenv.Must(t, err)
		servertest.Equal(t, "the icon's width", icon.Bounds().Dx(), side)
	}
}
