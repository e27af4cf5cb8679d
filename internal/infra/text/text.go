// Package text is the message catalogue: every sentence that the pages and the
// mails show, under a stable id, in the JSON files of a folder per language.
package text

import (
	"embed"
	"fmt"
	"io/fs"
	"strconv"
	"time"

	"github.com/nicksnyder/go-i18n/v2/i18n"
	"github.com/nicksnyder/go-i18n/v2/i18n/template"
	"golang.org/x/text/language"
)

//go:embed en/*.json
var files embed.FS

// Catalogue looks messages up.
type Catalogue struct {
	localizer *i18n.Localizer
}

// Load reads the embedded messages.
func Load() (*Catalogue, error) {
	names, err := fs.Glob(files, "en/*.json")
	if err != nil {
		return nil, err
	}
	bundle := i18n.NewBundle(language.English)
	for _, name := range names {
		content, err := files.ReadFile(name)
		if err != nil {
			return nil, err
		}
		// go-i18n takes the language and the format from the name it is given.
		if _, err := bundle.ParseMessageFileBytes(content, "en.json"); err != nil {
			return nil, fmt.Errorf("messages in %s: %w", name, err)
		}
	}
	return &Catalogue{i18n.NewLocalizer(bundle)}, nil
}

// Get returns a message as plain text, which whoever shows it must escape.
// values are names and values in turn: "Email", "ann@example.com" fills {{.Email}}.
// It is an error to leave out one that the message uses.
func (c *Catalogue) Get(id string, values ...string) (string, error) {
	data := make(map[string]string, len(values)/2)
	for i := 0; i+1 < len(values); i += 2 {
		data[values[i]] = values[i+1]
	}
	return c.localize(&i18n.LocalizeConfig{MessageID: id, TemplateData: data})
}

// Count returns the form of a message that suits n, which fills {{.Count}}.
func (c *Catalogue) Count(id string, n int) (string, error) {
	return c.localize(&i18n.LocalizeConfig{
		MessageID: id, PluralCount: n, TemplateData: map[string]string{"Count": strconv.Itoa(n)},
	})
}

// Span words a length of time, rounded up, as in "15 minutes".
func (c *Catalogue) Span(d time.Duration) (string, error) {
	id, unit := "span.seconds", time.Second
	switch {
	case d > 48*time.Hour:
		id, unit = "span.days", 24*time.Hour
	case d >= 2*time.Hour || d == time.Hour:
		id, unit = "span.hours", time.Hour
	case d >= time.Minute:
		id, unit = "span.minutes", time.Minute
	}
	return c.Count(id, int((max(d, 0)+unit-1)/unit))
}

func (c *Catalogue) localize(message *i18n.LocalizeConfig) (string, error) {
	// By default the reader would be shown "<no value>".
	message.TemplateParser = &template.TextParser{Option: "missingkey=error"}
	return c.localizer.Localize(message)
}
