package importer

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"time"
	"unicode"

	"github.com/google/uuid"

	"github.com/doorward-auth/doorward/internal/core/factor"
	"github.com/doorward-auth/doorward/internal/core/identity"
	"github.com/doorward-auth/doorward/internal/core/importer/source"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/user"
	"github.com/doorward-auth/doorward/internal/infra/password/foreign"
)

// Limits of the lists in a row, which are checked before any work is spent on their entries.
const (
	maxHistory = 24
	maxDoubts  = 64
	maxListed  = 100
)

// candidate is a row on its way in.
type candidate struct {
	file string
	line int
	// who is the address or username for a report, if the row has what looks like one.
	who   string
	notes []string
	// skip is why it is nobody, and fault why it breaks a rule.
	skip, fault string

	user.Arrival
	// ownID is the UUID that it came with, and spareID the one that it gets without that.
	ownID, spareID string
	// scheme is that of Hash, and plain a password that is yet to be hashed.
	scheme, plain string
	portables     []factor.Portable
	lostFactors   []string
	codes         []factor.Digest
	links         identity.Links

	verdict
}

func (c *candidate) note(sentence string) {
	if !slices.Contains(c.notes, sentence) {
		c.notes = append(c.notes, sentence)
	}
}

// weight is about how many rows it adds to the database.
func (c *candidate) weight() int {
	return len(c.Roles) + len(c.Earlier) + len(c.portables) + len(c.codes) + len(c.links.Identities) + len(c.links.Doubted)
}

// admit holds a row to the rules that need no query.
func (r *run) admit(record *source.Record) *candidate {
	c := &candidate{file: record.File, line: record.Line, who: whose(record.Email, record.Username), skip: record.Skip, fault: record.Problem, notes: record.Notes}
	if c.skip != "" || c.fault != "" {
		return c
	}
	var d document
	var err error
	switch {
	case record.Own != nil:
		d, err = readDocument(record.Own)
		c.who = whose(d.Email, d.Username)
	case max(len(record.Links), len(record.Apps), len(record.SMSPhones), len(record.LostFactors)) > maxListed:
		err = refusal.TooManyItems.Saying("The row has more than %d linked accounts or second factors.", maxListed)
	default:
		d = r.convert(c, record)
	}
	if err == nil {
		err = cmp.Or(r.admitProfile(c, &d), r.admitID(c, &d), r.admitRoles(c, d.Roles), r.admitPassword(c, &d, record.Password.Problem), r.admitLinks(c, &d), c.admitFactors(&d))
	}
	if err != nil {
		// A batch holds on to nothing else of it, however much that is.
		return &candidate{file: c.file, line: c.line, who: c.who, fault: err.Error()}
	}
	return c
}

// whose returns nothing that looks like a hash or a password from a column that has slipped.
func whose(email, username string) string {
	const shortestDigest = 22
	if address, err := user.ParseEmail(cmp.Or(email, username)); err == nil {
		return address
	}
	if name, err := user.ParseUsername(username, ""); err == nil && email == "" && len(name) < shortestDigest {
		return name
	}
	return ""
}

func (r *run) admitProfile(c *candidate, d *document) (err error) {
	if strings.TrimSpace(d.Email) == "" {
		return refusal.InvalidInput.Saying("The row has no address, username or linked account to sign in by.")
	}
	if c.Email, err = user.ParseEmail(d.Email); err != nil {
		return err
	}
	if c.Username, err = user.ParseUsername(d.Username, c.Email); err != nil && strings.HasSuffix(c.Email, user.NoMailbox) {
		return err
	} else if err != nil {
		c.Username = c.Email
		c.note("The user signs in by their address alone, since their " + err.Error())
	}
	if c.Name, err = user.ParseName(d.Name); err != nil {
		visible := strings.FieldsFunc(strings.ToValidUTF8(d.Name, " "), func(r rune) bool { return unicode.IsSpace(r) || unicode.IsControl(r) })
		c.Name = fmt.Sprintf("%.*s", user.MaxName, strings.Join(visible, " "))
		c.note(fmt.Sprintf("The name is cut to one line of %d characters.", user.MaxName))
	}
	if d.Phone != "" {
		if c.Phone, err = user.ParsePhone(d.Phone); err != nil {
			return err
		}
		c.PhoneVerified = d.PhoneVerified
	}
	if c.CreatedAt = r.past(d.CreatedAt); c.CreatedAt.IsZero() {
		if c.CreatedAt = r.began; !d.CreatedAt.IsZero() {
			c.note("The creation time is before 1970 or in the future, and that of the import stands in for it.")
		}
	}
	if ip, err := netip.ParseAddr(d.LastLoginIP); err == nil {
		c.LastLoginIP = ip.WithZone("").String()
	}
	c.EmailVerified, c.SelfRegistered, c.Disabled = d.EmailVerified, d.SelfRegistered, d.Disabled
	c.VerificationWaived = !d.EmailVerified && (d.VerificationWaived || r.AllowUnverified)
	// Where unused accounts are disabled, an import counts as a use, or it would disable them all.
	c.ImportedAt, c.UsedAt, c.LastLoginAt = r.began, r.began, r.past(d.LastLoginAt)
	return nil
}

// past returns a time that can have been, and zero for any other. A day allows for a file
// whose times are local.
func (r *run) past(t time.Time) time.Time {
	if t.Unix() <= 0 || t.After(r.began.Add(24*time.Hour)) {
		return time.Time{}
	}
	return t
}

// admitID makes the spare id of what the row says, so that the next run finds the same account
// by it, whatever address its owner has moved to since.
func (r *run) admitID(c *candidate, d *document) error {
	c.ExternalID = d.ExternalID
	if id, err := uuid.Parse(d.ID); err == nil && len(d.ID) == len(id.String()) && id != uuid.Nil {
		c.ownID = id.String()
	} else if d.ID != "" && c.ExternalID == "" {
		c.ExternalID = d.ID
	}
	if c.ExternalID != "" {
		c.ExternalID = r.IDPrefix + c.ExternalID
	}
	spare := uuid.UUID(r.t.Keys.MAC("imported user", c.ownID, c.ExternalID, c.Email))
	spare[6], spare[8] = spare[6]&0x0f|0x80, spare[8]&0x3f|0x80 // version 8 of RFC 9562
	c.spareID = spare.String()
	return refusal.CheckLine("id", c.ExternalID, user.MaxExternalID)
}

func (r *run) admitRoles(c *candidate, given []string) (err error) {
	if len(given) > maxListed {
		return refusal.Invalid("roles", "has more than %d entries", user.MaxRoles)
	}
	var roles []string
	for _, role := range given {
		name := strings.Join(strings.Fields(role), "-")
		if lower := strings.ToLower(name); lower == user.RoleAdmin || lower == user.RoleUser {
			name = lower
		}
		switch _, err := user.ParseRoles([]string{name}); {
		case name == "" || name == user.RoleUser:
		case name == user.RoleAdmin && !r.Admins:
			c.note("The role admin is left out, as it administers Doorward itself. --admins keeps it.")
		case err != nil:
			c.note("A role is left out, since " + err.Error())
		default:
			if roles = append(roles, name); !strings.EqualFold(name, strings.TrimSpace(role)) {
				c.note(fmt.Sprintf("The role %q becomes %q.", role, name))
			}
		}
	}
	c.Roles, err = user.ParseRoles(slices.Compact(slices.Sorted(slices.Values(roles))))
	return err
}

// admitPassword refuses a row whose password would be lost: the next run could not add it.
func (r *run) admitPassword(c *candidate, d *document, problem string) error {
	if plain, marked := foreign.Plain(d.PasswordHash); marked {
		c.plain, d.PasswordHash = plain, ""
	}
	switch {
	case problem != "":
	case d.PasswordHash != "":
		hash, err := foreign.Parse(d.PasswordHash)
		if err != nil {
			problem = fmt.Sprintf("The password hash %s.", err)
			break
		}
		c.Hash, c.scheme = d.PasswordHash, hash.Scheme()
	case c.plain != "":
		if err := refusal.CheckText("password", c.plain, user.MaxPassword); err != nil {
			problem = "The " + err.Error()
			break
		}
		c.scheme = schemePlain
	case d.HasPassword:
		c.note("The user's password is not in the file, which was exported without --secrets.")
	}
	if problem != "" && !r.DropPasswords {
		return refusal.InvalidInput.Saying("%s --drop-passwords imports the user without one.", problem)
	}
	if problem != "" {
		c.plain = ""
		c.note(problem + " The user is imported without a password.")
	}
	for _, earlier := range d.PasswordHistory {
		switch hash, err := foreign.Parse(earlier); {
		case err != nil || len(d.PasswordHistory) > maxHistory:
			return refusal.Invalid("passwordHistory", "must be at most %d password hashes", maxHistory)
		case hash.Heavy():
			c.note("An earlier password is forgotten, as its hash is too costly to check at each change.")
		default:
			c.Earlier = append(c.Earlier, earlier)
		}
	}
	return nil
}

func (c *candidate) admitFactors(d *document) (err error) {
	if c.portables = d.Factors; len(d.Factors) > factor.MaxFactors {
		return refusal.Invalid("factors", "has more than %d entries", factor.MaxFactors)
	}
	if d.MFAEnabled && len(d.Factors) == 0 {
		c.lostFactors = append(c.lostFactors, "The user has a second factor, which is not in the file.")
	}
	c.codes, err = factor.ParseDigests(d.RecoveryCodes)
	return err
}
