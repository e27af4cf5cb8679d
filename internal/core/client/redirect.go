package client

import (
	"errors"
	"fmt"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"github.com/doorward-auth/doorward/internal/infra/config"
)

const maxURI = 512

var (
	// loopbackPort splits an address on this machine around its port.
	loopbackPort = regexp.MustCompile(`^(http://(?:127\.0\.0\.1|\[::1\]|localhost))(?::[0-9]{1,5})?([/?].*)?$`)
	// A browser runs or reads these itself, and hands them to no application.
	browserSchemes = []string{"about", "blob", "data", "file", "filesystem", "ftp", "intent", "javascript", "vbscript", "view-source", "ws", "wss"}
)

// Matches reports whether an address is one of those registered. They are compared as text, but
// for the port on loopback, which a native application learns only when it starts (RFC 8252).
func Matches(registered []string, address string) bool {
	portless := func(uri string) string { return loopbackPort.ReplaceAllString(uri, "$1$2") }
	return len(address) <= maxURI+len(":65535") && slices.ContainsFunc(registered, func(uri string) bool { return portless(uri) == portless(address) })
}

// Claimable reports whether any program on a person's device could receive what is sent to an address.
func Claimable(address string) bool { return !strings.HasPrefix(address, "https://") }

// checkRedirect's error continues a sentence.
func checkRedirect(address string) error {
	u, err := url.Parse(address)
	switch {
	case len(address) > maxURI || strings.ContainsFunc(address, func(r rune) bool { return r <= ' ' || r > '~' || r == '\\' }):
		return fmt.Errorf("must be up to %d ASCII characters, without spaces or backslashes", maxURI)
	case err != nil || !u.IsAbs() || !strings.HasPrefix(address, u.Scheme+":"):
		return errors.New("must be an absolute URI, with its scheme in small letters")
	case strings.ContainsAny(address, "#*") || u.User != nil:
		return errors.New("must have no fragment, wildcard or user name")
	case slices.Contains(browserSchemes, u.Scheme):
		return fmt.Errorf("has the scheme %s, which leads to no application", u.Scheme)
	case u.Scheme == "https" && u.Hostname() == "", u.Scheme == "http" && !config.IsLoopback(u.Hostname()):
		return errors.New("must be https, http on loopback, or have a scheme of the application's own")
	}
	return nil
}
