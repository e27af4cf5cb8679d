package source

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/doorward-auth/doorward/internal/infra/rows"
)

// firebaseColumns are those of the CSV, which has no header. A provider has four: id, address,
// name and picture. Those after customAttributes are written only by newer versions of the CLI.
const firebaseColumns = "localId email emailVerified passwordHash salt displayName photoUrl " +
	"google.com facebook.com twitter.com github.com createdAt lastSignedInAt phoneNumber disabled customAttributes " +
	"apple.com microsoft.com gc.apple.com playgames.google.com linkedin.com yahoo.com"

// The places of the cells by which a row is known.
const (
	firebaseVerified = 2
	firebaseName     = 5
	firebaseCreated  = 23
	firebaseDisabled = 26
	firebaseClaims   = 27
)

// redactedHash is what Firebase gives an account that may not see hashes: "REDACTED" in base64.
const redactedHash = "UkVEQUNURUQ="

// findFirebaseRow returns the first line near the top that begins like a row of Firebase's, or 0,
// and whether one there is like that to its end.
func findFirebaseRow(ctx context.Context, text *rows.Text) (line int, whole bool) {
	reader := &rows.CSV{Reader: text.Read(ctx, MaxRecord), Delimiter: ',', Sloppy: true}
	for range maxTitleRows {
		next, _ := reader.Next()
		if len(next.Cells) <= firebaseName {
			continue
		}
		if verified := strings.ToLower(strings.TrimSpace(next.Cells[firebaseVerified])); verified == "true" || verified == "false" {
			if line = cmp.Or(line, next.Line); hasFirebaseCells(next.Cells) {
				return line, true
			}
		}
	}
	return line, false
}

func hasFirebaseCells(cells []string) bool {
	if len(cells) < firebaseDisabled {
		return false
	}
	_, flagged := rows.Bool(strings.TrimSpace(cells[firebaseVerified]))
	created := strings.TrimSpace(cells[firebaseCreated])
	return flagged && strings.Trim(created, "0123456789.,E+") == "" && (created != "" || cells[firebaseCreated+1] == "")
}

// checkFirebaseRow refuses the file for one bad row, since a name that has left its cell may have
// written the rows around it too.
func (t *table) checkFirebaseRow(in *input, r rows.Row) error {
	n := len(r.Cells)
	t.width = cmp.Or(t.width, n)
	unclosed := func(cell string) bool {
		return strings.Count(cell, `"`)%2 == 1 && (cell[0] == '"' || cell[len(cell)-1] == '"')
	}
	// Rows end at the claims or before, or else after the last provider. Each has a spare comma.
	fits := n == t.width && (n <= firebaseClaims+1 || n == len(t.header) ||
		(n == firebaseClaims+2 || n == len(t.header)+1) && r.Cells[n-1] == "")
	if fits && hasFirebaseCells(r.Cells) && !slices.ContainsFunc(r.Cells, unclosed) {
		return nil
	}
	return refuse("%s, line %d: %s Firebase's CSV does not escape every name, so no row can be trusted: export as JSON instead.",
		in.Name, r.Line, cmp.Or(rowProblem(r.Problem), "The row's cells are not where Firebase puts them."))
}

func (in *input) openFirebaseTable() {
	t := &table{delimiter: ','}
	in.layout, in.format = t, firebaseFormat("Firebase CSV")
	in.format.extras["customattributes"] = ""
	in.format.caveat = "Firebase's CSV does not escape names, so a crafted name can imitate cells and whole users. " +
		"Export as JSON if users chose their names. Roles are read only with --map roles=customAttributes."
	for name := range strings.FieldsSeq(firebaseColumns) {
		t.header = append(t.header, in.columns.add(name))
		if strings.HasSuffix(name, ".com") {
			in.format.extras[rows.Fold(name)] = "links"
			for _, part := range []string{"address", "name", "picture"} {
				t.header = append(t.header, in.columns.add(fmt.Sprintf("(%s at %s)", part, name)))
			}
			in.format.extras[rows.Fold("address at "+name)] = "links"
		}
	}
}

func firebaseFormat(name string) format {
	return format{
		kind: firebaseExport, name: name, flagged: true,
		extras: map[string]string{
			"passwordhash": "passwordHash", "salt": "salt", "customattributes": "roles", "provideruserinfo": "links", "mfainfo": "second factors",
		},
		check: checkFirebase, finish: finishFirebase,
		hidesFactors: func(in *input) bool { return !in.columns.hasAny("mfainfo", "multifactor") },
	}
}

func checkFirebase(in *input) error {
	const flags = "--firebase-signer-key, --firebase-salt-separator, --firebase-rounds and --firebase-mem-cost"
	project := in.set.options.Firebase
	switch sample := in.columns.sample("passwordhash"); {
	case sample == "" || in.overridden.has(passwordHashField):
		return nil
	case sample == redactedHash:
		return refuse("%s has no real hashes, since the account that exported it may not see them. Export it as the project's owner.", in.Name)
	case project.SignerKey == "":
		return refuse("%s has Firebase's hashes, which need the project's parameters. Give %s, from "+
			"Authentication, Users, Password hash parameters in Firebase's console.", in.Name, flags)
	}
	if err := project.Check(); err != nil {
		return refuse("%s: %s. Check %s.", in.Name, strings.TrimSuffix(err.Error(), "."), flags)
	}
	return nil
}

func finishFirebase(p *person) {
	if hash := p.row.text("passwordhash"); !rows.Placeholder(hash) && p.readsPassword() {
		p.setHash(p.in.set.options.Firebase.Encode(p.row.text("salt"), hash))
	}
	// A number gets onto an account by a code sent to it, or by an admin.
	p.PhoneVerified = p.PhoneVerified || p.reads(phoneVerifiedField) && p.reads(phoneField)
	if claims := p.row.get("customattributes"); !p.in.isTable() {
		p.addClaimedRoles(claims)
	} else if text := textOf(claims); text != "" && text != "{}" && p.reads(rolesField) {
		p.note("Custom claims were left behind, since a name can forge them in Firebase's CSV. " +
			"Export as JSON, or give --map roles=customAttributes.")
	}
	for _, link := range nested(p.row.get("provideruserinfo")).Array() {
		p.addLink(link.Get("providerId").Str, textOf(link.Get("rawId")), link.Get("email").Str)
	}
	if p.in.isTable() {
		for i, c := range p.row.cells[:len(p.row.cells)-1] {
			if strings.HasSuffix(c.name, ".com") && c.root == "" {
				p.addLink(c.name, p.in.number(c.value), textOf(p.row.cells[i+1].value))
			}
		}
	}
	for _, factor := range nested(p.row.get("mfainfo")).Array() {
		switch phone := cmp.Or(factor.Get("unobfuscatedPhoneInfo").Str, factor.Get("phoneInfo").Str); {
		case phone != "" && !strings.Contains(phone, "*"):
			p.addSMS(phone)
		case factor.Get("totpInfo").Exists():
			p.lose("an authenticator app whose secret Firebase does not export")
		case textOf(factor) != "":
			p.lose(unknownFactor)
		}
	}
	if p.Problem == "" && p.row.text("email")+p.row.text("phonenumber")+p.row.text("passwordhash") == "" && len(p.Links) == 0 {
		p.Skip = "an anonymous user"
	}
}
