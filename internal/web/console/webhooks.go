package console

import (
	"slices"
	"strings"

	"github.com/doorward-auth/doorward/internal/core/audit"
	"github.com/doorward-auth/doorward/internal/core/hook"
)

const (
	webhooksRoute   = home + "/webhooks"
	newWebhookRoute = webhooksRoute + "/new"
)

func webhookRoute(id string) string { return webhooksRoute + "/" + id }

func mountWebhooks(r routes) {
	at := webhookRoute("{id}")
	r.get(webhooksRoute, listWebhooks)
	r.page(newWebhookRoute, showNewWebhook, createWebhook)
	r.page(at, showWebhook, changeWebhook)
	r.page(at+"/test", showWebhook, testWebhook)
	r.confirmed(at+"/rotate", askToRotateSecret)
	r.confirmed(at+"/delete", askToDeleteWebhook)
}

func listWebhooks(v *visit) error {
	all, err := v.by.Webhooks.List(v.Context())
	if err != nil {
		return err
	}
	return v.show("webhooks", all)
}

func showNewWebhook(v *visit) error {
	return v.show("sheet", sheet{
		Title: v.say("console.webhooks.add"), Lead: v.say("console.webhooks.add_lead"), Button: v.say("console.webhooks.add"),
		Back: v.link("console.webhooks.title", webhooksRoute), Form: v.form(newWebhookRoute, v.webhookFields(new(hook.Webhook))...),
	})
}

func createWebhook(v *visit) error {
	w, err := v.by.Webhooks.Create(v.Context(), v.webhookChange())
	if err != nil {
		return err
	}
	return v.showWebhookSecret(w, v.say("console.webhooks.added"))
}

func (v *visit) showWebhookSecret(w *hook.Webhook, title string) error {
	return v.show("secret", secretPage{
		Title: title, Lead: v.say("console.webhooks.secret_lead"), Label: v.say("console.webhooks.secret"), Secret: w.Secret(), Next: v.Path(webhookRoute(w.ID)),
	})
}

type webhookPage struct {
	Host     string
	Disabled bool
	Form     form
}

func showWebhook(v *visit) error {
	w, err := v.by.Webhooks.Get(v.Context(), v.id())
	if err != nil {
		return err
	}
	pause := field{Kind: tick, Name: "paused", Label: v.say("console.webhooks.disable"), Hint: v.say("console.webhooks.disable_hint"), Value: tickValue(w.Disabled)}
	return v.show("webhook", webhookPage{w.Host(), w.Disabled, v.editing(webhookRoute(w.ID), append(v.webhookFields(w), pause)...)})
}

func changeWebhook(v *visit) error {
	_, err := v.by.Webhooks.Update(v.Context(), v.id(), v.webhookChange())
	return v.finish(err, webhookRoute(v.id()), "console.done.saved")
}

func testWebhook(v *visit) error {
	return v.finish(v.by.Webhooks.Test(v.Context(), v.id()), webhookRoute(v.id()), "console.done.webhook_tested")
}

func askToRotateSecret(v *visit) (question, error) {
	w, err := v.by.Webhooks.Get(v.Context(), v.id())
	if err != nil {
		return question{}, err
	}
	rotate := func() error {
		rotated, err := v.by.Webhooks.RotateSecret(v.Context(), w.ID)
		if err != nil {
			return err
		}
		return v.showWebhookSecret(rotated, v.say("console.webhooks.rotated"))
	}
	return question{
		Title: v.say("console.webhooks.rotate_ask"), Subject: w.Host(), Text: v.say("console.webhooks.rotate_text"), Button: v.say("console.webhooks.rotate"),
		gentle: true, act: rotate, back: webhookRoute(w.ID),
	}, nil
}

func askToDeleteWebhook(v *visit) (question, error) {
	w, err := v.by.Webhooks.Get(v.Context(), v.id())
	if err != nil {
		return question{}, err
	}
	return question{
		Title: v.say("console.webhooks.delete_ask"), Subject: w.Host(), Text: v.say("console.webhooks.delete_text"), Button: v.say("console.webhooks.delete"),
		act: func() error { return v.by.Webhooks.Delete(v.Context(), w.ID) }, back: webhookRoute(w.ID), next: webhooksRoute, done: "console.done.webhook_deleted",
	}, nil
}

// webhookFields offers groups of events as ticks, and leaves single types to be typed.
func (v *visit) webhookFields(w *hook.Webhook) []field {
	groups := field{Kind: ticks, Name: "groups", Label: v.say("console.webhooks.events"), Hint: v.say("console.webhooks.events_hint")}
	groups.Options = []option{{Value: hook.Alerts, Label: v.say("console.webhooks.alerts")}, {Value: hook.Everything, Label: v.say("console.webhooks.everything")}}
	var prefixes []string
	for _, name := range audit.Types() {
		subject, _, _ := strings.Cut(string(name), ".")
		prefixes = append(prefixes, subject+".*")
	}
	for _, prefix := range slices.Compact(slices.Sorted(slices.Values(prefixes))) {
		groups.Options = append(groups.Options, option{Value: prefix, Label: prefix})
	}
	var single []string
	for _, pattern := range w.Events {
		if slices.ContainsFunc(groups.Options, func(o option) bool { return o.Value == pattern }) {
			groups.Values = append(groups.Values, pattern)
		} else {
			single = append(single, pattern)
		}
	}
	return []field{
		{Kind: line, Name: "url", Label: v.say("console.webhooks.url"), Value: w.URL, Placeholder: "https://"},
		v.descriptionField(w.Description),
		groups,
		{Kind: line, Name: "events", Label: v.say("console.webhooks.single"), Hint: v.say("console.webhooks.single_hint"), Value: strings.Join(single, ", "), Optional: true},
	}
}

func (v *visit) webhookChange() hook.Change {
	events := slices.Concat(v.fields["groups"], strings.Fields(strings.ReplaceAll(v.fields.Get("events"), ",", " ")))
	c := hook.Change{URL: v.given("url"), Description: v.given("description"), Disabled: v.givenTick("paused")}
	if !v.untouched("groups") || !v.untouched("events") {
		c.Events = &events
	}
	return c
}
