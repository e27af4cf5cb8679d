package mail

import (
	"io"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/doorward-auth/doorward/internal/infra/mail/mailtest"
)

func wantReplies(t *testing.T, replies []string, pattern string) {
	t.Helper()
	if all := strings.Join(replies, "\n"); !regexp.MustCompile(`\A` + pattern + `\z`).MatchString(all) {
		t.Errorf("got the replies\n%s\nwant\n%s", all, pattern)
	}
}

func TestProbeShowsEachReplyAndSendsOnlyToARecipient(t *testing.T) {
	// The relay's greeting has this word in it, and so shows the password.
	relay := mailtest.Start(t, mailtest.Options{TLS: mailtest.StartTLS, Username: "ann", Password: "PIPELINING", LoginOnly: true})
	sender := senderAt(t, relay, relay.URL())
	const opening = `EHLO: 250 .*\[hidden\].*\nSTARTTLS: 220 .*\nEHLO: 250 .*\nAUTH: 235 .*\nMAIL FROM: 250 .*`

	replies, err := sender.Probe(t.Context(), Message{})
	equal(t, err, nil)
	wantReplies(t, replies, opening)
	equal(t, len(relay.Pending()), 0)

	replies, err = sender.Probe(t.Context(), resetMail())
	equal(t, err, nil)
	wantReplies(t, replies, opening+`\nRCPT TO: 250 .*\nmessage: 250 2.0.0 OK: queued`)
	equal(t, len(relay.Pending()), 1)
}

func TestProbeNoticesThatTheRelayWantsCredentials(t *testing.T) {
	relay := mailtest.Start(t, mailtest.Options{Username: "ann", Password: "secret"})
	replies, err := senderAt(t, relay, "smtp://"+relay.Addr()).Probe(t.Context(), Message{})
	failure(t, err, "Please authenticate first", false)
	wantReplies(t, replies, `EHLO: 250 .*`)
}

func TestProbeUsesSendGridsSandboxUnlessThereIsARecipient(t *testing.T) {
	sender := sendGrid(t, func(w http.ResponseWriter, r *http.Request) {
		if body, _ := io.ReadAll(r.Body); !strings.Contains(string(body), `"mail_settings":{"sandbox_mode":{"enable":true}}`) {
			w.WriteHeader(http.StatusAccepted)
		}
	})
	for to, want := range map[string]string{"": "sandbox: 200 OK", "ann@example.com": "message: 202 Accepted"} {
		replies, err := sender.Probe(t.Context(), Message{To: to, Text: "text"})
		equal(t, err, nil)
		wantReplies(t, replies, want)
	}
}

func TestProbingTheOutboxLeavesNothing(t *testing.T) {
	dir := t.TempDir()
	sender := newSender(t, env{"DATA_DIR": filepath.Join(dir, "data")}, nil)
	_, err := sender.Probe(t.Context(), Message{})
	equal(t, err, nil)
	left, _ := os.ReadDir(dir)
	equal(t, len(left), 0)

	equal(t, os.WriteFile(filepath.Join(dir, "data"), nil, 0o600), nil)
	_, err = sender.Probe(t.Context(), Message{})
	failure(t, err, "writing to the outbox", false)
}
