package pages

import (
	"encoding/base64"
	"net/http"
	"strings"
	"time"

	"github.com/doorward-auth/doorward/internal/core/user"
	"github.com/doorward-auth/doorward/internal/web/wire"
)

const errandLifetime = time.Hour

var errandCookie = wire.Cookie{Name: "doorward_errand", SameSite: http.SameSiteLaxMode, HostOnly: true}

// errand is what a browser remembers while its user fetches a mail: the address,
// which is kept out of URLs, and where they were going, which a mailed link does
// not say. It proves nothing, and every page works without it.
type errand struct {
	email, returnTo string
}

func (v *visit) rememberErrand(email string) {
	v.SetCookie(errandCookie, base64.RawURLEncoding.EncodeToString([]byte(user.Normalize(email)+" "+v.returnTo)), errandLifetime)
}

// errand checks the cookie like any other input.
func (v *visit) errand() errand {
	raw, _ := base64.RawURLEncoding.DecodeString(v.Cookie(errandCookie))
	address, returnTo, _ := strings.Cut(string(raw), " ")
	email, err := user.ParseEmail(address)
	if err != nil {
		return errand{}
	}
	return errand{email: email, returnTo: allowedReturn(v.Tenant(), returnTo)}
}

// resumeErrand takes up the way to returnTo, if the mail that was opened is the
// one that this browser asked for.
func (v *visit) resumeErrand(email string) {
	if e := v.errand(); v.returnTo == "" && e.email == email {
		v.returnTo = e.returnTo
	}
}

func (v *visit) forgetErrand() {
	if v.Cookie(errandCookie) != "" {
		v.ClearCookie(errandCookie)
	}
}
