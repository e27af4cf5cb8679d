package console

import (
	"strconv"
	"time"

	"github.com/doorward-auth/doorward/internal/core/authority"
	"github.com/doorward-auth/doorward/internal/web/wire"
)

const (
	keysRoute   = home + "/keys"
	newKeyRoute = keysRoute + "/new"
)

func mountKeys(r routes) {
	r.get(keysRoute, listKeys)
	r.page(newKeyRoute, showNewKey, createKey)
	r.confirmed(keysRoute+"/{id}/revoke", askToRevokeKey)
	r.confirmed(keysRoute+"/rotate", askToRotateSigningKey)
	r.confirmed(keysRoute+"/replace", askToReplaceSigningKey)
}

type keysPage struct {
	API     []*authority.Key
	Signing []signingKey
	// Shared says that SECRET_KEY signs first-party tokens in place of these.
	Shared bool
}

// signingKey is what may be shown of one: a template is never handed its private half.
type signingKey struct {
	ID, Algorithm string
	ActiveFrom    time.Time
	Signs         bool
}

func listKeys(v *visit) error {
	all, err := v.by.Keys(v.Context())
	if err != nil {
		return err
	}
	page := keysPage{API: all, Shared: v.Tenant().Shared != nil}
	published, signing := v.by.SigningKeys()
	for _, k := range published {
		// A tenant's first key has no time of its own.
		from := k.ActiveFrom
		if from.IsZero() {
			from = v.Tenant().CreatedAt
		}
		page.Signing = append(page.Signing, signingKey{k.ID, string(k.Algorithm), from, k.ID == signing.ID})
	}
	return v.show("keys", page)
}

func showNewKey(v *visit) error {
	scopes := field{Kind: ticks, Name: "scopes", Label: v.say("console.keys.scopes"), Hint: v.say("console.keys.scopes_hint")}
	for _, scope := range authority.Scopes() {
		if name := string(scope); v.Tenant().IsDefault() || !scope.OfInstallation() {
			scopes.Options = append(scopes.Options, option{name, name, v.sayOr("console.scope."+name, "")})
		}
	}
	fields := []field{
		{Kind: line, Name: "name", Label: v.say("console.name"), Hint: v.say("console.keys.name_hint")},
		scopes,
		{Kind: line, Name: "expiresInDays", Label: v.say("console.keys.days"), Hint: v.count("console.keys.days_hint", authority.MaxKeyDays), Value: strconv.Itoa(authority.DefaultKeyDays)},
	}
	if v.Tenant().IsDefault() {
		fields = append(fields, field{Kind: tick, Name: "allTenants", Label: v.say("console.keys.all_tenants"), Hint: v.say("console.keys.all_tenants_hint")})
	}
	return v.show("sheet", sheet{
		Title: v.say("console.keys.create"), Lead: v.say("console.keys.create_lead"), Button: v.say("console.keys.create"),
		Back: v.link("console.keys.title", keysRoute), Form: v.form(newKeyRoute, fields...),
	})
}

func createKey(v *visit) error {
	days, err := wire.Count(v.fields, "expiresInDays", 1, authority.DefaultKeyDays)
	if err != nil {
		// The core refuses this too, and names the true range.
		days = -1
	}
	wanted := authority.NewKey{Name: v.fields.Get("name"), AllTenants: v.isTicked("allTenants"), Days: days}
	for _, scope := range v.fields["scopes"] {
		wanted.Scopes = append(wanted.Scopes, authority.Scope(scope))
	}
	_, secret, err := v.by.CreateKey(v.Context(), wanted)
	if err != nil {
		return err
	}
	return v.show("secret", secretPage{
		Title: v.say("console.keys.created"), Lead: v.say("console.keys.secret_lead"), Label: v.say("console.keys.secret"), Secret: secret, Next: v.Path(keysRoute),
	})
}

func askToRevokeKey(v *visit) (question, error) {
	all, err := v.by.Keys(v.Context())
	if err != nil {
		return question{}, err
	}
	k, err := pick(all, func(k *authority.Key) bool { return k.ID == v.id() })
	if err != nil {
		return question{}, err
	}
	return question{
		Title: v.say("console.keys.revoke_ask"), Subject: k.Name, Text: v.say("console.keys.revoke_text"), Button: v.say("console.keys.revoke"),
		act: func() error { return v.by.RevokeKey(v.Context(), k.ID) }, back: keysRoute, done: "console.done.key_revoked",
	}, nil
}

func askToRotateSigningKey(v *visit) (question, error) {
	return question{
		Title: v.say("console.keys.rotate_ask"), Text: v.say("console.keys.rotate_text"), Button: v.say("console.keys.rotate"), gentle: true,
		act: func() error { return v.rotateSigningKey(false) }, back: keysRoute, done: "console.done.key_rotated",
	}, nil
}

func askToReplaceSigningKey(v *visit) (question, error) {
	return question{
		Title: v.say("console.keys.replace_ask"), Text: v.say("console.keys.replace_text"), Button: v.say("console.keys.replace"),
		act: func() error { return v.rotateSigningKey(true) }, back: keysRoute, done: "console.done.key_replaced",
	}, nil
}

func (v *visit) rotateSigningKey(atOnce bool) error {
	_, err := v.by.RotateSigningKey(v.Context(), atOnce)
	return err
}
