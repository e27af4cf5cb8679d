package notice

import (
	"embed"
	"errors"
	htmltemplate "html/template"
	netmail "net/mail"
	"strings"
	texttemplate "text/template"

	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/infra/color"
	"github.com/doorward-auth/doorward/internal/infra/config"
	"github.com/doorward-auth/doorward/internal/infra/mail"
	"github.com/doorward-auth/doorward/internal/infra/text"
)

//go:embed letter.html letter.txt
var layouts embed.FS

// Writer turns notices into mails, each with a text and an HTML part.
type Writer struct {
	catalogue *text.Catalogue
	html      *htmltemplate.Template
	plain     *texttemplate.Template
}

// letter is what the layouts show.
type letter struct {
	Tenant, Subject, Body, Note, Origin string
	Link, Action, LinkFallback          string
	Code, CodeHint                      string
	Facts                               []string
	// Logo is a URL, if the tenant has one.
	Logo   string
	Button button
}

// button has the colours of the mail's button.
type button struct{ Fill, Edge, Text color.RGB }

// buttonOf stays readable, and apart from the white around it, in any colour.
func buttonOf(t *tenant.Tenant) button {
	fill, branded := color.Parse(t.Color)
	if !branded {
		fill = color.RGB{R: 0x17, G: 0x1a, B: 0x21}
	}
	return button{Fill: fill, Edge: fill.Against(color.White, color.EdgeContrast), Text: fill.Text()}
}

// NewWriter returns a Writer that takes its words from the catalogue.
func NewWriter(catalogue *text.Catalogue) (*Writer, error) {
	html, htmlErr := htmltemplate.ParseFS(layouts, "letter.html")
	plain, plainErr := texttemplate.ParseFS(layouts, "letter.txt")
	return &Writer{catalogue: catalogue, html: html, plain: plain}, errors.Join(htmlErr, plainErr)
}

// Write returns the mail for a notice.
func (w *Writer) Write(t *tenant.Tenant, n Notice) (mail.Message, error) {
	l, err := w.compose(t, n)
	if err != nil {
		return mail.Message{}, err
	}
	var html, plain strings.Builder
	err = errors.Join(w.html.Execute(&html, l), w.plain.Execute(&plain, l))
	return mail.Message{From: sender(t), To: n.To, Subject: l.Subject, Text: plain.String(), HTML: html.String(), Link: l.Link}, err
}

// sender returns what sets a tenant's mail apart from the installation's.
func sender(t *tenant.Tenant) netmail.Address {
	if from, err := config.ParseSender(t.MailFrom); err == nil {
		return from
	}
	if t.IsDefault() {
		return netmail.Address{}
	}
	return netmail.Address{Name: t.Name}
}

func (w *Writer) compose(t *tenant.Tenant, n Notice) (letter, error) {
	page := t.URL(n.Kind.page())
	span, err := w.catalogue.Span(n.Span)
	var method string
	say := func(id string) string {
		message, getErr := w.catalogue.Get("mail."+id, "Tenant", t.Name, "To", n.To, "Email", n.Email, "Span", span,
			"Method", method, "Provider", n.Provider, "Device", n.Device, "Place", n.Place, "Page", page, "IP", n.IP, "Time", n.Time.UTC().Format("2 January 2006, 15:04 MST"))
		err = errors.Join(err, getErr)
		return message
	}
	if n.Method != "" {
		method = say("method." + n.Method)
	}
	kind := string(n.Kind)
	l := letter{Tenant: t.Name, Subject: say(kind + ".subject"), Body: say(kind + ".body"), Note: say(kind + ".note"), Button: buttonOf(t)}
	if route := t.LogoRoute(); route != "" {
		l.Logo = t.URL(route)
	}
	if n.Kind.page() != "" {
		l.Link, l.Action, l.LinkFallback = page, say(kind+".action"), say("link_fallback")
	}
	if n.Token != "" {
		l.Link += "?token=" + n.Token
	}
	switch l.Code = n.Code; {
	case n.Code != "" && n.Token != "":
		l.CodeHint = say("code")
	case n.Code != "":
		l.CodeHint = say("code_alone")
	}
	if n.Alert != "" {
		l.Facts = []string{say("alert." + n.Alert)}
	}
	if n.Device != "" {
		l.Facts = []string{say("fact.device")}
	}
	if n.Place != "" {
		l.Facts = append(l.Facts, say("fact.place"))
	}
	for _, signal := range n.Signals {
		l.Facts = append(l.Facts, say("signal."+signal))
	}
	if n.IP != "" {
		l.Origin = say("origin")
	}
	return l, err
}

// page is where the mail's button leads, if it has one.
func (k Kind) page() string {
	switch k {
	case VerifyEmail, ConfirmNewEmail:
		return "/verify-email"
	case ResetPassword:
		return "/reset-password"
	case Invitation:
		return "/invitation"
	case SecurityAlert:
		return "/admin/audit?alerts=true"
	case SignInLink:
		return "/login/email"
	case NewDevice, UnusualSignIn:
		return "/not-me"
	case EmailChangeRequested, PasswordChanged, AlreadyRegistered, AccountLocked, WrongCodes, CodesLocked, PushDenied:
		return "/forgot-password"
	case TokenReplayed, FactorAdded, FactorRemoved, RecoveryCodesRenewed, RecoveryCodeUsed, MFAReset, IdentityLinked, IdentityUnlinked:
		return "/account"
	default:
		return ""
	}
}
