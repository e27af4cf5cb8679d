package api

import (
	"strconv"
	"strings"
)

// binding ties an optional, typed field to the text that the core has for it.
type binding struct {
	read  func() (text string, given bool)
	write func(text string)
}

func bind[T any](field **T, show func(T) string, parse func(string) T) binding {
	return binding{
		read: func() (string, bool) {
			if *field == nil {
				return "", false
			}
			return show(**field), true
		},
		write: func(text string) { *field = new(parse(text)) },
	}
}

func asText(field **string) binding { return bind(field, strings.Clone, strings.Clone) }

func asFlag(field **bool) binding {
	return bind(field, strconv.FormatBool, func(text string) bool { return text == "true" })
}

func asNumber(field **int) binding {
	return bind(field, strconv.Itoa, func(text string) int {
		// The core has written it.
		n, _ := strconv.Atoi(text)
		return n
	})
}

func asList(field **[]string) binding {
	return bind(field, func(all []string) string { return strings.Join(all, " ") },
		func(text string) []string { return strings.Fields(strings.ReplaceAll(text, ",", " ")) })
}
