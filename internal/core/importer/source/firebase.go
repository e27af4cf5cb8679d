package source

import (
	"cmp"
	"context"
	"fmt"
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
	firebaseCreated  = 23
)

// redactedHash is what Firebase gives an account that may not see hashes: "REDACTED" in base64.
const redactedHash = "UkVEQUNURUQ="

func isFirebaseTable(ctx context.Context, text *rows.Text, delimiter byte) bool {
	reader := &rows.CSV{Reader: text.Read(ctx, MaxRecord), Delimiter: delimiter, Sloppy: true}
	for range maxTitleRows {
		next, _ := reader.Next()
		if len(next.Cells) <= firebaseCreated {
			continue
		}
		// Another wide row is a header, or belongs to one.
		if filled(next.Cells) > 1 {
			return firebaseRowProblem(next.Cells) == ""
		}
	}
	return false
}

func firebaseRowProblem(cells []string) string {
	if len(cells) > firebaseCreated+2 {
		_, flagged := rows.Bool(strings.TrimSpace(cells[firebaseVerified]))
		if created := strings.TrimSpace(cells[firebaseCreated]); flagged && strings.Trim(created, "0123456789.,E+") == "" &&
			(created != "" || cells[firebaseCreated+1] == "") {
			return ""
		}
	}
	return "The row's cells are not where Firebase puts them. Its CSV does not escape every name: export as JSON instead."
}

func (in *input) openFirebaseTable(delimiter byte) {
	t := &table{delimiter: delimiter}
	in.layout, in.format = t, firebaseFormat("Firebase CSV")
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
		hidesFactors: func(in *input) bool { return !in.columns.has("mfainfo") },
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
	p.addClaimedRoles(p.row.get("customattributes"))
	for _, link := range nested(p.row.get("provideruserinfo")).Array() {
		p.addLink(link.Get("providerId").Str, textOf(link.Get("rawId")), link.Get("email").Str)
	}
	if _, isTable := p.in.layout.(*table); isTable {
		for i, c := range p.row.cells {
			if strings.HasSuffix(c.name, ".com") && c.root == "" {
				p.addLink(c.name, textOf(c.value), textOf(p.row.cells[i+1].value))
			}
		}
	}
	for _, factor := range nested(p.row.get("mfainfo")).Array() {
		switch phone := cmp.Or(factor.Get("unobfuscatedPhoneInfo").Str, factor.Get("phoneInfo").Str); {
		case phone != "" && !strings.Contains(phone, "*"):
			p.SMSPhones = once(p.SMSPhones, phone)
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
