package api

import (
	"encoding/json"
	"reflect"

	"github.com/danielgtaylor/huma/v2"
)

// object is a JSON object whose fields another standard defines, and a library reads.
type object []byte

func (o object) raw() json.RawMessage { return json.RawMessage(o) }

func (o object) MarshalJSON() ([]byte, error) { return o.raw().MarshalJSON() }

func (o *object) UnmarshalJSON(data []byte) error {
	switch data[0] {
	case 'n':
	case '{':
		*o = append((*o)[:0], data...)
	default:
		return &json.UnmarshalTypeError{Type: reflect.TypeFor[struct{}]()}
	}
	return nil
}

// Schema is for huma, which would take the bytes for base64.
func (object) Schema(huma.Registry) *huma.Schema { return &huma.Schema{Type: huma.TypeObject} }
