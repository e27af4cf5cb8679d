package sms

import (
	"errors"
	"strings"
	"testing"
)

func TestNumbersAreReadAsPeopleTypeAndPasteThem(t *testing.T) {
	for _, input := range []string{
		"+447400123456", " +44 7400 123456\n", "+44-7400-123.456", "(+44) 7400/123456", "+44 (0)7400 123456", "+44 07400 123456",
		"0044 7400 123456", "tel:+44-7400-123456", "TEL:+447400123456", "＋４４ ７４００ー１２３４５６", "+٤٤ ٧٤٠٠ ١٢٣٤٥٦", "۰۰۴۴۷۴۰۰۱۲۳۴۵۶",
		"\u202a+44\u00a07400\u2011123456\u202c", "\u200e+44 7400 \u2212 123456",
	} {
		if got, err := ParseNumber(input); err != nil || got != (Number{"+447400123456", "GB"}) {
			t.Errorf("%q: got %v, %v", input, got, err)
		}
	}
}

func TestCountryIsToldWhereItCanBe(t *testing.T) {
	for input, want := range map[string]Number{
		"+1 202 555 0123":      {"+12025550123", "US"},
		"+1 416 555 0123":      {"+14165550123", "CA"},
		"+1 876 555 0123":      {"+18765550123", "JM"},
		"+39 02 1234 5678":     {"+390212345678", "IT"},
		"+54 011 15 2345 6789": {"+5491123456789", "AR"},
		"+1 555 123 4567":      {"+15551234567", ""},
		"+44 7700 900123":      {"+447700900123", ""},
		"+15005550006":         {"+15005550006", "US"},
	} {
		if got, err := ParseNumber(input); err != nil || got != want {
			t.Errorf("%q: got %v, %v", input, got, err)
		}
	}
}

func TestBadNumbersAreRefusedWithTheReason(t *testing.T) {
	for want, inputs := range map[error][]string{
		errMissing:     {"", " \u200e"},
		errNoPrefix:    {"07400 123456", "447400123456"},
		errCharacters:  {"+1 800 FLOWERS", "+1 202 555 0123 x4", "tel:+12025550123;ext=4", "++447400123456", "+1202555\x000123", "+44\xff"},
		errCountryCode: {"+999 1234 5678", "+0 7400 123456"},
		errShort:       {"+", "00", "+44", "+33 6 12 34 56", "+1 555 0123"},
		errLong:        {"+44 7400 123456 7", "+49 30 1234 5678 9012", "+" + strings.Repeat("1", 1000)},
		errCostly:      {"+1 900 234 5678", "+44 901 234 5678", "+33 884 01 23 45", "+881 6 1234 5678", "+882 34 21234", "+800 1234 5678"},
	} {
		for _, input := range inputs {
			if got, err := ParseNumber(input); !errors.Is(err, want) {
				t.Errorf("%q: got %v, %v; want %v", input, got, err, want)
			}
		}
	}
}

func TestMaskShowsTheCallingCodeAndTwoDigits(t *testing.T) {
	for number, want := range map[string]string{
		"+447700900123": "+44 ••• 23", "+15551234567": "+1 ••• 67", "+353850123456": "+353 ••• 56", "": "•••", "+441": "•••", "junk": "•••",
	} {
		if got := Mask(number); got != want {
			t.Errorf("%q: got %q", number, got)
		}
	}
}

func BenchmarkParseNumber(b *testing.B) {
	for b.Loop() {
		// An unknown range is held against every country of +1.
		_, _ = ParseNumber("+1 555 123 4567")
	}
}
