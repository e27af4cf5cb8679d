package sms

import (
	"errors"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"
)

const (
	maxInputBytes = 250
	// These count the country code too. maxDigits is E.164's limit.
	minDigits = 6
	maxDigits = 15
)

var (
	errMissing     = errors.New("is required")
	errCharacters  = errors.New("must be digits, without letters or an extension")
	errNoPrefix    = errors.New("must begin with + and the country code, as in +44 7700 900123")
	errCountryCode = errors.New("has a country code that does not exist")
	errShort       = errors.New("has too few digits")
	errLong        = errors.New("has too many digits")
	errLength      = errors.New("has the wrong number of digits for its country")
	errCostly      = errors.New("must not be a premium-rate, shared-cost or satellite number")
)

// A Number is a phone number that a text message could reach.
type Number struct {
	// E164 is a plus sign and digits.
	E164 string
	// Country is an ISO 3166 code. It is empty when several countries share the
	// calling code, and none is known to have the number's range.
	Country string
}

// ParseNumber reads an international number as people type and paste it. Its
// error continues a sentence that begins with "phone ".
//
// A number of the right length passes even if its range is unknown: new ranges
// open faster than servers are updated, and the code sent to it is the proof.
func ParseNumber(input string) (Number, error) {
	digits, err := internationalDigits(input)
	if err != nil {
		return Number{}, err
	}
	code, national, plans := splitCode(digits)
	switch {
	case len(digits) < minDigits:
		return Number{}, errShort
	case plans == nil:
		return Number{}, errCountryCode
	}
	national = plans[0].withoutTrunk(national)
	home := planOf(plans, national)

	// These pay their owner for each message, which is what SMS pumping lives on.
	if home.country == noCountry || matches(home.costly, national) {
		return Number{}, errCostly
	}
	if len(code+national) > maxDigits {
		return Number{}, errLong
	}
	if err := plans[0].checkLength(national); err != nil {
		return Number{}, err
	}
	return Number{E164: "+" + code + national, Country: home.country}, nil
}

// internationalDigits returns the digits after the + or 00, in ASCII.
func internationalDigits(input string) (string, error) {
	if len(input) > maxInputBytes {
		return "", errLong
	}
	text := strings.Map(func(r rune) rune {
		// Address books wrap numbers in invisible marks of writing direction.
		if unicode.IsSpace(r) || unicode.In(r, unicode.Cf, unicode.Dash) || strings.ContainsRune("()[]./ー", r) {
			return -1
		}
		return unicode.ToLower(r)
	}, norm.NFKC.String(input))
	text = strings.TrimPrefix(text, "tel:")
	if text == "" {
		return "", errMissing
	}

	text, found := strings.CutPrefix(text, "+")
	digits := strings.Map(asciiDigit, text)
	if strings.Contains(digits, "?") {
		return "", errCharacters
	}
	if !found {
		if digits, found = strings.CutPrefix(digits, "00"); !found {
			return "", errNoPrefix
		}
	}
	return digits, nil
}

// asciiDigit returns the ASCII form of a digit of any script, or else '?'.
func asciiDigit(r rune) rune {
	if !unicode.IsDigit(r) {
		return '?'
	}
	// Unicode keeps each script's digits together and in order, from zero.
	first := r
	for unicode.IsDigit(first - 1) {
		first--
	}
	return '0' + (r-first)%10
}

// Mask returns enough of a number for its owner to know it by: "+44 ••• 23".
func Mask(e164 string) string {
	const hidden = "•••"
	code, national, _ := splitCode(strings.TrimPrefix(e164, "+"))
	if len(national) <= 2 {
		return hidden
	}
	return "+" + code + " " + hidden + " " + national[len(national)-2:]
}
