package federation

import (
	"cmp"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"strings"
	"time"
	"unicode"

	"github.com/doorward-auth/doorward/internal/core/connection"
	"github.com/doorward-auth/doorward/internal/core/identity"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/session"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/core/user"
	"github.com/doorward-auth/doorward/internal/infra/upstream"
)

// maxSession is the limit of what a provider may call a session, in bytes.
const maxSession = 4096

// person is what is kept of a provider's answer, once it is believed. Its JSON names are stored data.
type person struct {
	Issuer  string `json:"issuer"`
	Subject string `json:"subject"`
	// Email is normalised, or empty if none came that is an address.
	Email string `json:"email,omitempty"`
	// Verified says that the provider answers for the address, and has a say on it.
	Verified bool              `json:"verified,omitempty"`
	Name     string            `json:"name,omitempty"`
	Roles    []string          `json:"roles,omitempty"`
	Session  *upstream.Session `json:"session,omitempty"`
	// At is when the provider authenticated them, or zero.
	At time.Time `json:"at,omitzero"`
}

// take keeps an identity in the flow.
func (f *flow) take(conn *connection.Connection, who upstream.Identity, now time.Time) error {
	named, err := json.Marshal(who.Session)
	if cmp.Or(err, refusal.RequireText("", who.Subject, identity.MaxSubject), refusal.RequireText("", who.Issuer, identity.MaxIssuer)) != nil ||
		len(who.Subject)+len(who.Issuer) > identity.MaxSubject+identity.MaxIssuer || len(named) > maxSession {
		return upstream.Fail(upstream.Malformed, "The subject, issuer or session that the provider names is empty, too long, or no text.")
	}
	// Going on would take roles away from someone for being in too many groups.
	if conn.ReadsGroups() && len(who.Groups) == 0 && who.Claims.First("_claim_names.groups", "http://schemas.microsoft.com/claims/groups.link") != "" {
		return upstream.Fail(upstream.Misconfigured, "The person is in more groups than the provider sends. Have it send only those that are assigned to the application.")
	}
	p := &person{Issuer: who.Issuer, Subject: who.Subject, Roles: conn.Grants(who), Session: who.Session, At: f.authenticatedAt(conn, who.AuthenticatedAt, now)}
	// One person's value of this claim may be another's value of the one that was read before.
	if claim := conn.SubjectClaim; claim != "" && claim != "sub" {
		p.Issuer += fmt.Sprintf(" %.8x", sha256.Sum256([]byte(claim)))
	}
	// A name that cannot be kept is no reason to turn someone away.
	if name, err := user.ParseName(fmt.Sprintf("%.*s", user.MaxName, strings.Join(strings.Fields(who.Name), " "))); err == nil {
		p.Name = name
	}
	if email, err := user.ParseEmail(who.Email); err == nil {
		p.Email = email
		p.Verified = who.Assurance == upstream.Verified && conn.Covers(email) || who.Assurance == upstream.Unstated && conn.Trusts(email)
		// The provider has verified its own spelling. One that only looks like ours, as
		// with a full-width letter, is another mailbox to it.
		p.Verified = p.Verified && sameMailbox(who.Email, email)
	}
	f.Who = p
	return nil
}

// authenticatedAt puts the provider's word in terms of our clock. One that was asked for a new
// sign-in has made it, unless it names an earlier time than two clocks can explain.
func (f *flow) authenticatedAt(conn *connection.Connection, said, now time.Time) time.Time {
	// OpenID Connect wants a time in answer to max_age, so without one the browser has taken that out.
	obeyed := !f.FreshSince.IsZero() && (said.IsZero() && conn.Type != connection.OIDC || said.After(f.FreshSince.Add(-time.Minute)))
	if obeyed || said.After(now) {
		return now
	}
	return said
}

func sameMailbox(given, normalised string) bool {
	local := func(email string) string {
		name, _, _ := strings.Cut(strings.TrimSpace(email), "@")
		return strings.Map(func(r rune) rune {
			if r > unicode.MaxASCII {
				return r
			}
			return unicode.ToLower(r)
		}, name)
	}
	return local(given) == local(normalised)
}

func (f *flow) key() identity.Key {
	return identity.Key{Connection: f.Connection, Issuer: f.Who.Issuer, Subject: f.Who.Subject}
}

// upstream returns what the session is to remember of where it came from.
func (f *flow) upstream(t *tenant.Tenant) (via session.Upstream, err error) {
	via.Connection, via.At = f.Connection, f.Who.At
	if named := f.Who.Session; named != nil {
		var encoded []byte
		encoded, err = json.Marshal(named)
		via.Name, via.Index, via.Session = nameTag(t, named.NameID), named.Index, string(encoded)
	}
	return via, err
}

// nameTag is short enough for an index, whatever the provider's name for someone.
func nameTag(t *tenant.Tenant, nameID string) string { return t.Keys.Tag("upstream name", nameID) }
