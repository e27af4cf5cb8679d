package pages

import (
	"encoding/json"

	"github.com/doorward-auth/doorward/internal/web/look"
	"github.com/doorward-auth/doorward/internal/web/wire"
)

// scriptAnswer is what the pages' scripts are told. static/ask.js reads it.
type scriptAnswer struct {
	// Location is a page to go to, and Error a refusal in words.
	Location string `json:"location,omitempty"`
	Error    string `json:"error,omitempty"`

	// PublicKey has WebAuthn options.
	PublicKey json.RawMessage `json:"publicKey,omitempty"`
	Approved  bool            `json:"approved,omitempty"`
	// FactorID and RecoveryCodes are those of a new push device.
	FactorID      string   `json:"factorId,omitempty"`
	RecoveryCodes []string `json:"recoveryCodes,omitempty"`
}

// scripted has a handler's redirects and refusals answered in JSON.
func scripted(h handler) handler {
	return func(v *visit) error {
		v.scripted = true
		err := h(v)
		if err == nil {
			return nil
		}
		refused := v.Refusal(err)
		reason := explain(refused)
		if blamed := factorNameInput.blame(refused, v.fields.Get(factorNameInput.Name)); blamed != nil {
			reason = *blamed
		}
		words, err := v.renderer.say(reason)
		if err != nil {
			return err
		}
		return v.tell(wire.Status(refused), scriptAnswer{Error: words})
	}
}

func (v *visit) tell(status int, answer scriptAnswer) error {
	look.Protect(v.W.Header())
	return v.WriteJSON(status, answer)
}
