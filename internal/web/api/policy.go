package api

import (
	"encoding/json"
	"strings"

	"github.com/danielgtaylor/huma/v2"

	"github.com/doorward-auth/doorward/internal/infra/config"
)

// policy has rules by the camelCase of their settings' names.
type policy map[string]*ruleValue

// ruleValue is a rule's value, which JSON has as a number, a truth, a text or a list of texts.
type ruleValue struct {
	text  string
	shape config.Shape
}

func (p policy) texts() map[string]*string {
	texts := map[string]*string{}
	for name, v := range p {
		if texts[name] = nil; v != nil {
			texts[name] = &v.text
		}
	}
	return texts
}

func (v *ruleValue) MarshalJSON() ([]byte, error) {
	switch v.shape {
	case config.Flag, config.Number:
		return []byte(v.text), nil
	case config.List:
		return json.Marshal(append([]string{}, strings.FieldsFunc(v.text, func(r rune) bool { return r == ',' })...))
	default:
		return json.Marshal(v.text)
	}
}

func (v *ruleValue) UnmarshalJSON(data []byte) error {
	switch data[0] {
	case '"', '{':
		return json.Unmarshal(data, &v.text)
	case '[':
		var entries []string
		err := json.Unmarshal(data, &entries)
		v.text = strings.Join(entries, ",")
		return err
	default:
		v.text = string(data)
		return nil
	}
}

// Schema is for huma.
func (policy) Schema(huma.Registry) *huma.Schema { return &huma.Schema{Type: huma.TypeObject} }
