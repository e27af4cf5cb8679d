package importer

import (
	"cmp"
	"encoding/csv"
	"io"
	"slices"
	"strconv"

	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/infra/spreadsheet"
)

// Outcome is what comes of a row.
type Outcome string

// The outcomes.
const (
	Imported Outcome = "imported"
	// Present is for a row whose account was here already.
	Present Outcome = "present"
	// Skipped is for one that is nobody, such as a service account.
	Skipped  Outcome = "skipped"
	Rejected Outcome = "rejected"
)

// What stands for a scheme where a user comes with no hash.
const (
	schemeNone  = "none"
	schemePlain = "clear text"
)

// maxFindings bounds a summary, whose sentences may have a name from the file in them.
const maxFindings = 50

// Summary is what an import did, or would do. Its JSON names are part of the public contract.
type Summary struct {
	DryRun   bool `json:"dryRun"`
	Rows     int  `json:"rows"`
	Imported int  `json:"imported"`
	Present  int  `json:"present"`
	Skipped  int  `json:"skipped"`
	Rejected int  `json:"rejected"`

	// These count among the imported. Schemes are those of their password hashes.
	Schemes    map[string]int `json:"schemes"`
	WithMFA    int            `json:"withMfa"`
	WithLinks  int            `json:"withLinks"`
	Disabled   int            `json:"disabled"`
	MustVerify int            `json:"mustVerify"`
	Admins     int            `json:"admins"`

	Findings []Finding `json:"findings"`
}

// Remark says why a row was rejected or skipped, or what was changed in one that was imported.
// For one that is Present as expected, it has no Reason.
type Remark struct {
	File    string  `json:"file"`
	Line    int     `json:"line"`
	User    string  `json:"-"`
	Outcome Outcome `json:"outcome"`
	Reason  string  `json:"reason"`
}

// Finding is the first of some remarks that say the same.
type Finding struct {
	Remark
	Rows int `json:"rows"`
}

func (r *run) report(c *candidate) {
	s := &r.summary
	s.Rows++
	reasons := []string{c.reason}
	switch c.outcome {
	case Present:
		s.Present++
	case Skipped:
		s.Skipped++
		reasons = []string{"The row is " + c.reason + "."}
	case Rejected:
		s.Rejected++
	case Imported:
		s.countUser(r.t, c)
		reasons = slices.Concat(c.notes, c.remarks)
	}
	for _, reason := range reasons {
		remark := Remark{File: c.file, Line: c.line, User: c.who, Outcome: c.outcome, Reason: reason}
		if reason != "" {
			s.find(remark)
		}
		if r.Tell != nil {
			r.Tell(remark)
		}
	}
}

func (s *Summary) countUser(t *tenant.Tenant, c *candidate) {
	s.Imported++
	s.Schemes[cmp.Or(c.scheme, schemeNone)]++
	for _, trait := range []struct {
		count *int
		has   bool
	}{{&s.WithMFA, c.MFAEnabled}, {&s.WithLinks, len(c.links.Identities) > 0}, {&s.Disabled, c.Disabled}, {&s.MustVerify, c.MustVerify(t)}, {&s.Admins, c.IsAdmin()}} {
		if trait.has {
			*trait.count++
		}
	}
}

func (s *Summary) find(r Remark) {
	alike := 0
	for i, f := range s.Findings {
		if f.Outcome != r.Outcome {
			continue
		}
		if alike++; f.Reason == r.Reason {
			s.Findings[i].Rows++
			return
		}
	}
	if alike < maxFindings {
		s.Findings = append(s.Findings, Finding{r, 1})
	}
}

// RemarkTable writes remarks as CSV that is safe to open in a spreadsheet.
type RemarkTable struct{ table *csv.Writer }

// NewRemarkTable begins a table. A failure to write shows at an Add, or at the Flush.
func NewRemarkTable(w io.Writer) *RemarkTable {
	t := &RemarkTable{csv.NewWriter(w)}
	_ = t.table.Write([]string{"file", "line", "user", "outcome", "reason"})
	return t
}

// Add writes a row.
func (t *RemarkTable) Add(r Remark) error {
	return t.table.Write(spreadsheet.Inert(r.File, strconv.Itoa(r.Line), r.User, string(r.Outcome), r.Reason))
}

// Flush writes what is held back.
func (t *RemarkTable) Flush() error {
	t.table.Flush()
	return t.table.Error()
}
