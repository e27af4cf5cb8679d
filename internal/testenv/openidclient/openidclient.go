// Package openidclient lets tests drive npm's openid-client, a certified relying party that we
// did not write.
//
// A call names one of the steps in party.js. The library makes every request and checks every
// answer, signatures included. The test plays the browser in between.
package openidclient

import (
	"bufio"
	"encoding/json"
	"io"
	"testing"

	"github.com/tidwall/gjson"

	"github.com/doorward-auth/doorward/internal/testenv"
	"github.com/doorward-auth/doorward/internal/testenv/npm"
)

// Party is a running relying party. It is one client at a time, and takes one call at a time.
type Party struct {
	t       testing.TB
	calls   io.Writer
	answers *bufio.Reader
}

// Start runs a Party until the test ends. If it is not installed the test is skipped,
// or fails under DOORWARD_TEST_REQUIRE=1.
func Start(t testing.TB) *Party {
	t.Helper()
	calls, answers := npm.Start(t, "openidclient", "openid-client", "party.js")
	return &Party{t, calls, bufio.NewReader(answers)}
}

// Do returns the result of a step, and ends the test if the library throws.
func (p *Party) Do(step string, arguments ...any) gjson.Result {
	p.t.Helper()
	answer := p.call(step, arguments)
	if answer.Get("thrown").Exists() {
		p.t.Fatalf("%s: %s", step, answer.Get("thrown"))
	}
	return answer.Get("result")
}

// WantRefusal ends the test unless the library reads that OAuth error code from the server's answer.
func (p *Party) WantRefusal(code, step string, arguments ...any) {
	p.t.Helper()
	if answer := p.call(step, arguments); answer.Get("code").String() != code {
		p.t.Fatalf("%s: got %s, want the refusal %s", step, answer, code)
	}
}

func (p *Party) call(step string, arguments []any) gjson.Result {
	p.t.Helper()
	testenv.Must(p.t, json.NewEncoder(p.calls).Encode(append([]any{step}, arguments...)))
	line, err := p.answers.ReadString('\n')
	testenv.Must(p.t, err)
	return gjson.Parse(line)
}
