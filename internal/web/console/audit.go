package console

import (
	"cmp"
	"errors"
	"slices"
	"strings"

	"github.com/doorward-auth/doorward/internal/core/audit"
	"github.com/doorward-auth/doorward/internal/core/caller"
	"github.com/doorward-auth/doorward/internal/core/paging"
	"github.com/doorward-auth/doorward/internal/core/user"
)

const (
	auditRoute = home + "/audit"
	// keyActor opens the actor of an event that an API key caused.
	keyActor = "key:"
)

func mountAudit(r routes) {
	r.get(auditRoute, listAudit)
	r.page(auditRoute+"/export", listAudit, exportAudit)
	r.page(auditRoute+"/verify", showVerify, verifyAudit)
}

type auditPage struct {
	Filter form
	Events []event
	Pager  pager
	// Erase is where to erase the user that the log is narrowed to, if they were deleted.
	Erase string
}

func listAudit(v *visit) error {
	var found paging.Page[audit.Entry]
	query, err := audit.ParseQuery(v.fields.Get)
	if query.Request = v.wanted(paging.DefaultLimit); err == nil {
		found, err = v.by.Audit(v.Context(), query)
	}
	if err := v.tolerate(err); err != nil {
		return err
	}
	filter := v.auditFilter()
	page := auditPage{Filter: filter, Pager: v.pager(auditRoute, found.Next, filter.query())}
	if page.Events, err = v.events(found.Items); err != nil {
		return err
	}
	if gone, err := v.isGone(query.UserID); err != nil {
		return err
	} else if gone && len(page.Events) > 0 {
		page.Erase = v.Path(userRoute(query.UserID) + "/erase")
	}
	return v.show("audit", page)
}

func (v *visit) auditFilter() form {
	types := []option{{Label: v.say("console.audit.any_type")}}
	for _, name := range slices.Sorted(slices.Values(audit.Types())) {
		types = append(types, option{Value: string(name), Label: string(name)})
	}
	when := v.say("console.audit.day_shape")
	return v.filled(auditRoute,
		field{Kind: menu, Name: "type", Label: v.say("console.audit.event"), Options: types},
		field{Kind: line, Name: "userId", Label: v.say("console.user.id")},
		field{Kind: line, Name: "actorId", Label: v.say("console.audit.actor_id")},
		field{Kind: line, Name: "ip", Label: v.say("console.audit.ip")},
		field{Kind: line, Name: "since", Label: v.say("console.audit.since"), Placeholder: when},
		field{Kind: line, Name: "until", Label: v.say("console.audit.until"), Placeholder: when},
		field{Kind: tick, Name: "alerts", Label: v.say("console.audit.only_alerts")},
	)
}

func exportAudit(v *visit) error {
	query, queryErr := audit.ParseQuery(v.fields.Get)
	format, err := audit.ParseFormat(v.fields.Get("format"))
	if err := cmp.Or(queryErr, err); err != nil {
		return err
	}
	write, err := v.by.ExportAudit(v.Context(), query, format)
	if err != nil {
		return err
	}
	return v.Download(format.FileName(v.Tenant()), format.ContentType(), write)
}

// event is an entry of the trail, with names for its ids.
type event struct {
	audit.Entry
	User, Actor *link
	Device      string
}

func (v *visit) events(entries []audit.Entry) ([]event, error) {
	events, known := make([]event, len(entries)), map[string]*link{"": nil}
	for i, e := range entries {
		for _, party := range [][2]string{{"userId", e.UserID}, {"actorId", e.ActorID}} {
			if _, ok := known[party[1]]; ok {
				continue
			}
			who, err := v.whoIs(party[0], party[1])
			if err != nil {
				return nil, err
			}
			known[party[1]] = &who
		}
		events[i] = event{Entry: e, User: known[e.UserID], Actor: known[e.ActorID]}
		if e.UserAgent != "" {
			events[i].Device = v.device(caller.ParseAgent(e.UserAgent))
		}
	}
	return events, nil
}

// whoIs leads to a user's page or, for an id that has none, to the log under that filter.
// Such an id is a deleted user's, an API key's, or an administrator's from the default
// tenant, whose address is not for this one to know.
func (v *visit) whoIs(filter, id string) (link, error) {
	u, err := v.by.Users.Get(v.Context(), id)
	if err == nil {
		return link{Text: u.Email, To: v.Path(userRoute(id))}, nil
	}
	if !errors.Is(err, user.ErrNotFound) {
		return link{}, err
	}
	who := link{Text: shortID(id), To: v.address(auditRoute, with(nil, filter, id))}
	if key, isKey := strings.CutPrefix(id, keyActor); isKey {
		who.Text = v.say("console.audit.key", "ID", shortID(key))
	} else if id == v.by.User().ID {
		who.Text = v.by.User().Email
	}
	return who, nil
}

// shortID keeps the end of an id, since those of users begin with the time.
func shortID(id string) string { return "…" + id[max(len(id)-8, 0):] }
