package console

import (
	"net/url"
	"strconv"

	"github.com/doorward-auth/doorward/internal/core/admin"
	"github.com/doorward-auth/doorward/internal/core/audit"
	"github.com/doorward-auth/doorward/internal/web/wire"
)

func mountDashboard(r routes) { r.get(home, showDashboard) }

type dashboardPage struct {
	admin.Dashboard
	Periods    []link
	Compliance compliance
	// UsersWithMFA and SignInsWithMFA are in percent.
	UsersWithMFA, SignInsWithMFA     int
	SignIns, Failures, Locks, MFAUse chart
	// Steps names each of the Series.
	Steps []string
}

func showDashboard(v *visit) error {
	days, err := wire.Count(v.fields, "days", 1, 7)
	if err != nil {
		return err
	}
	d, err := v.by.Dashboard(v.Context(), days)
	if err != nil {
		return err
	}
	page := dashboardPage{
		Dashboard: d, Periods: v.periods(days), Compliance: v.compliance(v.Tenant()),
		UsersWithMFA: percent(d.WithMFA, d.Users), SignInsWithMFA: percent(d.Total.WithMFA, d.Total.SignIns),
	}
	layout := "2 Jan"
	if days == 1 {
		layout = "15:04"
	}
	for _, step := range d.Series {
		page.Steps = append(page.Steps, step.Start.UTC().Format(layout))
	}
	values := func(of func(audit.Activity) int) (all []int) {
		for _, step := range d.Series {
			all = append(all, of(step))
		}
		return all
	}
	page.SignIns = newChart(page.Steps, values(func(a audit.Activity) int { return a.SignIns }), 7)
	page.Failures = newChart(page.Steps, values(func(a audit.Activity) int { return a.Failures }), 3)
	page.Locks = newChart(page.Steps, values(func(a audit.Activity) int { return a.Locks }), 3)
	page.MFAUse = newShareChart(page.Steps, values(func(a audit.Activity) int { return percent(a.WithMFA, a.SignIns) }), 3)
	return v.show("dashboard", page)
}

func (v *visit) periods(chosen int) (links []link) {
	for _, days := range []int{1, 7, 30, 90} {
		label := v.count("console.dashboard.period", days)
		links = append(links, link{label, v.address(home, url.Values{"days": {strconv.Itoa(days)}}), days == chosen})
	}
	return links
}

// percent rounds down, so that 100 means all.
func percent(part, whole int) int { return 100 * part / max(whole, 1) }
