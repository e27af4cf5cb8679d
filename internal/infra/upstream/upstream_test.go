package upstream_test

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/doorward-auth/doorward/internal/infra/upstream"
)

func TestDetailIsOneShortLineWhateverAProviderSays(t *testing.T) {
	for said, want := range map[string]string{
		"a\r\nb\x00c\u202ed\u2028e": "a  b c d e",
		"a\xffb %s":                 "a\uFFFDb %s",
		strings.Repeat("é", 500):    strings.Repeat("é", 400),
	} {
		if got := upstream.Fail(upstream.Denied, "%s", said).Error(); got != want {
			t.Errorf("%q became %q", said, got)
		}
	}
}

func TestFailureIsFoundInAWrappedError(t *testing.T) {
	failure := upstream.Fail(upstream.Denied, "No.")
	if upstream.FailureIn(fmt.Errorf("signing in: %w", failure)) != failure || upstream.FailureIn(errors.New("other")) != nil || upstream.FailureIn(nil) != nil {
		t.Error("the wrong failure was found")
	}
}

func TestFirstSkipsMissingAndBlankValues(t *testing.T) {
	if got := (upstream.Claims{"a": {" "}, "c": {"", " x "}, "d": {"y"}}).First("a", "b", "c", "d"); got != "x" {
		t.Errorf("got %q", got)
	}
}
