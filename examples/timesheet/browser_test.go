package main

import (
	"bufio"
	"context"
	"io"
	"os"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/doorward-auth/doorward/internal/server/servertest"
	"github.com/doorward-auth/doorward/internal/testenv"
	"github.com/doorward-auth/doorward/internal/testenv/browser"
)

func TestMain(m *testing.M) { browser.Main(m) }

// demo is what the command has printed.
type demo struct {
	portal, doorward string
	passwords        map[string]string
}

// runDemo runs the command with no settings but a free port, and checks that it leaves nothing behind.
func runDemo(t *testing.T) demo {
	t.Helper()
	scratch := t.TempDir()
	t.Setenv("TMPDIR", scratch)
	ctx, stop := context.WithCancel(t.Context())
	printed, out := io.Pipe()
	ended := make(chan error, 1)
	go func() {
		ended <- run(ctx, func(name string) string { return map[string]string{"TIMESHEET_LISTEN_ADDR": "127.0.0.1:0"}[name] }, out)
		_ = out.Close()
	}()
	t.Cleanup(func() {
		stop()
		testenv.Must(t, <-ended)
		left, err := os.ReadDir(scratch)
		testenv.Must(t, err)
		equal(t, "directories left behind", len(left), 0)
	})

	d, address := demo{passwords: map[string]string{}}, regexp.MustCompile(`http://[^,]+`)
	for lines := bufio.NewScanner(printed); lines.Scan(); {
		switch line := lines.Text(); {
		case strings.Contains(line, "@"):
			d.passwords[strings.Fields(line)[0]] = strings.Fields(line)[1]
		case strings.Contains(line, "Doorward runs at"):
			d.doorward = address.FindString(line)
		case strings.HasPrefix(line, "Open"):
			d.portal = address.FindString(line)
			go func() { _, _ = io.Copy(io.Discard, printed) }()
			return d
		}
	}
	t.Fatal("the command ended before it named its address")
	return d
}

func enterPassword(b *browser.Tab, email, password string) {
	b.Fill("Email or username", email)
	b.Fill("Password", password)
	b.Press("Sign in")
}

func (d demo) signIn(b *browser.Tab, email string) {
	b.Open(d.portal)
	b.Press("Sign in")
	enterPassword(b, email, d.passwords[email])
	b.WantURL(d.portal + "/")
}

func addHours(b *browser.Tab, hours, task string) int {
	b.Fill("Hours", hours)
	b.Fill("Task", task)
	return b.Press("Add")
}

// forge sends a form that the page has no button for.
func forge(b *browser.Tab, action string) int {
	browser.Evaluate[string](b, `document.forms[0].action = "`+action+`"`)
	return b.Submit()
}

func TestEmployeeLogsHoursAManagerApprovesThemAndALogoutElsewhereIsFelt(t *testing.T) {
	// Chromium starts first, to keep its files out of the demo's directory.
	browser.Start(t)
	d := runDemo(t)
	employee, manager := browser.Start(t), browser.Start(t)
	employee.Open(d.portal)
	employee.LookAt("timesheet-welcome", "Sign in with Doorward")
	d.signIn(employee, erin)
	equal(t, "logging hours", addHours(employee, "7.5", "Stock <count>"), 200)
	equal(t, "logging more", addHours(employee, "1.25", "Planning the move to the new warehouse"), 200)
	equal(t, "an employee's approval", forge(employee, "/hours/1/approve"), 403)
	employee.WantText("Only a manager can approve")

	d.signIn(manager, boss)
	addHours(manager, "2", "Budget")
	manager.LookAt("timesheet-manager", "Stock <count>")
	manager.Press("Approve")
	equal(t, "approving one's own", forge(manager, "/hours/3/approve"), 403)
	manager.WantText("Another manager has to approve")
	employee.Open(d.portal)
	employee.LookAt("timesheet-employee", "Approved by "+boss)
	equal(t, "entries that wait", strings.Count(employee.Text(), "Waiting"), 1)

	elsewhere := browser.Start(t)
	elsewhere.Open(d.doorward + "/account")
	enterPassword(elsewhere, erin, d.passwords[erin])
	elsewhere.Press("Sign out everywhere")
	testenv.Eventually(t, "the portal refuses", func() bool { return employee.Reload() == 403 })
	employee.LookAt("timesheet-signed-out", "You were signed out")
	employee.Press("Sign in")
	employee.WantText("Email or username")

	manager.Press("Sign out")
	manager.WantURL(d.portal + "/")
	manager.Press("Sign in")
	manager.WantText("Email or username")
}

func TestThirtyIdleMinutesSignOutAndSingleSignOnDoesNotUndoThat(t *testing.T) {
	t.Parallel()
	// Doorward's own session must outlast the portal's, or it would be what is tested.
	w := start(t, servertest.Settings{"SESSION_IDLE_MINUTES": "0"})
	b := browser.Start(t)
	demo{portal: w.url, passwords: map[string]string{erin: servertest.Password}}.signIn(b, erin)
	for range 2 {
		w.Clock.Advance(30*time.Minute - time.Second)
		equal(t, "just in time", b.Reload(), 200)
		b.WantText("Log hours")
	}
	w.Clock.Advance(30 * time.Minute)
	equal(t, "too late", addHours(b, "1", "Lunch"), 403)
	b.WantText("after 30 idle minutes")
	b.Press("Sign in")
	b.Fill("Password", servertest.Password)
	b.Submit()
	b.WantText("You have logged none yet")
}
