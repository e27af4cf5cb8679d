package mail

import (
	"bytes"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"
	"testing"
	"testing/synctest"

	"github.com/doorward-auth/doorward/internal/infra/mail/mailtest"
)

// outboxFiles returns every file in the outbox, by name.
func outboxFiles(dataDir string) []string {
	files, _ := filepath.Glob(filepath.Join(dataDir, "outbox", "*"))
	return files
}

func readMail(t *testing.T, file string) (raw string, m mailtest.Received) {
	t.Helper()
	data, err := os.ReadFile(file)
	if err != nil {
		t.Fatal(err)
	}
	if m, err = mailtest.Read(bytes.NewReader(data)); err != nil {
		t.Fatal(err)
	}
	return string(data), m
}

func TestOutboxFileIsAMailWhoseLinkCanBeCopied(t *testing.T) {
	dir, m := t.TempDir(), resetMail()
	send(t, newSender(t, env{"DATA_DIR": dir}, nil), m)

	files := outboxFiles(dir)
	if len(files) != 1 || filepath.Ext(files[0]) != ".eml" {
		t.Fatalf("the outbox holds %q", files)
	}
	raw, got := readMail(t, files[0])
	equal(t, [...]string{got.To, got.Subject, got.Text, got.HTML}, [...]string{m.To, m.Subject, m.Text, m.HTML})
	equal(t, strings.Contains(raw, "\r\n"+link+"\r\n"), true)
}

func TestOutboxIsForItsOwnerAlone(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("Windows has no permission bits")
	}
	dir := t.TempDir()
	send(t, newSender(t, env{"DATA_DIR": dir}, nil), resetMail())
	for name, want := range map[string]fs.FileMode{filepath.Join(dir, "outbox"): 0o700, outboxFiles(dir)[0]: 0o600} {
		info, err := os.Stat(name)
		if err != nil {
			t.Fatal(err)
		}
		equal(t, info.Mode().Perm(), want)
	}
}

func TestOutboxNamesSortInTheOrderSentEvenIfTheClockStands(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		dir, m := t.TempDir(), resetMail()
		sender := newSender(t, env{"DATA_DIR": dir}, nil)
		for i := range 10 {
			m.Subject = strconv.Itoa(i)
			send(t, sender, m)
		}
		var order strings.Builder
		for _, file := range outboxFiles(dir) {
			_, got := readMail(t, file)
			order.WriteString(got.Subject)
		}
		equal(t, order.String(), "0123456789")
	})
}

func TestLinksArePrintedOnlyOnLoopback(t *testing.T) {
	for public, want := range (env{
		"http://localhost:8000":    "Mail to ann@example.com (Reset  [2J): " + link + "\n",
		"https://auth.example.com": "",
	}) {
		var console strings.Builder
		sender := newSender(t, env{"DATA_DIR": t.TempDir(), "PUBLIC_URL": public}, &console)
		m := resetMail()
		m.Subject = "Reset\n\x1b[2J"
		send(t, sender, m)
		m.Link = ""
		send(t, sender, m)
		equal(t, console.String(), want)
	}
}

func TestUnwritableOutboxCanBeRetried(t *testing.T) {
	dir := t.TempDir()
	equal(t, os.WriteFile(filepath.Join(dir, "outbox"), nil, 0o600), nil)
	failure(t, newSender(t, env{"DATA_DIR": dir}, nil).Send(t.Context(), resetMail()), "writing to the outbox", false)
}
