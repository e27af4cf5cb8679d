package api

import (
	"net/http"
	"time"

	"github.com/doorward-auth/doorward/internal/core/factor"
	"github.com/doorward-auth/doorward/internal/core/login"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/web/wire"
)

const defaultWait = 10

func (a *api) mountSteps() {
	handle(a, route{
		method: http.MethodPost, path: "/auth/mfa/verify", id: "verifyStep",
		summary: "Take the step that a sign-in owes, or confirm its enrolment, with a code or a passkey.",
		refusals: []*refusal.Error{
			refusal.NoEnrolment, refusal.InvalidChallenge, refusal.InvalidCode, refusal.InvalidPasskey, refusal.MethodUnavailable, refusal.CodesLocked,
		},
	}, anyone, a.verifyStep)
	handle(a, route{
		method: http.MethodPost, path: "/auth/mfa/send", id: "sendStep",
		summary:  "Send the text message, mail or push prompt of a step, or get its passkey options.",
		refusals: []*refusal.Error{refusal.CountryNotAllowed, refusal.InvalidChallenge, refusal.MethodUnavailable, refusal.RateLimited},
	}, anyone, a.sendStep)
	handle(a, route{
		method: http.MethodPost, path: "/auth/mfa/poll", id: "pollStep",
		summary:  "Wait for a push approval, and collect the sign-in. Ask again while the answer has requireMFA.",
		refusals: []*refusal.Error{refusal.InvalidChallenge, refusal.PushDenied, refusal.RateLimited},
	}, anyone, a.pollStep)
	handle(a, route{
		method: http.MethodPost, path: "/auth/mfa/enroll", id: "enrollStep",
		summary:  "Begin to set up the factor that a sign-in with requireEnrollment asks for.",
		refusals: []*refusal.Error{refusal.CountryNotAllowed, refusal.InvalidChallenge, refusal.MethodUnavailable, refusal.RateLimited},
	}, anyone, a.enrolStep)
	handle(a, route{
		method: http.MethodPost, path: "/auth/push/prompts", id: "listPrompts",
		summary:  "For a push device: list the sign-ins that wait for its user's approval.",
		refusals: []*refusal.Error{refusal.InvalidProof},
	}, anyone, a.listPrompts)
	handle(a, route{
		method: http.MethodPost, path: "/auth/push/answer", id: "answerPrompt",
		summary:  "For a push device: approve or deny a sign-in.",
		refusals: []*refusal.Error{refusal.InvalidProof, refusal.InvalidChallenge, refusal.WrongNumber},
	}, anyone, a.answerPrompt)
}

// Challenge names a sign-in that owes a step.
type Challenge struct {
	ChallengeID string `json:"challengeId" format:"uuid"`
}

type stepAnswer struct {
	Challenge
	Method      factor.Method `json:"method,omitempty" enum:"passkey,totp,sms,recovery,email" doc:"If left out, a code is tried as each kind that the user has."`
	Code        string        `json:"code,omitempty" maxLength:"64"`
	Credential  object        `json:"credential,omitempty" doc:"In place of a code: the PublicKeyCredential, as its toJSON gives it."`
	TrustDevice bool          `json:"trustDevice,omitempty"`
}

func (a *api) verifyStep(c *wire.Call, _ none, in stepAnswer) (signIn, error) {
	result, err := a.logins.Verify(c.Context(), c.Caller, c.SignIn(in.ChallengeID), login.Answer{
		Answer: factor.Answer{Method: in.Method, Code: in.Code, Credential: in.Credential.raw()}, TrustDevice: in.TrustDevice,
	})
	return answerSignIn(c, result, err)
}

type stepRequest struct {
	Challenge
	Method factor.Method `json:"method" enum:"sms,email,push,passkey"`
}

type sent struct {
	Method    factor.Method `json:"method"`
	Phone     string        `json:"phone,omitempty" doc:"For sms: the number, masked."`
	Number    int           `json:"number,omitempty" doc:"For push: show it, for the person to enter on their device."`
	PublicKey object        `json:"publicKey,omitempty" doc:"For passkey: WebAuthn request options, in their JSON form."`
}

func (a *api) sendStep(c *wire.Call, _ none, in stepRequest) (sent, error) {
	out, err := a.logins.Send(c.Context(), c.Caller, c.SignIn(in.ChallengeID), in.Method)
	return sent{Method: in.Method, Phone: out.To, Number: out.Number, PublicKey: object(out.Options)}, err
}

type poll struct {
	Challenge
	Wait        *int `json:"wait,omitempty" minimum:"0" maximum:"20" default:"10" doc:"How many seconds to wait at most."`
	TrustDevice bool `json:"trustDevice,omitempty"`
}

func (a *api) pollStep(c *wire.Call, _ none, in poll) (signIn, error) {
	seconds := defaultWait
	if in.Wait != nil {
		seconds = *in.Wait
	}
	if longest := int(login.MaxWait.Seconds()); seconds < 0 || seconds > longest {
		return signIn{}, refusal.Invalid("wait", "must be from 0 to %d seconds", longest)
	}
	if _, err := a.logins.Await(c.Context(), c.Tenant(), c.SignIn(in.ChallengeID), time.Duration(seconds)*time.Second); err != nil {
		return signIn{}, err
	}
	return a.verifyStep(c, none{}, stepAnswer{Challenge: in.Challenge, Method: factor.Push, TrustDevice: in.TrustDevice})
}

type stepEnrolment struct {
	Challenge
	Method factor.Method `json:"method" enum:"totp,sms,passkey"`
	Phone  string        `json:"phone,omitempty" maxLength:"64" doc:"For sms, with its country code."`
}

func (a *api) enrolStep(c *wire.Call, _ none, in stepEnrolment) (setup, error) {
	return answerSetup(a.logins.Enrol(c.Context(), c.Caller, c.SignIn(in.ChallengeID), factor.Enrolment{Method: in.Method, Phone: in.Phone}))
}

type deviceProof struct {
	Proof string `json:"proof" maxLength:"2048" doc:"A compact JWS by the device's key: ES256, kid the device's id, and the claims aud, action, and iat or promptId and number."`
}

func (a *api) listPrompts(c *wire.Call, _ none, in deviceProof) (list[factor.Prompt], error) {
	prompts, err := a.logins.Prompts(c.Context(), c.Tenant(), in.Proof)
	return list[factor.Prompt]{Items: append([]factor.Prompt{}, prompts...)}, err
}

type verdict struct {
	Verdict factor.Verdict `json:"verdict" enum:"approved,denied"`
}

func (a *api) answerPrompt(c *wire.Call, _ none, in deviceProof) (verdict, error) {
	v, err := a.logins.AnswerPrompt(c.Context(), c.Caller, in.Proof)
	return verdict{v}, err
}
