package oauth

import (
	"cmp"
	"slices"
	"strings"
	"unicode"

	"github.com/doorward-auth/doorward/internal/infra/upstream"
)

const maxSubjectBytes = 255

func (p *provider) identity(who profile) (upstream.Identity, error) {
	subject, failure := p.subjectIn(who.claims)
	kept, tooMuch := p.bound(who.claims)
	if failure = cmp.Or(failure, tooMuch); failure != nil {
		return upstream.Identity{}, p.refuse(who.claims, failure)
	}
	var groups []string
	for _, group := range kept[p.groupsClaim()] {
		if strings.TrimSpace(group) != "" && !slices.Contains(groups, group) {
			groups = append(groups, group)
		}
	}
	email := who.addressed.First(p.emailClaim())
	at, _ := timeOf(who.claims, "auth_time")
	return upstream.Identity{
		Issuer: who.issuer, Subject: subject,
		Email: email, Assurance: p.assurance(email, who),
		Name:   cmp.Or(p.nameIn(kept), kept.First(p.handles...)),
		Groups: groups, Claims: kept, AuthenticatedAt: at,
	}, nil
}

// subjectIn neither trims nor mends a subject, since that could make two people one. It
// folds only a mapped address or UPN, whose case a directory ignores and may change.
func (p *provider) subjectIn(claims upstream.Claims) (string, *upstream.Failure) {
	for _, name := range p.subjectClaims() {
		subject := only(claims, name)
		if name == p.Claims.Subject && name != "sub" && name != "id" && strings.Contains(subject, "@") {
			subject = upstream.FoldCase(subject)
		}
		switch {
		case claims.First(name) == "":
			continue
		case subject == "", len(subject) > maxSubjectBytes, strings.ContainsFunc(subject, garbled):
			return "", upstream.Fail(upstream.Malformed, "The claim %q cannot be the subject: it must be one line of text, of at most %d bytes.", name, maxSubjectBytes)
		}
		return subject, nil
	}
	return "", upstream.Fail(upstream.Misconfigured, "The provider sent no claim %s to be the subject: check the scopes, or name another claim.", strings.Join(p.subjectClaims(), " or "))
}

func garbled(r rune) bool { return unicode.IsControl(r) || r == unicode.ReplacementChar }

func (p *provider) nameIn(claims upstream.Claims) string {
	if p.Claims.Name != "" {
		return claims.First(p.Claims.Name)
	}
	return cmp.Or(claims.First("name"), strings.TrimSpace(claims.First("given_name")+" "+claims.First("family_name")))
}

func (p *provider) assurance(email string, who profile) upstream.Assurance {
	claims := who.addressed
	said, usual := claims.First(p.verifiedClaim()), claims.First("email")
	// The usual claim speaks of the usual address, and of no other that is mapped. A denial
	// holds in any letter case.
	if p.Claims.EmailVerified == "" && email != usual && (affirms(said) || !strings.EqualFold(email, usual)) {
		said = ""
	}
	switch {
	case email == "", said == "" && !who.doubted && p.Claims.EmailVerified == "" && p.Type != Microsoft:
		return upstream.Unstated
	case !affirms(said):
		return upstream.Unverified
	// Google checked any other address once, and would not know that it had changed hands.
	case p.Type == Google && claims.First("hd") == "" && !isGmail(email):
		return upstream.Doubtful
	}
	return upstream.Verified
}

func affirms(said string) bool { return strings.EqualFold(said, "true") || said == "1" }

func isGmail(email string) bool {
	email = strings.ToLower(email)
	return strings.HasSuffix(email, "@gmail.com") || strings.HasSuffix(email, "@googlemail.com")
}

// refuse returns a copy of a failure, which a cache may share, with the claims that came.
func (p *provider) refuse(claims upstream.Claims, failure *upstream.Failure) error {
	refused := *failure
	refused.Claims, _ = p.bound(claims)
	return &refused
}
