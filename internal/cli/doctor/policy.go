package doctor

import (
	"cmp"
	"context"
	"errors"

	"github.com/doorward-auth/doorward/internal/core/paging"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/infra/config"
)

const noCertification = "this compares settings, and is no certification"

func (e *exam) checkPolicies(ctx context.Context) {
	switch {
	case e.core == nil:
		e.say(e.shortfallStatus(), "no tenant was checked, as the database did not open")
		e.checkPolicy("the policy in the settings", e.cfg.Policy)
	case e.Tenant == nil:
		e.checkEveryTenant(ctx)
	default:
		switch t, err := e.core.Tenants.BySlug(ctx, *e.Tenant); {
		case errors.Is(err, tenant.ErrNotFound):
			e.say(Fail, "there is no tenant %q; list them with 'doorward tenant list'", *e.Tenant)
		case err != nil:
			e.say(Fail, "%s", err)
		default:
			e.checkPolicy("the tenant "+t.Slug, t.Policy)
		}
	}
}

func (e *exam) checkPolicy(whose string, p config.Policy) {
	if !e.fallsShort(whose, p) {
		e.say(OK, "%s meets the preset %s; %s", whose, cmp.Or(e.Preset, p.Preset), noCertification)
	}
}

// checkEveryTenant names only those that fall short, as there may be thousands.
func (e *exam) checkEveryTenant(ctx context.Context) {
	all, good := 0, 0
	err := paging.Walk(func(req paging.Request) (paging.Page[*tenant.Tenant], error) {
		return e.core.Tenants.List(ctx, tenant.Query{Request: req})
	}, func(t *tenant.Tenant) error {
		if all++; !e.fallsShort("the tenant "+t.Slug, t.Policy) {
			good++
		}
		return nil
	})
	preset := "their own preset"
	if e.Preset != "" {
		preset = "the preset " + string(e.Preset)
	}
	switch {
	case err != nil:
		e.say(Fail, "the tenants cannot be read: %s", err)
	case good > 0:
		e.say(OK, "tenants that meet %s: %d of %d; %s", preset, good, all, noCertification)
	}
}

// fallsShort lists where a policy does, if anywhere.
func (e *exam) fallsShort(whose string, p config.Policy) bool {
	preset := cmp.Or(e.Preset, p.Preset)
	var details []string
	for _, s := range preset.Shortfalls(p) {
		details = append(details, s.String())
	}
	if len(details) > 0 {
		e.list(e.shortfallStatus(), details, "%s falls short of the preset %s; change these rules in the console or with 'doorward apply'", whose, preset)
	}
	return len(details) > 0
}

// shortfallStatus fails only what the operator asked for: a tenant may depart from its
// own preset on purpose.
func (e *exam) shortfallStatus() Status {
	if e.Preset != "" {
		return Fail
	}
	return Warn
}
