package api

import (
	"net/http"
	"time"

	"github.com/doorward-auth/doorward/internal/core/admin"
	"github.com/doorward-auth/doorward/internal/core/authority"
	"github.com/doorward-auth/doorward/internal/core/delivery"
	"github.com/doorward-auth/doorward/internal/core/hook"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/web/wire"
)

func (a *api) mountWebhooks() {
	missing, read, write := []*refusal.Error{refusal.NotFound}, admins(authority.WebhooksRead), admins(authority.WebhooksWrite)
	handle(a, route{
		method: http.MethodPost, path: "/admin/webhooks", id: "createWebhook", status: http.StatusCreated,
		summary:  "Add a webhook for audit events. Its secret is shown this once. A key also needs audit:read.",
		refusals: []*refusal.Error{refusal.TooManyItems},
	}, write, createWebhook)
	handle(a, route{
		method: http.MethodGet, path: "/admin/webhooks", id: "listWebhooks",
		summary: "List the webhooks, newest first.",
	}, read, listWebhooks)
	handle(a, route{
		method: http.MethodGet, path: "/admin/webhooks/{id}", id: "getWebhook", refusals: missing,
		summary: "Get a webhook.",
	}, read, getWebhook)
	handle(a, route{
		method: http.MethodPatch, path: "/admin/webhooks/{id}", id: "updateWebhook", refusals: missing,
		summary: "Change, disable or enable a webhook. Fields that are left out stay as they are.",
	}, write, updateWebhook)
	handle(a, route{
		method: http.MethodPost, path: "/admin/webhooks/{id}/rotate-secret", id: "rotateWebhookSecret", refusals: missing,
		summary: "Give a webhook a new secret. The old one signs beside it for 24 hours.",
	}, write, rotateWebhookSecret)
	handle(a, route{
		method: http.MethodPost, path: "/admin/webhooks/{id}/test", id: "testWebhook", status: http.StatusNoContent, refusals: missing,
		summary: "Queue the event webhook.tested for this webhook.",
	}, write, testWebhook)
	handle(a, route{
		method: http.MethodDelete, path: "/admin/webhooks/{id}", id: "deleteWebhook", status: http.StatusNoContent, refusals: missing,
		summary: "Delete a webhook, and drop what is queued for it.",
	}, write, deleteWebhook)

	handle(a, route{
		method: http.MethodGet, path: "/admin/deliveries", id: "listFailedDeliveries", parameters: pageParameters(),
		summary: "List the mails and webhook calls whose last attempt failed, newest first.",
	}, read, listFailures)
	handle(a, route{
		method: http.MethodPost, path: "/admin/deliveries/{id}/retry", id: "retryDelivery", status: http.StatusNoContent, refusals: missing,
		summary: "Have a failed mail or webhook call tried again now.",
	}, write, retryDelivery)
}

type webhookView struct {
	ID          string    `json:"id" format:"uuid"`
	URL         string    `json:"url"`
	Description string    `json:"description"`
	Events      []string  `json:"events"`
	Disabled    bool      `json:"disabled"`
	Secret      string    `json:"secret,omitempty" doc:"Only when it is new."`
	CreatedAt   time.Time `json:"createdAt"`
}

func viewWebhook(w *hook.Webhook) webhookView {
	return webhookView{ID: w.ID, URL: w.URL, Description: w.Description, Events: append([]string{}, w.Events...), Disabled: w.Disabled, CreatedAt: wire.Time(w.CreatedAt)}
}

func viewWithSecret(w *hook.Webhook) webhookView {
	view := viewWebhook(w)
	view.Secret = w.Secret()
	return view
}

type webhookChange struct {
	URL         *string   `json:"url,omitempty" maxLength:"2048" doc:"Required for a new webhook."`
	Description *string   `json:"description,omitempty" maxLength:"200"`
	Events      *[]string `json:"events,omitempty" doc:"Types, prefixes such as login.*, alerts, or *. None means all but refresh.succeeded."`
	Disabled    *bool     `json:"disabled,omitempty"`
}

func createWebhook(c *wire.Call, by *admin.Admin, in webhookChange) (webhookView, error) {
	return answer(viewWithSecret)(by.Webhooks.Create(c.Context(), hook.Change(in)))
}

func listWebhooks(c *wire.Call, by *admin.Admin, _ none) (list[webhookView], error) {
	all, err := by.Webhooks.List(c.Context())
	return viewAll(all, viewWebhook), err
}

func getWebhook(c *wire.Call, by *admin.Admin, _ none) (webhookView, error) {
	return answer(viewWebhook)(by.Webhooks.Get(c.Context(), c.R.PathValue("id")))
}

func updateWebhook(c *wire.Call, by *admin.Admin, in webhookChange) (webhookView, error) {
	return answer(viewWebhook)(by.Webhooks.Update(c.Context(), c.R.PathValue("id"), hook.Change(in)))
}

func rotateWebhookSecret(c *wire.Call, by *admin.Admin, _ none) (webhookView, error) {
	return answer(viewWithSecret)(by.Webhooks.RotateSecret(c.Context(), c.R.PathValue("id")))
}

func testWebhook(c *wire.Call, by *admin.Admin, _ none) (none, error) {
	return none{}, by.Webhooks.Test(c.Context(), c.R.PathValue("id"))
}

func deleteWebhook(c *wire.Call, by *admin.Admin, _ none) (none, error) {
	return none{}, by.Webhooks.Delete(c.Context(), c.R.PathValue("id"))
}

type failureView struct {
	ID       string        `json:"id" format:"uuid"`
	Kind     delivery.Kind `json:"kind" enum:"mail,webhook"`
	What     string        `json:"what" doc:"The kind of mail, or the type of event."`
	To       string        `json:"to" doc:"The mail address, or the webhook's host."`
	Error    string        `json:"error"`
	Attempts int           `json:"attempts"`
	GivenUp  bool          `json:"givenUp" doc:"It is not tried again unless asked."`
	FailedAt time.Time     `json:"failedAt"`
}

func listFailures(c *wire.Call, by *admin.Admin, _ none) (list[failureView], error) {
	return answerPage(c, by.Failures, func(f delivery.Failure) failureView {
		return failureView{f.ID, f.Kind, f.What, f.To, f.Error, f.Attempts, f.GivenUp, f.FailedAt}
	})
}

func retryDelivery(c *wire.Call, by *admin.Admin, _ none) (none, error) {
	return none{}, by.Retry(c.Context(), c.R.PathValue("id"))
}
