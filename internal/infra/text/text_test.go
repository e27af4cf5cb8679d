package text

import (
	"encoding/json"
	"io/fs"
	"strings"
	"testing"
	"time"

	"github.com/doorward-auth/doorward/internal/testenv"
)

func load(t *testing.T) *Catalogue {
	t.Helper()
	c, err := Load()
	testenv.Must(t, err)
	return c
}

func TestSpansAreRoundedUpAndAgreeInNumber(t *testing.T) {
	c := load(t)
	for span, want := range map[time.Duration]string{
		-time.Hour:                "0 seconds",
		time.Millisecond:          "1 second",
		59 * time.Second:          "59 seconds",
		time.Minute:               "1 minute",
		61 * time.Second:          "2 minutes",
		time.Hour:                 "1 hour",
		90 * time.Minute:          "90 minutes",
		2 * time.Hour:             "2 hours",
		2*time.Hour + time.Second: "3 hours",
	} {
		if got, err := c.Span(span); got != want || err != nil {
			t.Errorf("%v is worded %q, %v; want %q", span, got, err, want)
		}
	}
}

func TestValuesAreFilledInAsTheyAre(t *testing.T) {
	const value = `<a&b> {{.Other}}`
	if got, err := load(t).Get("mail.code", "Other", "unused", "Page", value); !strings.HasSuffix(got, value) || err != nil {
		t.Errorf("got %q, %v", got, err)
	}
}

func TestMissingMessageOrValueIsAnError(t *testing.T) {
	c := load(t)
	for _, id := range []string{"no.such.message", "mail.code"} {
		if got, err := c.Get(id); err == nil {
			t.Errorf("Get(%q) = %q", id, got)
		}
		if got, err := c.Count(id, 2); err == nil {
			t.Errorf("Count(%q) = %q", id, got)
		}
	}
}

func TestNoFileOverridesAMessageOfAnother(t *testing.T) {
	names, err := fs.Glob(files, "en/*.json")
	testenv.Must(t, err)
	home := map[string]string{}
	for _, name := range names {
		content, err := files.ReadFile(name)
		testenv.Must(t, err)
		var messages map[string]any
		testenv.Must(t, json.Unmarshal(content, &messages))
		for id := range messages {
			if home[id] != "" {
				t.Errorf("%s is in %s and in %s", id, home[id], name)
			}
			home[id] = name
		}
	}
}
