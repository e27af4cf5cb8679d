// Package smstest runs a mock of Twilio's Messages API on loopback for tests.
// It is built from Twilio's documented requests and errors, and refuses the
// numbers that Twilio's test credentials refuse, such as +15005550001.
package smstest

import (
	"encoding/json"
	"net/http"
	"regexp"
	"strconv"
	"testing"
	"time"
	"unicode/utf8"

	"github.com/doorward-auth/doorward/internal/infra/outbound/outboundtest"
)

// The mock's account has an auth token, an API key, a number and a messaging service.
const (
	AccountSID   = "AC" + "00000000000000000000000000000001"
	AuthToken    = "the-auth-token"
	APIKeySID    = "SK" + "00000000000000000000000000000002"
	APIKeySecret = "the-api-key-secret"
	From         = "+15005550006"
	ServiceSID   = "MG" + "00000000000000000000000000000003"
)

var (
	e164 = regexp.MustCompile(`^\+[1-9]\d{1,14}$`)

	refusedRecipients = map[string]int{
		"+15005550001": 21211, "+15005550002": 21612, "+15005550003": 21408, "+15005550004": 21610, "+15005550009": 21614,
	}
	refusedSenders = map[string]int{"+15005550001": 21212, "+15005550008": 21611}
)

// A Message is one that the mock accepted.
type Message struct {
	To, Body string
	Validity time.Duration
}

// A Twilio is a running mock. FailNext and Count come from its Server.
type Twilio struct {
	*outboundtest.Server[Message]
}

// Start runs a Twilio until the test ends.
func Start(t testing.TB) *Twilio {
	return &Twilio{outboundtest.Start(t, handle)}
}

// Settings returns the settings that send through the mock.
func (tw *Twilio) Settings() map[string]string {
	return map[string]string{"TWILIO_URL": tw.URL(), "TWILIO_ACCOUNT_SID": AccountSID, "TWILIO_AUTH_TOKEN": AuthToken, "TWILIO_FROM": From}
}

// Wait takes the oldest message to a number in E.164, and returns its text. It
// fails the test if none comes in 60 s.
func (tw *Twilio) Wait(t testing.TB, to string) string {
	t.Helper()
	return tw.Take(t, func(m Message) bool { return m.To == to }).Body
}

func handle(w http.ResponseWriter, r *http.Request) (Message, bool) {
	r.Body = http.MaxBytesReader(w, r.Body, 1<<20)
	m := Message{To: r.PostFormValue("To"), Body: r.PostFormValue("Body"), Validity: 10 * time.Hour}
	if r.PostForm.Has("ValidityPeriod") {
		seconds, _ := strconv.Atoi(r.PostFormValue("ValidityPeriod"))
		m.Validity = time.Duration(seconds) * time.Second
	}

	status, code := judge(r, m)
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	if code != 0 {
		// Twilio's messages can repeat the number too.
		_ = json.NewEncoder(w).Encode(refusal{code, "Cannot send to " + m.To, "https://www.twilio.com/docs/errors/" + strconv.Itoa(code), status})
		return m, false
	}
	_ = json.NewEncoder(w).Encode(receipt{SID: "SM" + AccountSID[2:], Status: "queued", Segments: "1"})
	return m, true
}

// judge returns the status of the answer, and Twilio's code if it is an error.
func judge(r *http.Request, m Message) (status, code int) {
	user, password, _ := r.BasicAuth()
	from := r.PostFormValue("From")
	switch credentials := user + ":" + password; {
	case credentials != AccountSID+":"+AuthToken && credentials != APIKeySID+":"+APIKeySecret:
		return http.StatusUnauthorized, 20003
	case r.Method != http.MethodPost || r.URL.Path != "/2010-04-01/Accounts/"+AccountSID+"/Messages.json":
		return http.StatusNotFound, 20404
	case !e164.MatchString(m.To):
		return http.StatusBadRequest, 21211
	case refusedRecipients[m.To] != 0:
		return http.StatusBadRequest, refusedRecipients[m.To]
	case refusedSenders[from] != 0:
		return http.StatusBadRequest, refusedSenders[from]
	case from != From && r.PostFormValue("MessagingServiceSid") != ServiceSID:
		return http.StatusBadRequest, 21606
	case m.Body == "" || utf8.RuneCountInString(m.Body) > 1600:
		return http.StatusBadRequest, 20422
	case m.Validity < time.Second || m.Validity > 10*time.Hour:
		return http.StatusBadRequest, 90007
	default:
		return http.StatusCreated, 0
	}
}

type receipt struct {
	SID       string `json:"sid"`
	Status    string `json:"status"`
	ErrorCode *int   `json:"error_code"`
	Segments  string `json:"num_segments"`
}

type refusal struct {
	Code     int    `json:"code"`
	Message  string `json:"message"`
	MoreInfo string `json:"more_info"`
	Status   int    `json:"status"`
}
