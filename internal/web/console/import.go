package console

import (
	"bytes"
	"cmp"
	"encoding/base64"
	"fmt"
	"html/template"
	"net/http"
	"net/url"
	"strings"

	"github.com/doorward-auth/doorward/internal/core/importer"
	"github.com/doorward-auth/doorward/internal/core/importer/source"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/infra/password/foreign"
	"github.com/doorward-auth/doorward/internal/web/wire"
)

const importRoute = home + "/import"

// maxListed is how many rows the downloadable list of a result has.
const maxListed = 10_000

func mountImport(r routes) {
	r.get(importRoute, func(v *visit) error { return showImport(v, nil) })
	// The handler reads the body itself, once it has a seat.
	r.handle(http.MethodPost, importRoute, func(*wire.Call) (url.Values, error) { return url.Values{}, nil }, submitImport)
	r.con.door.AdmitUploads(importRoute)
}

type importPage struct {
	Form, Firebase, Reading form
	MaxUpload               int
	Result                  *importResult
}

type importResult struct {
	importer.Summary
	Files []source.Description
	// Tried is the scheme of the hash that the known password has matched.
	Tried string
	// List is a data URL of ours with the remarks as CSV, and Cut says that there are more.
	List template.URL
	Cut  bool
}

func showImport(v *visit, result *importResult) error {
	// A field is named as the last part of its label's id.
	labelled := func(k kind, label, hint string, options ...option) field {
		return field{Kind: k, Name: label[strings.LastIndexByte(label, '.')+1:], Label: v.say(label), Hint: v.sayOr(hint, ""), Options: options, Optional: k != tick && k != uploads}
	}
	unset := option{Label: v.say("console.import.unset")}
	return v.show("import", importPage{
		MaxUpload: wire.MaxUpload, Result: result,
		Form: v.form(importRoute,
			labelled(uploads, "console.import.files", "console.import.files_hint"),
			labelled(line, "console.import.tryLogin", "console.import.tryLogin_hint"),
			labelled(password, "console.import.tryPassword", ""),
			labelled(tick, "console.import.allowUnverified", "console.import.allowUnverified_hint"),
			labelled(tick, "console.import.admins", "console.import.admins_hint"),
			labelled(tick, "console.import.dropPasswords", "console.import.dropPasswords_hint"),
			labelled(tick, "console.import.dropFactors", "console.import.dropFactors_hint"),
		),
		Firebase: v.form(importRoute,
			labelled(password, "console.import.signerKey", ""),
			labelled(line, "console.import.saltSeparator", ""),
			labelled(line, "console.import.rounds", ""),
			labelled(line, "console.import.memCost", ""),
		),
		Reading: v.form(importRoute,
			labelled(lines, "console.import.map", "console.import.map_hint"),
			labelled(lines, "console.import.link", "console.import.link_hint"),
			labelled(menu, "console.import.digest", "console.import.digest_hint", unset,
				option{Value: "md5", Label: "MD5"}, option{Value: "sha1", Label: "SHA-1"}, option{Value: "sha256", Label: "SHA-256"}, option{Value: "sha512", Label: "SHA-512"}),
			labelled(menu, "console.import.dateOrder", "console.import.dateOrder_hint", unset,
				option{Value: "dmy", Label: v.say("console.import.dmy")}, option{Value: "mdy", Label: v.say("console.import.mdy")}),
			labelled(line, "console.import.encoding", "console.import.encoding_hint"),
			labelled(line, "console.import.idPrefix", "console.import.idPrefix_hint"),
		),
	})
}

func submitImport(v *visit) error {
	result := new(importResult)
	err := v.runImport(result)
	if err != nil {
		if v.refused = v.Refusal(err); v.refused.Class == refusal.NotSignedIn {
			return err
		}
	}
	// What was done before a failure is shown with it.
	if err != nil && result.Rows == 0 {
		result = nil
	}
	return showImport(v, result)
}

func (v *visit) runImport(result *importResult) error {
	leave, err := v.by.Imports.TakeSeat()
	if err != nil {
		return err
	}
	defer leave()
	fields, sent, err := v.ReadUpload()
	if err != nil {
		return err
	}
	if v.fields = fields; len(sent) == 0 {
		return v.invalid("files", "console.import.no_file")
	}
	var files []source.File
	for _, f := range sent {
		files = append(files, source.File{Name: strings.ToValidUTF8(fmt.Sprintf("%.100s", f.Name), "?"), Content: bytes.NewReader(f.Content), Size: int64(len(f.Content))})
	}
	reading, options, err := v.importOptions()
	if err != nil {
		return err
	}
	return wire.Unhurried(v.W, func() error {
		set, err := source.Open(v.Context(), files, reading)
		if login, password := fields.Get("tryLogin"), fields.Get("tryPassword"); err == nil && login != "" {
			result.Tried, err = v.by.Imports.Try(v.Context(), set, login, password)
		}
		if err != nil {
			return err
		}
		return result.fill(v, set, options)
	})
}

func (v *visit) importOptions() (reading source.Options, o importer.Options, err error) {
	get := func(name string) string { return strings.TrimSpace(v.fields.Get(name)) }
	columns, columnsErr := importer.ParsePairs("map", v.fields["map"])
	links, linksErr := importer.ParsePairs("link", v.fields["link"])
	rounds, roundsErr := wire.Count(v.fields, "rounds", 1, 0)
	memCost, memCostErr := wire.Count(v.fields, "memCost", 1, 0)
	reading = source.Options{Map: columns, Digest: get("digest"), DateOrder: get("dateOrder"), Encoding: get("encoding"), Now: v.con.now()}
	reading.Firebase = foreign.FirebaseProject{SignerKey: get("signerKey"), SaltSeparator: get("saltSeparator"), Rounds: rounds, MemCost: memCost}
	return reading, importer.Options{
		// Only the one button imports, and the Enter key presses the other.
		DryRun: get("do") != "import", Links: links, IDPrefix: get("idPrefix"),
		Admins: v.isTicked("admins"), AllowUnverified: v.isTicked("allowUnverified"), DropPasswords: v.isTicked("dropPasswords"), DropFactors: v.isTicked("dropFactors"),
	}, cmp.Or(columnsErr, linksErr, roundsErr, memCostErr)
}

func (r *importResult) fill(v *visit, set *source.Set, o importer.Options) (err error) {
	// Rejected rows come first, so that notes cannot crowd them out.
	var rejected, others []importer.Remark
	o.Tell = func(remark importer.Remark) {
		list := &others
		if remark.Outcome == importer.Rejected {
			list = &rejected
		}
		if len(*list) <= maxListed && remark.Reason != "" {
			*list = append(*list, remark)
		}
	}
	r.Files = set.Files()
	r.Summary, err = v.by.Imports.Import(v.Context(), set, o)

	if all := append(rejected, others...); len(all) > 0 { //nolint:gocritic // rejected is not used again
		var csv bytes.Buffer
		table := importer.NewRemarkTable(&csv)
		for _, remark := range all[:min(len(all), maxListed)] {
			err = cmp.Or(err, table.Add(remark))
		}
		err = cmp.Or(err, table.Flush())
		r.List, r.Cut = template.URL("data:text/csv;base64,"+base64.StdEncoding.EncodeToString(csv.Bytes())), len(all) > maxListed //nolint:gosec // see the field
	}
	return err
}
