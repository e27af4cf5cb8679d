package login

import (
	"crypto/hmac"
	"crypto/rand"
	"slices"
	"strconv"
	"strings"

	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/core/user"
)

const (
	// maxMarks is how many accounts one browser is known to.
	maxMarks      = 8
	maxDevicePart = 32
)

// Device is the content of a browser's device cookie: a random id, and a mark for
// each account that it has signed in to. A mark is a keyed hash over the id, the
// user and the version of their password, so the server stores nothing, the cookie
// names nobody, and a new password voids it.
type Device struct {
	ID    string
	marks []string
}

// ParseDevice reads a device cookie. Anything else gives the zero Device, which
// no account knows.
func ParseDevice(cookie string) Device {
	parts := strings.SplitN(cookie, ".", maxMarks+2)
	if len(parts) < 2 || len(parts) > maxMarks+1 || slices.ContainsFunc(parts, malformed) {
		return Device{}
	}
	return Device{ID: parts[0], marks: parts[1:]}
}

func malformed(part string) bool {
	const urlSafe = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_"
	return len(part) < 16 || len(part) > maxDevicePart || strings.Trim(part, urlSafe) != ""
}

// String returns the cookie's value.
func (d Device) String() string { return strings.Join(append([]string{d.ID}, d.marks...), ".") }

// KnownTo reports whether the device has signed in with u's current password.
func (d Device) KnownTo(t *tenant.Tenant, u *user.User) bool {
	if u == nil {
		return false
	}
	mark := []byte(d.mark(t, u))
	return slices.ContainsFunc(d.marks, func(m string) bool { return hmac.Equal([]byte(m), mark) })
}

// Introduce returns the device as known to u, who has just given their password.
func (d Device) Introduce(t *tenant.Tenant, u *user.User) Device {
	if d.ID == "" {
		d.ID = rand.Text()
	}
	mark := d.mark(t, u)
	others := slices.DeleteFunc(slices.Clone(d.marks), func(m string) bool { return m == mark })
	d.marks = append([]string{mark}, others[:min(len(others), maxMarks-1)]...)
	return d
}

func (d Device) mark(t *tenant.Tenant, u *user.User) string {
	return t.Keys.Tag("known device", d.ID, u.ID, strconv.FormatInt(u.PasswordVersion, 10))
}
