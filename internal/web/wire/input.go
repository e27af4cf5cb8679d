package wire

import (
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"mime"
	"mime/multipart"
	"net/http"
	"net/url"
	"os"
	"reflect"
	"strconv"
	"strings"
	"unicode/utf16"
	"unicode/utf8"

	"github.com/doorward-auth/doorward/internal/core/refusal"
)

const (
	// MaxBody is the largest request body, in bytes.
	MaxBody = 1 << 20
	// Only largeBodies are read past smallBody at one time, or strangers could fill
	// the memory with bodies that they never finish. No honest body is large.
	smallBody   = 32 << 10
	largeBodies = 16
)

// ReadJSON fills a struct from the body, which counts as {} if it is empty or null.
// Unknown fields are ignored. No refusal repeats a value, as it may be a password.
func (c *Call) ReadJSON(into any) error {
	body, err := c.readBody()
	if err != nil {
		return err
	}
	body = bytes.TrimSpace(bytes.TrimPrefix(body, []byte("\ufeff")))
	switch {
	case len(body) == 0, string(body) == "null":
		return nil
	case !utf8.Valid(body):
		return refusal.MalformedBody.Saying("The body is not valid UTF-8.")
	case body[0] != '{':
		return refusal.MalformedBody.Saying("The body must be a JSON object.")
	}
	err = json.Unmarshal(body, into)
	if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
		return refusal.MalformedBody.Saying("The body is not valid JSON: it goes wrong at byte %d.", syntax.Offset)
	}
	if mismatch, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		// Field also names the structs that are embedded on the way.
		return refusal.Invalid(mismatch.Field[strings.LastIndexByte(mismatch.Field, '.')+1:], "has the wrong type: %s is expected", jsonType(mismatch.Type))
	}
	if err != nil {
		return err
	}
	return checkEscapes(body)
}

// ReadForm returns the fields of a URL-encoded or multipart body. A file is a field
// whose value is its content.
func (c *Call) ReadForm() (url.Values, error) {
	body, err := c.readBody()
	if err != nil {
		return nil, err
	}
	switch mediaType, params, _ := mime.ParseMediaType(c.R.Header.Get("Content-Type")); mediaType {
	case "application/json":
		return nil, refusal.MalformedBody.Saying("This route takes a form (application/x-www-form-urlencoded), not JSON.")
	case "multipart/form-data":
		// The body is within MaxBody, so no part spills into a file.
		form, err := multipart.NewReader(bytes.NewReader(body), params["boundary"]).ReadForm(MaxBody)
		if err != nil {
			return nil, refusal.MalformedBody.Saying("The body is not a valid multipart form.")
		}
		return withFiles(form)
	}
	return parseFields("form", string(body))
}

func withFiles(form *multipart.Form) (url.Values, error) {
	fields := url.Values(form.Value)
	for name, files := range form.File {
		file, err := files[0].Open()
		if err != nil {
			return nil, err
		}
		content, err := io.ReadAll(file)
		if err := errors.Join(err, file.Close()); err != nil {
			return nil, err
		}
		fields.Set(name, string(content))
	}
	return fields, nil
}

// Query returns the fields of the query string.
func (c *Call) Query() (url.Values, error) { return parseFields("query string", c.R.URL.RawQuery) }

// Count returns a field that is a whole number, or fallback if it is absent.
func Count(fields url.Values, name string, least, fallback int) (int, error) {
	if fields.Get(name) == "" {
		return fallback, nil
	}
	n, err := strconv.ParseInt(fields.Get(name), 10, 32)
	if err != nil || int(n) < least {
		return 0, refusal.Invalid(name, "must be a whole number from %d to 2147483647", least)
	}
	return int(n), nil
}

func parseFields(what, encoded string) (url.Values, error) {
	// Go refuses a bare semicolon, which "curl -d" leaves in a password.
	fields, err := url.ParseQuery(strings.ReplaceAll(encoded, ";", "%3B"))
	if err != nil {
		return nil, refusal.MalformedBody.Saying("The %s has a bad %% escape, or too many fields.", what)
	}
	return fields, nil
}

func (c *Call) readBody() ([]byte, error) {
	limited := http.MaxBytesReader(bare(c.W), c.R.Body, MaxBody)
	body, err := io.ReadAll(io.LimitReader(limited, smallBody))
	if err == nil && len(body) == smallBody {
		select {
		case c.front.readingLarge <- struct{}{}:
			body, err = io.ReadAll(io.MultiReader(bytes.NewReader(body), limited))
			<-c.front.readingLarge
		default:
			return nil, refusal.Busy.Saying("The server is reading too many large bodies. Try again shortly.")
		}
	}
	switch _, tooLarge := errors.AsType[*http.MaxBytesError](err); {
	case tooLarge:
		return nil, refusal.BodyTooLarge
	case errors.Is(err, os.ErrDeadlineExceeded):
		return nil, refusal.RequestTimeout
	case err != nil:
		return nil, refusal.MalformedBody.Saying("The body is cut short, or badly chunked.")
	}
	return body, nil
}

// checkEscapes refuses valid JSON that has half of a surrogate pair. The decoder
// reads every such half as U+FFFD, which would make different passwords equal.
func checkEscapes(body []byte) error {
	const size = len(`\uD800`)
	unit := func(b []byte) rune {
		if !bytes.HasPrefix(b, []byte(`\u`)) {
			return 0
		}
		n, _ := strconv.ParseInt(string(b[2:size]), 16, 32)
		return rune(n)
	}
	for i := 0; i < len(body); i++ {
		if body[i] != '\\' {
			continue
		}
		if first := unit(body[i:]); utf16.IsSurrogate(first) {
			if i += size; utf16.DecodeRune(first, unit(body[i:])) == utf8.RuneError {
				return refusal.MalformedBody.Saying("The body has half of a surrogate pair, which is not valid UTF-8.")
			}
		}
		i++
	}
	return nil
}

func jsonType(t reflect.Type) string {
	switch t.Kind() {
	case reflect.String:
		return "a string"
	case reflect.Bool:
		return "true or false"
	case reflect.Slice:
		return "an array"
	case reflect.Struct:
		return "an object"
	default:
		return "a number"
	}
}
