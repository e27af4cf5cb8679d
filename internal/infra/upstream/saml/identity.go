package saml

import (
	"cmp"
	"slices"
	"strings"

	crewjam "github.com/crewjam/saml"

	"github.com/doorward-auth/doorward/internal/infra/upstream"
)

// The bounds of Claims. What is beyond them, such as a photograph, is left out whole, as
// a value that was cut short could pass for another, and part of a list for all of it.
const (
	MaxClaims      = 256
	MaxClaimValues = 2000
	// MaxClaimLength is in bytes, for a name or a value.
	MaxClaimLength = 1024
)

const (
	claimNameID       = "NameID"
	claimNameIDFormat = "NameIDFormat"

	formatTransient  = string(crewjam.TransientNameIDFormat)
	formatPersistent = string(crewjam.PersistentNameIDFormat)
	formatAddress    = string(crewjam.EmailAddressNameIDFormat)

	soapClaims = "http://schemas.xmlsoap.org/ws/2005/05/identity/claims/"
	adfsClaims = "http://schemas.xmlsoap.org/claims/"
	msClaims   = "http://schemas.microsoft.com/identity/claims/"
	ldapNames  = "urn:mace:dir:attribute-def:"
)

// The usual names of attributes, best first.
var (
	subjectNames = []string{
		"urn:oasis:names:tc:SAML:attribute:subject-id", "subject-id",
		"urn:oasis:names:tc:SAML:attribute:pairwise-id", "pairwise-id",
		msClaims + "objectidentifier",
		"urn:oid:1.3.6.1.4.1.5923.1.1.1.10", "eduPersonTargetedID",
	}
	emailNames = []string{
		"email", "mail", "emailAddress", "emailaddress", "Email", "EmailAddress", "User.email", "User.Email",
		"urn:oid:0.9.2342.19200300.100.1.3", "urn:oid:1.2.840.113549.1.9.1", ldapNames + "mail",
		soapClaims + "emailaddress", adfsClaims + "EmailAddress",
	}
	displayNames = []string{
		"displayName", "displayname", "DisplayName", "urn:oid:2.16.840.1.113730.3.1.241", ldapNames + "displayName", msClaims + "displayname",
	}
	givenNames = []string{
		"givenName", "given_name", "firstName", "first_name", "FirstName", "User.FirstName",
		"urn:oid:2.5.4.42", ldapNames + "givenName", soapClaims + "givenname",
	}
	surnames = []string{
		"sn", "surname", "family_name", "lastName", "last_name", "LastName", "User.LastName",
		"urn:oid:2.5.4.4", ldapNames + "sn", soapClaims + "surname",
	}
	// Some providers put a user name in these.
	looseNames = []string{"name", "cn", "urn:oid:2.5.4.3", ldapNames + "cn", adfsClaims + "CommonName", soapClaims + "name"}
	groupNames = []string{
		"groups", "Groups", "group", "memberOf", "isMemberOf", "urn:oid:1.3.6.1.4.1.5923.1.5.1.1", "urn:oid:1.2.840.113556.1.2.102",
		"http://schemas.microsoft.com/ws/2008/06/identity/claims/groups", adfsClaims + "Group",
	}
)

func (x *exchange) identify(assertion *crewjam.Assertion) (upstream.Identity, error) {
	got, mapped := claimsOf(assertion), x.Claims
	claims, groups := got.Claims, got.firstSent(orUsual(mapped.Groups, groupNames))
	subject, failure := subjectOf(assertion, got, mapped.Subject)
	if failure = cmp.Or(failure, got.checkWhole(groups)); failure != nil {
		failure.Claims = claims
		return upstream.Identity{}, failure
	}
	identity := upstream.Identity{
		Issuer:  x.provider.entityID,
		Subject: subject,
		Email:   claims.First(orUsual(mapped.Email, emailNames)...),
		Name:    claims.First(orUsual(mapped.Name, displayNames)...),
		Groups:  slices.Clone(claims[groups]),
		Claims:  claims,
		Session: sessionOf(assertion, claims),

		AuthenticatedAt: assertion.AuthnStatements[0].AuthnInstant,
	}
	if identity.Email == "" && mapped.Email == "" && claims.First(claimNameIDFormat) == formatAddress {
		identity.Email = claims.First(claimNameID)
	}
	if identity.Name == "" && mapped.Name == "" {
		identity.Name = cmp.Or(strings.TrimSpace(claims.First(givenNames...)+" "+claims.First(surnames...)), claims.First(looseNames...))
	}
	if mapped.EmailVerified != "" {
		identity.Assurance = upstream.Unverified
		if said := claims.First(mapped.EmailVerified); said == "1" || strings.EqualFold(said, "true") {
			identity.Assurance = upstream.Verified
		}
	}
	return identity, nil
}

func orUsual(mapped string, usual []string) []string {
	if mapped != "" {
		return []string{mapped}
	}
	return usual
}

// received is the claims that fit within the bounds, and the names of those that lost a value to them.
type received struct {
	upstream.Claims
	cut map[string]bool
}

// firstSent returns the first of names that came with a value.
func (r received) firstSent(names []string) string {
	for _, name := range names {
		if len(r.Claims[name]) > 0 || r.cut[name] {
			return name
		}
	}
	return ""
}

// checkWhole is for a claim that decides who someone is, or which roles they have.
func (r received) checkWhole(name string) *upstream.Failure {
	if !r.cut[name] {
		return nil
	}
	return upstream.Fail(upstream.Malformed, "The attribute %.150q is beyond the limits, which are %d values of %d bytes each, and %d attributes: have the provider send less.",
		name, MaxClaimValues, MaxClaimLength, MaxClaims)
}

func subjectOf(assertion *crewjam.Assertion, got received, mapped string) (string, *upstream.Failure) {
	const advice = "Set the connection's subject claim to an attribute that never changes, or have the provider send a persistent NameID."
	claims, name := got.Claims, cmp.Or(mapped, claimNameID)
	if mapped == "" && (len(claims[name]) == 0 || formatOf(assertion, name) == formatTransient) {
		name = cmp.Or(got.firstSent(subjectNames), name)
	}
	values, format := slices.Compact(slices.Clone(claims[name])), formatOf(assertion, name)
	switch {
	case got.cut[name] && name != claimNameID:
		return "", got.checkWhole(name)
	case len(values) == 0:
		return "", upstream.Fail(upstream.Misconfigured, "The assertion has no %.150q to know the person by. %s", name, advice)
	case format == formatTransient:
		return "", upstream.Fail(upstream.Misconfigured, "The assertion's %.150q is transient, so it differs at each sign-in. %s", name, advice)
	case len(values) > 1:
		return "", upstream.Fail(upstream.Misconfigured, "The assertion's %.150q has several values. %s", name, advice)
	case format == formatAddress, format != formatPersistent && strings.Contains(values[0], "@"):
		return upstream.FoldCase(values[0]), nil
	}
	return values[0], nil
}

// formatOf returns the format of the NameID that a claim came from, if it came from one.
func formatOf(assertion *crewjam.Assertion, claim string) string {
	if claim == claimNameID {
		return nameIDOf(assertion).Format
	}
	for _, attribute := range attributesOf(assertion) {
		for _, value := range attribute.Values {
			if value.NameID != nil && (attribute.Name == claim || attribute.FriendlyName == claim) {
				return value.NameID.Format
			}
		}
	}
	return ""
}

func nameIDOf(assertion *crewjam.Assertion) crewjam.NameID {
	if assertion.Subject == nil || assertion.Subject.NameID == nil {
		return crewjam.NameID{}
	}
	return *assertion.Subject.NameID
}

func attributesOf(assertion *crewjam.Assertion) (all []crewjam.Attribute) {
	for _, statement := range assertion.AttributeStatements {
		all = append(all, statement.Attributes...)
	}
	return all
}

func claimsOf(assertion *crewjam.Assertion) received {
	got, attributes := received{upstream.Claims{}, map[string]bool{}}, attributesOf(assertion)
	if nameID := nameIDOf(assertion); trim(nameID.Value) != "" {
		got.add(claimNameID, nameID.Value)
		got.add(claimNameIDFormat, cmp.Or(nameID.Format, string(crewjam.UnspecifiedNameIDFormat)))
	}
	// No attribute may pose as the NameID, and no FriendlyName as another's Name.
	taken := map[string]bool{claimNameID: true, claimNameIDFormat: true}
	for _, attribute := range attributes {
		if taken[attribute.Name] = true; attribute.Name != claimNameID && attribute.Name != claimNameIDFormat {
			got.add(attribute.Name, valuesOf(attribute)...)
		}
	}
	for _, attribute := range attributes {
		if !taken[attribute.FriendlyName] {
			got.add(attribute.FriendlyName, valuesOf(attribute)...)
		}
	}
	for name, values := range got.Claims {
		if len(values) > MaxClaimValues {
			got.Claims[name], got.cut[name] = []string{}, true
		}
	}
	return got
}

func valuesOf(attribute crewjam.Attribute) (values []string) {
	for _, value := range attribute.Values {
		if value.NameID != nil {
			value.Value = value.NameID.Value
		}
		values = append(values, value.Value)
	}
	return values
}

// add keeps a name that has no values, for an administrator to see that it came.
func (r received) add(name string, values ...string) {
	if name == "" {
		return
	}
	if r.Claims[name] == nil && len(name) <= MaxClaimLength && len(r.Claims) < MaxClaims {
		r.Claims[name] = []string{}
	}
	for _, value := range values {
		switch value = trim(value); {
		case value == "":
		case r.Claims[name] == nil, len(value) > MaxClaimLength:
			r.cut[name] = true
		default:
			r.Claims[name] = append(r.Claims[name], value)
		}
	}
}

// trim removes only what indenting XML adds. Other spaces tell people apart.
func trim(value string) string { return strings.Trim(value, whiteSpace) }

func sessionOf(assertion *crewjam.Assertion, claims upstream.Claims) *upstream.Session {
	if len(claims[claimNameID]) == 0 {
		return nil
	}
	nameID := nameIDOf(assertion)
	return &upstream.Session{
		NameID:          claims[claimNameID][0],
		Format:          nameID.Format,
		NameQualifier:   nameID.NameQualifier,
		SPNameQualifier: nameID.SPNameQualifier,
		Index:           trim(assertion.AuthnStatements[0].SessionIndex),
	}
}
