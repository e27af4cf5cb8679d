package config

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"
)

// A kind is a type of value, bound to the field that it fills.
type kind struct {
	// accepts describes the good values, for the reference page.
	accepts string
	// parse fills the field. Its error completes a sentence that begins with
	// the setting's name, and never quotes text.
	parse func(text string) error
	// verbatim keeps the spaces around a value.
	verbatim bool
	shape    Shape
	// options are the values of a Choice.
	options []string
}

func (k kind) as(shape Shape, options ...string) kind {
	k.shape, k.options = shape, options
	return k
}

// spell returns the one spelling of a value that parse accepts.
func (k kind) spell(text string) string {
	switch k.shape {
	case Flag:
		on, _ := parseBool(text)
		return strconv.FormatBool(on)
	case Number:
		n, _ := strconv.ParseFloat(text, 64)
		return strconv.FormatFloat(n, 'f', -1, 64)
	case Choice:
		return chosen(k.options, text)
	case List:
		return strings.Join(entriesOf(text), ",")
	default:
		return text
	}
}

// parsed is the kind whose values come from parse.
func parsed[T any](field *T, accepts string, parse func(string) (T, error)) kind {
	return kind{accepts: accepts, parse: func(text string) error {
		v, err := parse(text)
		if err == nil {
			*field = v
		}
		return err
	}}
}

// checked is the kind whose values can be wrong in one way only, by not being
// what accepts says.
func checked[T any](field *T, accepts string, parse func(string) (T, bool)) kind {
	return parsed(field, accepts, func(text string) (T, error) {
		v, ok := parse(text)
		if !ok {
			return v, errors.New("must be " + strings.ReplaceAll(accepts, "`", ""))
		}
		return v, nil
	})
}

func filePath(field *string) kind {
	return checked(field, "a path", func(text string) (string, bool) {
		return text, !strings.ContainsFunc(text, unicode.IsControl)
	})
}

// key is a cryptographic secret. It is used to the byte, spaces included, since
// another program may hold the same one.
func key(field *string) kind {
	k := checked(field, "32 characters or more", func(text string) (string, bool) {
		return text, utf8.RuneCountInString(text) >= 32
	})
	k.verbatim = true
	return k
}

// apiKey is a secret that must fit in an HTTP header.
func apiKey(field *string) kind {
	return checked(field, "ASCII characters without spaces", func(text string) (string, bool) {
		return text, !strings.ContainsFunc(text, func(r rune) bool { return r <= ' ' || r > '~' })
	})
}

func boolean(field *bool) kind {
	return checked(field, "`true` or `false`", parseBool).as(Flag)
}

func parseBool(text string) (on, ok bool) {
	switch strings.ToLower(text) {
	case "true", "t", "1", "yes", "y", "on":
		return true, true
	case "false", "f", "0", "no", "n", "off":
		return false, true
	default:
		return false, false
	}
}

// choice takes one of the names in options, in any letter case and with _ for
// -. Where "off" is an option, every way to write false means it.
func choice[T any](field *T, options map[string]T) kind {
	names := slices.Sorted(maps.Keys(options))
	last := len(names) - 1
	accepts := "`" + strings.Join(names[:last], "`, `") + "` or `" + names[last] + "`"

	return checked(field, accepts, func(text string) (T, bool) {
		option, ok := options[chosen(names, text)]
		return option, ok
	}).as(Choice, names...)
}

func chosen(names []string, text string) string {
	if on, ok := parseBool(text); ok && !on {
		text = "off"
	}
	for _, name := range names {
		if strings.EqualFold(name, strings.ReplaceAll(text, "_", "-")) {
			return name
		}
	}
	return ""
}

// oneOf is a choice whose options stand for themselves.
func oneOf[T ~string](field *T, names ...T) kind {
	options := map[string]T{}
	for _, name := range names {
		options[string(name)] = name
	}
	return choice(field, options)
}

func number(field *int, least, most int) kind {
	return checked(field, fmt.Sprintf("a whole number from %d to %d", least, most), func(text string) (int, bool) {
		n, err := strconv.Atoi(text)
		return n, err == nil && n >= least && n <= most
	}).as(Number)
}

// A unit is what a time is counted in.
type unit struct {
	name   string
	length time.Duration
}

var (
	seconds = unit{"seconds", time.Second}
	minutes = unit{"minutes", time.Minute}
	days    = unit{"days", 24 * time.Hour}
)

// parse reads a decimal number of at most most units.
func (u unit) parse(text string, most int) (time.Duration, bool) {
	// ParseFloat alone would take NaN, Inf, signs and hexadecimal.
	if strings.Trim(text, "0123456789.") != "" {
		return 0, false
	}
	count, err := strconv.ParseFloat(text, 64)
	if err != nil || count > float64(most) {
		return 0, false
	}
	d := time.Duration(count * float64(u.length)).Round(time.Millisecond)
	// A tiny time must not pass for zero, which can mean "never".
	return d, d > 0 || count == 0
}

// lifetime is a time of a second or more: tokens count in whole seconds, so a
// shorter one would be over as it began.
func lifetime(field *time.Duration, u unit, most int) kind {
	return checked(field, lifetimeRange(u, most), func(text string) (time.Duration, bool) {
		d, ok := u.parse(text, most)
		return d, ok && d >= time.Second
	}).as(Number)
}

// lifetimeOrOff is a lifetime that 0 turns off.
func lifetimeOrOff(field *time.Duration, u unit, most int) kind {
	return checked(field, "0, or "+lifetimeRange(u, most), func(text string) (time.Duration, bool) {
		d, ok := u.parse(text, most)
		return d, ok && (d == 0 || d >= time.Second)
	}).as(Number)
}

func lifetimeRange(u unit, most int) string {
	return fmt.Sprintf("a number of %s, from 1 second to %d %s", u.name, most, u.name)
}

// delay is a time that may be as short as one likes.
func delay(field *time.Duration, u unit, most int) kind {
	return checked(field, fmt.Sprintf("a number of %s from 0 to %d", u.name, most), func(text string) (time.Duration, bool) {
		return u.parse(text, most)
	}).as(Number)
}

func attempts(field *Rate) kind {
	return number(&field.Max, 1, maxAttempts)
}

func window(field *Rate) kind {
	return lifetime(&field.Window, seconds, maxWindow)
}

// list takes entries separated by commas or spaces. A JSON array of strings
// works too, which is how Python services write such settings.
func list[T any](field *[]T, accepts string, parse func(string) (T, error)) kind {
	return parsed(field, accepts, func(text string) ([]T, error) {
		var all []T
		var faults []string
		for i, entry := range entriesOf(text) {
			v, err := parse(entry)
			if err != nil {
				faults = append(faults, fmt.Sprintf("entry %d %s", i+1, err))
			}
			all = append(all, v)
		}
		if len(faults) > 0 {
			return nil, errors.New(strings.Join(faults, "; "))
		}
		return all, nil
	}).as(List)
}

func entriesOf(text string) []string {
	if strings.HasPrefix(text, "[") && strings.HasSuffix(text, "]") {
		text = text[1 : len(text)-1]
	}
	return strings.FieldsFunc(text, func(r rune) bool {
		return strings.ContainsRune(`,"'`, r) || unicode.IsSpace(r)
	})
}
