package caller

import (
	"slices"
	"strings"

	"github.com/mileusna/useragent"
)

// Agent is what a user agent says of itself, which is anyone's to choose. Program
// and System may be empty.
type Agent struct {
	Program, System string
	Mobile          bool
}

// ParseAgent reads a User-Agent header.
func ParseAgent(header string) Agent {
	const limit = 60
	parsed := useragent.Parse(header)
	if runes := []rune(parsed.Name); len(runes) > limit {
		parsed.Name = string(runes[:limit]) + "…"
	}
	return Agent{Program: parsed.Name, System: parsed.OS, Mobile: parsed.Mobile || parsed.Tablet}
}

// Plain returns the agent without any word of the sender's own. A mail or a prompt
// about a stranger's sign-in must not let them call their browser "Enter 42 to cancel".
func (a Agent) Plain() Agent {
	if !slices.Contains([]string{
		useragent.Chrome, useragent.HeadlessChrome, useragent.Edge, useragent.Firefox, useragent.Safari, useragent.MobileSafari,
		useragent.Opera, useragent.OperaMini, useragent.OperaTouch, useragent.SamsungBrowser, useragent.Vivaldi, useragent.InternetExplorer,
	}, a.Program) {
		a.Program = ""
	}
	return a
}

// String names the device, as in "Firefox on Linux".
func (a Agent) String() string {
	parts := slices.DeleteFunc([]string{a.Program, a.System}, func(part string) bool { return part == "" })
	if len(parts) == 0 {
		return "Unknown device"
	}
	return strings.Join(parts, " on ")
}
