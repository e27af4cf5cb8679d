package api

import (
	"encoding/base64"
	"net/http"
	"time"

	"github.com/doorward-auth/doorward/internal/core/factor"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/session"
	"github.com/doorward-auth/doorward/internal/infra/push"
	"github.com/doorward-auth/doorward/internal/web/wire"
)

func (a *api) mountFactors() {
	inPerson := func(more ...*refusal.Error) []*refusal.Error {
		return append(more, refusal.Reauthenticate, refusal.WrongPassword)
	}
	codeRefusals := []*refusal.Error{refusal.NoEnrolment, refusal.InvalidCode, refusal.TooManyFactors, refusal.CodesLocked}
	handle(a, route{
		method: http.MethodGet, path: "/me/mfa", id: "getMFA",
		summary: "Get the user's factors, and what the policy asks of them.",
	}, owner, a.security)
	handle(a, route{
		method: http.MethodPost, path: "/me/mfa/totp", id: "beginTOTP", refusals: inPerson(),
		summary: "Begin to set up an authenticator app.",
	}, owner, a.beginFactor(factor.TOTP))
	handle(a, route{
		method: http.MethodPost, path: "/me/mfa/totp/confirm", id: "confirmTOTP", refusals: codeRefusals,
		summary: "Switch the app on with a code from it. It takes the place of an earlier one.",
	}, owner, a.confirmCode(factor.TOTP))
	handle(a, route{
		method: http.MethodPost, path: "/me/mfa/sms", id: "beginSMS", refusals: inPerson(refusal.CountryNotAllowed, refusal.MethodUnavailable, refusal.RateLimited),
		summary: "Send a code to a new phone number.",
	}, owner, a.beginSMS)
	handle(a, route{
		method: http.MethodPost, path: "/me/mfa/sms/confirm", id: "confirmSMS", refusals: codeRefusals,
		summary: "Switch the number on with that code. It takes the place of an earlier one.",
	}, owner, a.confirmCode(factor.SMS))
	handle(a, route{
		method: http.MethodPost, path: "/me/mfa/passkey", id: "beginPasskey", refusals: inPerson(refusal.MethodUnavailable),
		summary: "Get the options for making a passkey.",
	}, owner, a.beginFactor(factor.Passkey))
	handle(a, route{
		method: http.MethodPost, path: "/me/mfa/passkey/confirm", id: "confirmPasskey", refusals: []*refusal.Error{refusal.InvalidPasskey, refusal.TooManyFactors},
		summary: "Add the passkey that was made.",
	}, owner, a.confirmPasskey)
	handle(a, route{
		method: http.MethodPost, path: "/me/mfa/push", id: "addPushDevice", refusals: inPerson(refusal.MethodUnavailable, refusal.TooManyFactors),
		summary: "Enrol a browser or a native app to approve sign-ins.",
	}, owner, a.addPushDevice)
	handle(a, route{
		method: http.MethodPatch, path: "/me/mfa/factors/{id}", id: "renameFactor", refusals: []*refusal.Error{refusal.NotFound},
		summary: "Rename a factor.",
	}, owner, a.renameFactor)
	handle(a, route{
		method: http.MethodDelete, path: "/me/mfa/factors/{id}", id: "removeFactor", status: http.StatusNoContent,
		summary:  "Remove a factor. Every device must then take the second step again.",
		refusals: []*refusal.Error{refusal.Reauthenticate, refusal.NotFound, refusal.LastFactor, refusal.LastWayIn},
	}, owner, a.removeFactor)
	handle(a, route{
		method: http.MethodPost, path: "/me/mfa/recovery-codes", id: "renewRecoveryCodes", refusals: []*refusal.Error{refusal.Reauthenticate, refusal.MethodUnavailable},
		summary: "Get ten new recovery codes in place of the old.",
	}, owner, a.renewRecoveryCodes)
	handle(a, route{
		method: http.MethodGet, path: "/me/trusted-devices", id: "listTrustedDevices",
		summary: "List the devices that are spared the second step.",
	}, owner, a.listTrustedDevices)
	handle(a, route{
		method: http.MethodDelete, path: "/me/trusted-devices/{id}", id: "distrustDevice", status: http.StatusNoContent, refusals: []*refusal.Error{refusal.NotFound},
		summary: "Make a device take the second step again.",
	}, owner, a.distrustDevice)
}

type factorView struct {
	ID           string        `json:"id" format:"uuid"`
	Method       factor.Method `json:"method" enum:"passkey,totp,push,sms"`
	Name         string        `json:"name"`
	SignsInAlone bool          `json:"signsInAlone" doc:"A passkey that needs no password."`
	CreatedAt    time.Time     `json:"createdAt"`
	LastUsedAt   *time.Time    `json:"lastUsedAt"`
}

func viewFactor(f *factor.Factor) factorView {
	return factorView{ID: f.ID, Method: f.Method, Name: f.Name, SignsInAlone: f.Alone, CreatedAt: wire.Time(f.CreatedAt), LastUsedAt: orNull(wire.Time(f.LastUsedAt))}
}

type security struct {
	Factors           []factorView `json:"factors"`
	RecoveryCodesLeft int          `json:"recoveryCodesLeft"`
	Required          bool         `json:"required" doc:"The policy has this user keep a factor."`
	PushServerKey     string       `json:"pushServerKey" doc:"The applicationServerKey for a Web Push subscription."`
}

func (a *api) security(c *wire.Call, p session.Principal, _ none) (security, error) {
	s, err := a.accounts.Security(c.Context(), c.Tenant(), p.User)
	return security{
		Factors:           viewAll(s.Factors, viewFactor).Items,
		RecoveryCodesLeft: s.RecoveryCodesLeft, Required: s.Required, PushServerKey: factor.PushServerKey(c.Tenant()),
	}, err
}

type setup struct {
	Secret      string `json:"secret,omitempty" doc:"For totp: in base 32, for typing."`
	QRCodeURI   string `json:"qrCodeUri,omitempty" doc:"For totp: the otpauth URI."`
	QRCodeImage string `json:"qrCodeImage,omitempty" doc:"For totp: that URI as a PNG, in a data URL."`
	Phone       string `json:"phone,omitempty" doc:"For sms: where the code went, in E.164."`
	PublicKey   object `json:"publicKey,omitempty" doc:"For passkey: WebAuthn creation options, in their JSON form."`
}

func answerSetup(s factor.Setup, err error) (setup, error) {
	out := setup{Secret: s.Secret, QRCodeURI: s.URI, Phone: s.Phone, PublicKey: object(s.Options)}
	if err != nil || s.URI == "" {
		return out, err
	}
	image, err := s.QRCode()
	out.QRCodeImage = "data:image/png;base64," + base64.StdEncoding.EncodeToString(image)
	return out, err
}

func (a *api) beginFactor(m factor.Method) func(*wire.Call, session.Principal, Presence) (setup, error) {
	return func(c *wire.Call, p session.Principal, in Presence) (setup, error) {
		return answerSetup(a.accounts.BeginFactor(c.Context(), c.Caller, p, factor.Enrolment{Method: m}, in.CurrentPassword))
	}
}

type newPhone struct {
	Phone string `json:"phone" maxLength:"64" doc:"With its country code."`
	Presence
}

func (a *api) beginSMS(c *wire.Call, p session.Principal, in newPhone) (setup, error) {
	return answerSetup(a.accounts.BeginFactor(c.Context(), c.Caller, p, factor.Enrolment{Method: factor.SMS, Phone: in.Phone}, in.CurrentPassword))
}

type added struct {
	Factor        factorView `json:"factor"`
	RecoveryCodes []string   `json:"recoveryCodes" doc:"Ten, never shown again; none if the user still has some."`
}

func answerAdded(a factor.Added, err error) (added, error) {
	if err != nil {
		return added{}, err
	}
	return added{viewFactor(a.Factor), append([]string{}, a.RecoveryCodes...)}, nil
}

type confirmation struct {
	Code string `json:"code" maxLength:"64"`
}

func (a *api) confirmCode(m factor.Method) func(*wire.Call, session.Principal, confirmation) (added, error) {
	return func(c *wire.Call, p session.Principal, in confirmation) (added, error) {
		return answerAdded(a.accounts.ConfirmFactor(c.Context(), c.Caller, p, factor.Answer{Method: m, Code: in.Code}))
	}
}

type newPasskey struct {
	Credential object `json:"credential" doc:"The PublicKeyCredential, as its toJSON gives it."`
	Name       string `json:"name,omitempty" maxLength:"64"`
}

func (a *api) confirmPasskey(c *wire.Call, p session.Principal, in newPasskey) (added, error) {
	return answerAdded(a.accounts.ConfirmFactor(c.Context(), c.Caller, p, factor.Answer{Method: factor.Passkey, Credential: in.Credential.raw(), Name: in.Name}))
}

type newPushDevice struct {
	Name         string             `json:"name,omitempty" maxLength:"64"`
	PublicKey    object             `json:"publicKey" doc:"The device's P-256 key, as a JWK."`
	Subscription *push.Subscription `json:"subscription,omitempty" doc:"For a browser: the PushSubscription, as its toJSON gives it."`
	DeviceToken  string             `json:"deviceToken,omitempty" maxLength:"4096" doc:"For a native app: what the push webhook needs to wake it."`
	Presence
}

func (a *api) addPushDevice(c *wire.Call, p session.Principal, in newPushDevice) (added, error) {
	device := factor.PushDevice{Name: in.Name, PublicKey: in.PublicKey.raw(), Target: push.Target{Subscription: in.Subscription, DeviceToken: in.DeviceToken}}
	return answerAdded(a.accounts.AddPushDevice(c.Context(), c.Caller, p, device, in.CurrentPassword))
}

type factorName struct {
	Name string `json:"name" maxLength:"64"`
}

func (a *api) renameFactor(c *wire.Call, p session.Principal, in factorName) (factorView, error) {
	return answer(viewFactor)(a.accounts.RenameFactor(c.Context(), c.Caller, p, c.R.PathValue("id"), in.Name))
}

func (a *api) removeFactor(c *wire.Call, p session.Principal, _ none) (none, error) {
	return none{}, a.accounts.RemoveFactor(c.Context(), c.Caller, p, c.R.PathValue("id"))
}

type recoveryCodes struct {
	RecoveryCodes []string `json:"recoveryCodes"`
}

func (a *api) renewRecoveryCodes(c *wire.Call, p session.Principal, _ none) (recoveryCodes, error) {
	codes, err := a.accounts.RenewRecoveryCodes(c.Context(), c.Caller, p)
	return recoveryCodes{codes}, err
}

type trustedDeviceView struct {
	ID        string    `json:"id" format:"uuid"`
	Device    string    `json:"device"`
	IP        string    `json:"ip"`
	Location  *string   `json:"location"`
	CreatedAt time.Time `json:"createdAt"`
	ExpiresAt time.Time `json:"expiresAt"`
}

func (a *api) listTrustedDevices(c *wire.Call, p session.Principal, _ none) (list[trustedDeviceView], error) {
	s, err := a.accounts.Security(c.Context(), c.Tenant(), p.User)
	return viewAll(s.Trusted, func(d factor.TrustedDevice) trustedDeviceView {
		return trustedDeviceView{ID: d.ID, Device: d.String(), IP: d.IP, Location: orNull(d.Location), CreatedAt: d.CreatedAt, ExpiresAt: d.ExpiresAt}
	}), err
}

func (a *api) distrustDevice(c *wire.Call, p session.Principal, _ none) (none, error) {
	return none{}, a.accounts.DistrustDevice(c.Context(), c.Caller, p, c.R.PathValue("id"))
}
