package api

import (
	"net/http"
	"time"

	"github.com/doorward-auth/doorward/internal/core/account"
	"github.com/doorward-auth/doorward/internal/core/audit"
	"github.com/doorward-auth/doorward/internal/web/wire"
)

func (a *api) mountAudit() {
	handle(a, route{
		method: http.MethodGet, path: "/admin/audit", id: "listAudit",
		summary: "Read the audit trail, newest first.",
		parameters: pageParameters(
			parameter{name: "type", doc: "Only events of this type, such as login.failed."},
			parameter{name: "userId", doc: "Only events about this user."},
		),
	}, admin, listAudit)
}

type eventView struct {
	ID        string    `json:"id" format:"uuid"`
	Time      time.Time `json:"time"`
	Type      string    `json:"type"`
	UserID    *string   `json:"userId" doc:"Whom it happened to, if there is such a user."`
	IP        string    `json:"ip"`
	UserAgent string    `json:"userAgent"`
	Door      string    `json:"door" doc:"api, form-api, pages or command."`
	Count     int       `json:"count" doc:"Above 1 where the event sums up a flood of refusals."`
	ActorID   string    `json:"actorId,omitempty" doc:"The administrator who did it."`
	SessionID string    `json:"sessionId,omitempty"`
	Reason    string    `json:"reason,omitempty"`
	Detail    string    `json:"detail,omitempty"`
}

func listAudit(c *wire.Call, admin *account.Admin, _ none) (list[eventView], error) {
	req, query, err := pageRequest(c)
	if err != nil {
		return list[eventView]{}, err
	}
	page, err := admin.Audit(c.Context(), audit.Query{Type: query.Get("type"), UserID: query.Get("userId"), Request: req})
	return viewPage(page, func(e audit.Entry) eventView {
		return eventView{
			ID: e.ID, Time: wire.Time(e.Time), Type: string(e.Type), UserID: orNull(e.UserID), IP: e.IP, UserAgent: e.UserAgent,
			Door: e.Door, Count: e.Count, ActorID: e.ActorID, SessionID: e.SessionID, Reason: e.Reason, Detail: e.Detail,
		}
	}), err
}
