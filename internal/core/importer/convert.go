package importer

import (
	"crypto/sha256"
	"encoding/base32"
	"fmt"
	"strings"

	"github.com/doorward-auth/doorward/internal/core/factor"
	"github.com/doorward-auth/doorward/internal/core/importer/source"
	"github.com/doorward-auth/doorward/internal/core/user"
)

// convert returns another system's record as a line of our own export would have it.
func (r *run) convert(c *candidate, record *source.Record) document {
	d := document{
		ID: strings.TrimSpace(record.ID), Email: record.Email, Username: record.Username, Name: record.Name,
		Phone: record.Phone, PhoneVerified: record.PhoneVerified, Roles: record.Roles, Disabled: record.Disabled, CreatedAt: record.CreatedAt,
		PasswordHash: record.Password.Hash, Identities: r.link(c, record.Links),
	}
	c.plain = record.Password.Plain
	for _, app := range record.Apps {
		key := factor.TOTPKey{Secret: base32.StdEncoding.WithPadding(base32.NoPadding).EncodeToString(app.Key), Algorithm: app.Algorithm, Digits: app.Digits, Period: app.Period}
		d.Factors = append(d.Factors, factor.Portable{Method: factor.TOTP, Name: app.Name, TOTP: &factor.PortableTOTP{Key: key}})
	}
	for _, phone := range record.SMSPhones {
		d.Factors = append(d.Factors, factor.Portable{Method: factor.SMS, Phone: phone})
	}
	for _, lost := range record.LostFactors {
		c.lostFactors = append(c.lostFactors, fmt.Sprintf("A second factor cannot come along: %s.", lost))
	}

	// Nobody has proved an address of which the format says nothing, and applications are not told otherwise.
	d.VerificationWaived = record.EmailVerified == nil
	d.EmailVerified = !d.VerificationWaived && *record.EmailVerified
	if strings.TrimSpace(d.Email) == "" {
		c.findAddress(&d)
	}
	return d
}

// findAddress gives an address to someone who comes with none, since every account has one.
func (c *candidate) findAddress(d *document) {
	if _, err := user.ParseEmail(d.Username); err == nil {
		// A flag on the missing address says nothing of this one.
		d.Email, d.EmailVerified, d.VerificationWaived = d.Username, false, true
		return
	}
	name := user.Normalize(d.Username)
	if name == "" && len(d.Identities) == 0 {
		return
	}
	if _, err := user.ParseEmail(name + user.NoMailbox); err != nil {
		if name == "" {
			name = d.Identities[0].Connection + " " + d.Identities[0].Subject
		}
		name = fmt.Sprintf("%.10x", sha256.Sum256([]byte(name)))
	}
	d.Email, d.EmailVerified, d.VerificationWaived = name+user.NoMailbox, false, true
	c.note("The user has no address, and gets a stand-in that ends in " + user.NoMailbox + ". They get no mail, and so no reset link, until they add their own.")
}
