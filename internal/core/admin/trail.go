package admin

import (
	"context"
	"io"

	"github.com/doorward-auth/doorward/internal/core/account"
	"github.com/doorward-auth/doorward/internal/core/audit"
	"github.com/doorward-auth/doorward/internal/core/paging"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/user"
)

// Audit returns a page of the trail, newest first. The event of this reading comes
// after the page, and without it the page is withheld.
func (a *Admin) Audit(ctx context.Context, q audit.Query) (paging.Page[audit.Entry], error) {
	page, err := a.s.audit.List(ctx, a.Tenant(), q)
	if err == nil {
		err = a.Note(ctx, audit.Event{Type: audit.TrailRead, Detail: q.String()})
	}
	if err != nil {
		return paging.Page[audit.Entry]{}, err
	}
	return page, nil
}

// ExportAudit returns every event that a query selects, newest first.
func (a *Admin) ExportAudit(ctx context.Context, q audit.Query, f audit.Format) (account.Download, error) {
	if err := q.Check(); err != nil {
		return nil, err
	}
	if err := a.Note(ctx, audit.Event{Type: audit.TrailExported, Reason: string(f), Detail: q.String()}); err != nil {
		return nil, err
	}
	return func(w io.Writer) error { return a.s.audit.Export(ctx, a.Tenant(), q, f, w) }, nil
}

// VerifyAudit checks the whole trail. logged may be nil.
func (a *Admin) VerifyAudit(ctx context.Context, logged audit.Witness) (audit.Report, error) {
	leave, free := a.s.verifying.TryEnter(a.Tenant().ID, 1)
	if !free {
		return audit.Report{}, refusal.Busy.Saying("This trail is being verified already. Try again shortly.")
	}
	defer leave()
	report, err := a.s.audit.Verify(ctx, a.Tenant(), logged)
	if err != nil {
		return report, err
	}
	e := audit.Event{Type: audit.TrailVerified, Reason: "whole"}
	if report.Finding != nil {
		e.Reason, e.Detail = string(report.Finding.Damage), report.Finding.Detail
	}
	return report, a.Note(ctx, e)
}

// Dashboard is a tenant at a glance.
type Dashboard struct {
	user.Census
	// Series is by hour for one day, and otherwise by day in UTC. Total is its sum.
	Series []audit.Activity
	Total  audit.Activity
}

// Dashboard returns the figures of the last days. It reads sums, and no events.
func (a *Admin) Dashboard(ctx context.Context, days int) (d Dashboard, err error) {
	if d.Series, err = a.s.audit.Activity(ctx, a.Tenant(), days); err != nil {
		return d, err
	}
	d.Total.Start = d.Series[0].Start
	for _, step := range d.Series {
		d.Total.Add(step)
	}
	d.Census, err = user.Count(ctx, a.s.db, a.Tenant())
	return d, err
}
