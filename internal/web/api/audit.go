package api

import (
	"cmp"
	"net/http"
	"time"

	"github.com/doorward-auth/doorward/internal/core/admin"
	"github.com/doorward-auth/doorward/internal/core/audit"
	"github.com/doorward-auth/doorward/internal/core/authority"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/web/wire"
)

func (a *api) mountAudit() {
	filters := []parameter{
		{name: "type", doc: "Only events of this type, such as login.failed."},
		{name: "userId", doc: "Only events about this user."},
		{name: "actorId", doc: "Only what this administrator or key did."},
		{name: "ip", doc: "Only events from this address. A page before the last can then be short or empty."},
		{name: "since", doc: "Only events from this day or time on."},
		{name: "until", doc: "Only events before this day or time."},
		{name: "alerts", doc: "With true, only security alerts."},
	}
	handle(a, route{
		method: http.MethodGet, path: "/admin/audit", id: "listAudit", parameters: pageParameters(filters...),
		summary: "Read the audit trail, newest first. That is itself recorded.",
	}, admins(authority.AuditRead), listAudit)
	handle(a, route{
		method: http.MethodGet, path: "/admin/audit/export", id: "exportAudit",
		summary:    "Download the audit trail, newest first.",
		parameters: append(filters, parameter{name: "format", doc: "jsonl, the default, or csv."}),
	}, admins(authority.AuditRead), exportAudit)
	handle(a, route{
		method: http.MethodPost, path: "/admin/audit/verify", id: "verifyAudit",
		summary:  "Check that no event was changed, removed or inserted.",
		refusals: []*refusal.Error{refusal.Busy},
	}, admins(authority.AuditRead), verifyAudit)
	handle(a, route{
		method: http.MethodGet, path: "/admin/stats", id: "getStats",
		summary:    "Count users, and sign-ins, failures and locks over time.",
		parameters: []parameter{{name: "days", doc: "How far back: 7, or 1 to 366. One day is given by hour.", number: true}},
	}, admins(authority.AuditRead), getStats)
}

func listAudit(c *wire.Call, by *admin.Admin, _ none) (list[audit.Published], error) {
	req, fields, pageErr := pageRequest(c)
	query, err := audit.ParseQuery(fields.Get)
	if err := cmp.Or(pageErr, err); err != nil {
		return list[audit.Published]{}, err
	}
	query.Request = req
	page, err := by.Audit(c.Context(), query)
	return viewPage(page, audit.Entry.Publish), err
}

func exportAudit(c *wire.Call, by *admin.Admin, _ none) (file, error) {
	fields, fieldsErr := c.Query()
	query, queryErr := audit.ParseQuery(fields.Get)
	format, err := audit.ParseFormat(fields.Get("format"))
	if err := cmp.Or(fieldsErr, queryErr, err); err != nil {
		return file{}, err
	}
	write, err := by.ExportAudit(c.Context(), query, format)
	return file{format.FileName(by.Tenant()), format.ContentType(), write}, err
}

func verifyAudit(c *wire.Call, by *admin.Admin, _ none) (report audit.Report, err error) {
	err = wire.Unhurried(c.W, func() (err error) {
		report, err = by.VerifyAudit(c.Context(), nil)
		return err
	})
	return report, err
}

type stats struct {
	Users        int            `json:"users"`
	UsersWithMFA int            `json:"usersWithMfa"`
	Approximate  bool           `json:"approximate" doc:"Past 10,000 users, they are counted in the background."`
	Total        activityView   `json:"total"`
	Series       []activityView `json:"series" doc:"Oldest first. Days are in UTC."`
}

type activityView struct {
	Start    time.Time `json:"start"`
	SignIns  int       `json:"signIns"`
	WithMFA  int       `json:"signInsWithMfa"`
	Failures int       `json:"failures"`
	Locks    int       `json:"locks"`
}

func getStats(c *wire.Call, by *admin.Admin, _ none) (stats, error) {
	fields, fieldsErr := c.Query()
	days, err := wire.Count(fields, "days", 1, 7)
	if err := cmp.Or(fieldsErr, err); err != nil {
		return stats{}, err
	}
	d, err := by.Dashboard(c.Context(), days)
	view := func(a audit.Activity) activityView { return activityView(a) }
	return stats{Users: d.Users, UsersWithMFA: d.WithMFA, Approximate: d.Approximate, Total: view(d.Total), Series: viewAll(d.Series, view).Items}, err
}
