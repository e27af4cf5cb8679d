package pages

import (
	"cmp"
	"errors"

	"github.com/doorward-auth/doorward/internal/core/connection"
	"github.com/doorward-auth/doorward/internal/core/federation"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/infra/upstream"
)

// failurePage says why a visit to a provider came to nothing, and how to go on.
type failurePage struct {
	// Title and Reason are ids in the catalogue, which may name the Provider.
	Title, Reason, Provider string
	// Refusal stands in for Reason where the refusal is our own.
	Refusal *message
	// Cause is for the person to quote to an administrator, who finds the rest in the audit log.
	Cause upstream.Cause
	// Retry, if trying again can help, begins anew.
	Retry     *provider
	ToAccount bool
}

// causes words what went wrong for people. The details are not for strangers.
var causes = map[upstream.Cause]string{
	upstream.Denied:         "pages.upstream.denied",
	upstream.Unreachable:    "pages.upstream.unreachable",
	upstream.Misconfigured:  "pages.upstream.misconfigured",
	upstream.NotAllowed:     "pages.upstream.not_allowed",
	upstream.Malformed:      "pages.upstream.malformed",
	upstream.WrongState:     "pages.upstream.wrong_state",
	upstream.WrongIssuer:    "pages.upstream.wrong_issuer",
	upstream.WrongAudience:  "pages.upstream.wrong_audience",
	upstream.WrongSignature: "pages.upstream.wrong_signature",
	upstream.WrongTime:      "pages.upstream.wrong_time",
	upstream.Replayed:       "pages.upstream.replayed",
	upstream.Unsolicited:    "pages.upstream.unsolicited",
}

func (v *visit) showFailure(out federation.Outcome, err error) error {
	if errors.Is(err, connection.ErrNotFound) || refusal.From(err) == nil {
		return err
	}
	v.refused, v.refusedForm = v.Refusal(err), ""
	c := v.Tenant().Connection(out.Connection)
	page := failurePage{Title: "pages.upstream.title", Provider: cmp.Or(c.Name, v.Tenant().Name), ToAccount: out.Linking}
	again := v.address(upstreamRoute + c.Slug)
	if out.Linking {
		page.Title, again = "pages.upstream.not_linked", v.address(linkRoute, "connection", c.Slug)
	}
	switch f := upstream.FailureIn(err); {
	case f != nil:
		if page.Reason, page.Cause = causes[f.Cause], f.Cause; c.InUse {
			page.Retry = new(viewProvider(c, again))
		}
	case v.refusedAs(refusal.RegistrationClosed):
		page.Reason = "pages.upstream.no_account"
	case v.refusedAs(refusal.SSORequired):
		page.Retry = new(viewProvider(v.Tenant().Connection(v.refused.Connection), v.address(upstreamRoute+v.refused.Connection)))
		fallthrough
	default:
		page.Refusal = new(explain(v.refused))
	}
	return v.show("upstream", page)
}
