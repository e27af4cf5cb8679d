package source

import (
	"cmp"
	"context"
	"encoding/hex"
	"maps"
	"slices"
	"strings"

	"github.com/tidwall/gjson"
)

// django is a dump of any number of models, one of which may be the users.
type django struct {
	*objects
	// users is the label of their model.
	users         string
	used, ignored []string
	// hasAddresses says that allauth keeps which addresses are verified.
	hasAddresses bool
	// byNumber says that a second factor refers to its user by primary key.
	byNumber bool
}

func djangoFormat() format {
	return format{
		kind: djangoDump, name: "Django dump", bareMD5: true,
		extras: map[string]string{"groups": "roles"},
		check:  checkDjango, finish: finishDjango,
	}
}

// readDjango finds the model of users, and takes in what the others say about them.
func (in *input) readDjango(ctx context.Context, o *objects) error {
	d := &django{objects: o}
	in.layout = d
	factors := in.set.facts.factors
	likeness, uses := map[string]int{}, map[string]string{}
	err := in.pass(ctx, func() error {
		return o.walk(in, func(r *row) error {
			model := djangoModel(r)
			if r.problem != "" {
				if djangoSideUse(model) != "" {
					return refuse("%s, line %d: %s Mend it, since it says something about a user.", in.Name, r.line, r.problem)
				}
				return nil
			}
			if _, met := uses[model]; !met && len(uses) < maxColumns {
				model = strings.Clone(model)
				uses[model], likeness[model] = djangoSideUse(model), userLikeness(model, gjson.Get(r.raw, "fields"))
			}
			if uses[model] != "" {
				d.loadSide(&in.set.facts, model, gjson.Parse(r.raw))
			}
			return in.set.facts.check(in)
		})
	})
	in.hasFactors = in.set.facts.factors > factors
	models, best := slices.Sorted(maps.Keys(uses)), 0
	for _, model := range models {
		if likeness[model] > best {
			d.users, best = model, likeness[model]
		}
	}
	for _, model := range models {
		switch {
		case model == d.users:
		case err == nil && best > 0 && likeness[model] == best:
			return refuse("%s has two models that could be the users, %s and %s. Leave one out with dumpdata --exclude.", in.Name, d.users, model)
		case uses[model] != "":
			d.used = append(d.used, uses[model]+" ← "+model)
		default:
			d.ignored = append(d.ignored, model)
		}
	}
	return err
}

// djangoModel also reads a broken row's, which Django writes first.
func djangoModel(r *row) string { return strings.ToLower(gjson.Get(r.raw, "model").Str) }

// userLikeness is 0 for a model that cannot be the users, such as the copies that
// django-simple-history keeps. Every real one has last_login, but fixtures leave it out.
func userLikeness(model string, fields gjson.Result) int {
	switch {
	case fields.Get("history_date").Exists(), fields.Get("pgh_obj").Exists():
		return 0
	case model == "auth.user", fields.Get("password").Exists() && fields.Get("last_login").Exists():
		return 2
	case fields.Get("password").Exists() && (strings.HasSuffix(model, "user") || fields.Get("is_superuser").Exists()):
		return 1
	}
	return 0
}

func djangoSideUse(model string) string {
	switch model {
	case "auth.group":
		return "roles"
	case "account.emailaddress":
		return "emailVerified"
	case "socialaccount.socialaccount":
		return "links"
	case "otp_totp.totpdevice", "otp_hotp.hotpdevice", "otp_email.emaildevice", "otp_yubikey.yubikeydevice",
		"otp_yubikey.remoteyubikeydevice", "phonenumber.phonedevice", "two_factor.phonedevice",
		"two_factor_webauthn.webauthndevice", "mfa.authenticator":
		return "second factors"
	}
	return ""
}

func djangoKey(primary string) string { return "django " + primary }

func djangoNaturalKey(login string) string { return "login of django " + login }

func djangoGroupKey(primary string) string { return "group of " + djangoKey(primary) }

func (d *django) loadSide(f *facts, model string, object gjson.Result) {
	fields := object.Get("fields")
	user := fields.Get("user")
	owner := djangoKey(textOf(user))
	if user.IsArray() {
		owner = djangoNaturalKey(textOf(user.Get("0")))
	}
	switch model {
	case "auth.group":
		f.add(djangoGroupKey(textOf(object.Get("pk"))), nameFact, fields.Get("name").Str)
	case "account.emailaddress":
		if d.hasAddresses = true; fields.Get("verified").Bool() {
			f.add(owner, addressFact, fields.Get("email").Str)
		}
	case "socialaccount.socialaccount":
		f.add(owner, linkFact, fields.Get("provider").Str, textOf(fields.Get("uid")), memberText(fields.Get("extra_data"), "email"))
	default:
		if confirmed := fields.Get("confirmed"); confirmed.Bool() || !confirmed.Exists() {
			d.byNumber = d.byNumber || !user.IsArray()
			loadDjangoFactor(f, owner, model, fields)
		}
	}
}

func loadDjangoFactor(f *facts, owner, model string, fields gjson.Result) {
	switch kind := cmp.Or(fields.Get("type").Str, model); {
	case kind == "otp_totp.totpdevice":
		key, err := hex.DecodeString(fields.Get("key").Str)
		// No app can be set to count from another moment than 1970.
		if err != nil || fields.Get("t0").Int() != 0 {
			key = nil
		}
		f.addApp(owner, App{Key: key, Name: fields.Get("name").Str, Digits: int(fields.Get("digits").Int()), Period: int(fields.Get("step").Int())})
	case kind == "totp":
		f.addApp(owner, App{Key: base32Key(memberText(fields.Get("data"), "secret"))})
	case kind == "recovery_codes":
	case strings.HasSuffix(kind, ".phonedevice") && fields.Get("number").Str != "":
		f.add(owner, smsFact, fields.Get("number").Str)
	case strings.Contains(kind, "hotp"):
		f.add(owner, lostFact, counterToken)
	case strings.Contains(kind, "email"):
		f.add(owner, lostFact, mailedCodes)
	case strings.Contains(kind, "webauthn"), strings.Contains(kind, "yubikey"):
		f.add(owner, lostFact, securityKey)
	default:
		f.add(owner, lostFact, unknownFactor)
	}
}

func (d *django) rows(in *input, visit func(*row) error) error {
	return d.walk(in, func(r *row) error {
		switch model := djangoModel(r); {
		// A row of another model is no loss, though it be too long to read.
		case model != d.users && model != "" && !r.damaged:
			return nil
		case r.problem == "" && model == "":
			r.problem = "The row names no model."
		case r.problem == "":
			if primary := gjson.Get(r.raw, "pk"); primary.Exists() {
				in.addCell(r, "pk", primary)
			}
			in.addMembers(r, gjson.Get(r.raw, "fields"))
		}
		return visit(r)
	})
}

func checkDjango(in *input) error {
	for _, other := range in.set.inputs {
		d, is := other.layout.(*django)
		if is && d.byNumber && in.hasUsers() && !in.columns.has("pk") {
			return refuse("%s has users without primary keys, and second factors that refer to them by one. "+
				"Dump it without --natural-primary.", in.Name)
		}
		in.format.flagged = in.format.flagged || is && d.hasAddresses
	}
	return nil
}

func finishDjango(p *person) {
	if primary := p.row.text("pk"); primary != "" {
		p.addFacts(djangoKey(primary))
	}
	if key := p.in.set.naturalKey; key != "" && p.row.text(key) != "" {
		p.addFacts(djangoNaturalKey(p.row.text(key)))
	}
	if !p.reads(rolesField) {
		return
	}
	for _, group := range p.row.get("groups").Array() {
		if group.IsArray() {
			p.addRole(group.Get("0").Str)
		} else {
			p.addRoleByKey(djangoGroupKey(textOf(group)))
		}
	}
}
