package forward

import (
	"crypto/hmac"
	"encoding/base64"
	"encoding/json"
	"strings"

	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/session"
	"github.com/doorward-auth/doorward/internal/core/tenant"
)

// Each sealed thing has its place, and those for a site have its origin too.
const (
	startPlace  = "forward auth start"
	ticketPlace = "forward auth ticket "
	cookiePlace = "forward auth cookie "
)

// parcel is what a browser carries between a site and the sign-in pages, sealed. Its JSON names are stored data.
type parcel struct {
	UserID    string `json:"user,omitempty"`
	SessionID string `json:"session,omitempty"`
	Mark      string `json:"mark,omitempty"`
	Origin    string `json:"origin,omitempty"`
	Target    string `json:"target,omitempty"`
	// Browser is a tag of the site's nonce cookie. With it, nobody can send another's browser
	// to the callback and so sign it in as themselves, or use a ticket that they find in a log.
	Browser string `json:"browser,omitempty"`
	Expires int64  `json:"expires,omitempty"`
}

func (p parcel) seal(t *tenant.Tenant, place string) (string, error) {
	plain, err := json.Marshal(p)
	return base64.RawURLEncoding.EncodeToString(t.Keys.Seal(plain, place)), err
}

func open(t *tenant.Tenant, place, sealed string) (p parcel, err error) {
	content, err := base64.RawURLEncoding.DecodeString(sealed)
	if err == nil {
		content, err = t.Keys.Open(content, place)
	}
	if err != nil || json.Unmarshal(content, &p) != nil {
		return parcel{}, refusal.InvalidToken
	}
	return p, nil
}

func browserTag(t *tenant.Tenant, nonce string) string {
	return t.Keys.Tag("forward auth browser", nonce)
}

// SignInURL returns where a browser with that nonce cookie signs in, to come back to a path and query of a site.
func SignInURL(t *tenant.Tenant, origin, target, nonce string) (string, error) {
	if !t.Policy.OAuth.Forwards(origin) {
		return "", ErrUnlisted
	}
	if !strings.HasPrefix(target, "/") || strings.ContainsFunc(target, func(r rune) bool { return r <= ' ' || r > '~' }) {
		target = "/"
	}
	p := parcel{Origin: origin, Target: target, Browser: browserTag(t, nonce)}
	start, err := p.seal(t, startPlace)
	if len(start) > maxTarget*4/3 {
		p.Target = "/"
		start, err = p.seal(t, startPlace)
	}
	return t.URL(StartRoute) + "?site=" + start, err
}

// HandOver returns the address at which the site that SignInURL named gets a principal's session.
func (s *Service) HandOver(t *tenant.Tenant, site string, who session.Principal) (string, error) {
	p, err := open(t, startPlace, site)
	if err != nil {
		return "", refusal.Invalid("site", "is damaged")
	}
	if !t.Policy.OAuth.Forwards(p.Origin) {
		return "", ErrUnlisted
	}
	p.UserID, p.SessionID, p.Mark, p.Expires = who.User.ID, who.SessionID, who.Mark, s.now().Add(ticketWithin).Unix()
	ticket, err := p.seal(t, ticketPlace+p.Origin)
	return p.Origin + CallbackPath + "?ticket=" + ticket, err
}

// Collect returns a site's cookie for a ticket, and the address to go on to.
func (s *Service) Collect(t *tenant.Tenant, origin, ticket, nonce string) (cookie, address string, err error) {
	p, err := open(t, ticketPlace+origin, ticket)
	if err != nil || nonce == "" || !hmac.Equal([]byte(p.Browser), []byte(browserTag(t, nonce))) || s.now().Unix() >= p.Expires {
		return "", "", ErrBadTicket
	}
	cookie, err = parcel{UserID: p.UserID, SessionID: p.SessionID, Mark: p.Mark}.seal(t, cookiePlace+origin)
	return cookie, origin + p.Target, err
}
