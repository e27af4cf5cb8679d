package sms

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/doorward-auth/doorward/internal/infra/config"
	"github.com/doorward-auth/doorward/internal/infra/outbound"
)

const (
	// minValidity leaves a message time to get through Twilio's queue.
	minValidity = 10 * time.Second
	maxValidity = 36_000 * time.Second
)

// twilioSender uses Twilio's Messages API.
type twilioSender struct {
	account  config.Twilio
	endpoint string
	client   *http.Client
}

func newTwilioSender(account config.Twilio) *twilioSender {
	endpoint := account.URL + "/2010-04-01/Accounts/" + account.AccountSID + "/Messages.json"
	return &twilioSender{account: account, endpoint: endpoint, client: outbound.NewClient()}
}

func (s *twilioSender) Send(ctx context.Context, m Message) error {
	req, err := http.NewRequestWithContext(ctx, http.MethodPost, s.endpoint, strings.NewReader(s.form(m).Encode()))
	if err != nil {
		return fmt.Errorf("sending through Twilio: %w", outbound.WithoutURL(err))
	}
	req.SetBasicAuth(cmp.Or(s.account.APIKeySID, s.account.AccountSID), s.account.AuthToken)
	req.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	req.Header.Set("Accept", "application/json")

	resp, err := s.client.Do(req)
	if err != nil {
		return fmt.Errorf("sending through Twilio: %w", outbound.WithoutURL(err))
	}
	defer resp.Body.Close()
	var answer struct {
		Code int `json:"code"`
	}
	// A proxy's error page is not JSON, and then the status has to do.
	_ = json.NewDecoder(resp.Body).Decode(&answer)
	// Only 201 means queued. A 200 is some other server.
	if resp.StatusCode == http.StatusCreated {
		return nil
	}
	return twilioError(resp.StatusCode, answer.Code)
}

func (s *twilioSender) form(m Message) url.Values {
	// Left out, the period is ten hours, and a dead code would still be paid for.
	validity := min(max(time.Until(m.Expires), minValidity), maxValidity)
	form := url.Values{"To": {m.To}, "Body": {m.Text}, "ValidityPeriod": {strconv.Itoa(int(validity.Seconds()))}}
	// A sender's name may begin with MG too, but is far shorter.
	const sidLength = 34
	if from := s.account.From; len(from) == sidLength && strings.HasPrefix(from, "MG") {
		form.Set("MessagingServiceSid", from)
	} else {
		form.Set("From", from)
	}
	return form
}

// twilioFaults puts Twilio's error codes in our own words. Twilio's repeat the
// phone number, in more spellings than could be masked.
var twilioFaults = map[int]struct {
	reason string
	final  bool
}{
	20003: {"the credentials were refused; check TWILIO_ACCOUNT_SID and TWILIO_AUTH_TOKEN", false},
	20429: {"too many requests", false},
	21211: {"the recipient's number is invalid", true},
	21212: {"TWILIO_FROM is not a valid sender", false},
	21408: {"the recipient's country is not enabled for the account", true},
	21606: {"TWILIO_FROM is not the account's, or cannot send text messages", false},
	21608: {"a trial account can send only to numbers verified with Twilio", true},
	21610: {"the recipient has opted out", true},
	21611: {"the sender's queue is full", false},
	21612: {"there is no route from the sender to the recipient", true},
	21614: {"the recipient cannot take text messages", true},
}

func twilioError(status, code int) error {
	if code == 0 {
		return fmt.Errorf("sending through Twilio: %d %s", status, http.StatusText(status))
	}
	fault, known := twilioFaults[code]
	if !known {
		// It may lie in the account, which the operator can put right.
		fault.reason = "see https://www.twilio.com/docs/errors/" + strconv.Itoa(code)
	}
	err := fmt.Errorf("sending through Twilio: error %d: %s", code, fault.reason)
	if fault.final {
		return rejected(err)
	}
	return err
}
