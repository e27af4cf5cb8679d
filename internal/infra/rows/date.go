package rows

import (
	"errors"
	"math"
	"strconv"
	"strings"
	"time"
)

// Order says whether 01/02/2024 begins with the day or the month.
type Order uint8

// The orders. What several dates show can be joined with |.
const (
	DayFirst Order = 1 << iota
	MonthFirst
)

// Why Date refuses a text.
var (
	ErrNotDate   = errors.New("is not a date")
	ErrAmbiguous = errors.New("could begin with the day or the month")
)

// OrderOf returns the order that a text proves, if it is a date such as 25/12/2024, and whether
// it is one that cannot be read without an order.
func OrderOf(text string) (proved Order, ambiguous bool) {
	if len(text) < len("1/2/24") || !digit(text[0]) || digit(text[1]) && digit(text[2]) {
		return 0, false
	}
	_, dayFirst := Date(text, DayFirst)
	_, monthFirst := Date(text, MonthFirst)
	switch {
	case dayFirst == nil && monthFirst != nil:
		return DayFirst, false
	case dayFirst != nil && monthFirst == nil:
		return MonthFirst, false
	}
	_, err := Date(text, 0)
	return 0, errors.Is(err, ErrAmbiguous)
}

// Date reads a moment. One without a zone is in UTC. What databases write for "never" gives the
// zero time.
func Date(text string, order Order) (time.Time, error) {
	switch {
	case text == "0", text == "-infinity", strings.HasPrefix(text, "0000-00-00"), strings.HasPrefix(text, "0001-01-01"):
		return time.Time{}, nil
	case text == "infinity":
		return time.Date(9999, 12, 31, 0, 0, 0, 0, time.UTC), nil
	case strings.HasPrefix(text, "/Date("):
		text = text[len("/Date("):]
		return counted(text[:max(0, strings.IndexAny(text, "+-)"))], "")
	}
	whole, fraction := text, "0"
	if at := strings.IndexAny(text, ".,"); at >= 0 {
		whole, fraction = text[:at], text[at+1:]
	}
	if numeric(whole) && numeric(fraction) {
		return counted(whole, fraction)
	}
	var d date
	if !d.read(text) {
		return time.Time{}, ErrNotDate
	}
	return d.moment(order)
}

// counted reads a number. Its length gives the unit, as each unit's lengths from 1973 to 2286 differ.
func counted(whole, fraction string) (time.Time, error) {
	n, err := strconv.ParseInt(whole, 10, 64)
	if err != nil {
		return time.Time{}, ErrNotDate
	}
	part, _ := strconv.ParseFloat("0."+fraction, 64)
	switch len(whole) {
	case 5:
		// Spreadsheets count days.
		return time.Date(1899, 12, 30+int(n), 0, 0, int(math.Round(part*86400)), 0, time.UTC), nil
	case 8, 14:
		if t, err := time.Parse("20060102150405"[:len(whole)], whole); err == nil {
			return t, nil
		}
	case 9, 10:
		return time.UnixMilli(n*1000 + int64(math.Round(part*1000))).UTC(), nil
	case 12, 13:
		return time.UnixMilli(n).UTC(), nil
	case 15, 16:
		return time.UnixMicro(n).UTC(), nil
	case 19:
		return time.Unix(0, n).UTC(), nil
	}
	return time.Time{}, ErrNotDate
}

// date is the parts of a written date. Taking them as they come covers the spellings that would
// need hundreds of layouts.
type date struct {
	numbers, widths [3]int
	count, month    int
	separator       byte

	hour, minute, second, nano, offset int
	timed, zoned                       bool
}

func (d *date) read(text string) bool {
	// JavaScript ends with the zone's name in brackets.
	text, _, _ = strings.Cut(text, " (")
	for ok := true; text != ""; {
		switch b := text[0]; {
		case digit(b):
			text, ok = d.number(text)
		case d.timed && !d.zoned && (b == '+' || b == '-'):
			text, ok = d.zone(text)
		case letter(b):
			n := 1
			for n < len(text) && letter(text[n]) {
				n++
			}
			text, ok = text[n:], d.word(text[:n])
		case strings.HasPrefix(text, "\u202f"), strings.HasPrefix(text, "\u00a0"):
			text = strings.TrimLeft(text, "\u202f\u00a0")
		default:
			if d.count == 1 && d.separator == 0 {
				d.separator = b
			}
			text, ok = text[1:], strings.IndexByte(" ,./-", b) >= 0
		}
		if !ok {
			return false
		}
	}
	return true
}

func letter(b byte) bool { return 'a' <= b|0x20 && b|0x20 <= 'z' }

// leading returns the number with which text begins, up to nine digits of it.
func leading(text string) (n, width int, rest string) {
	for ; width < min(len(text), 9) && digit(text[width]); width++ {
		n = n*10 + int(text[width]-'0')
	}
	return n, width, text[width:]
}

func (d *date) number(text string) (string, bool) {
	n, width, rest := leading(text)
	if !strings.HasPrefix(rest, ":") {
		if d.count == len(d.numbers) {
			return "", false
		}
		d.numbers[d.count], d.widths[d.count] = n, width
		d.count++
		return rest, true
	}
	again := d.timed
	d.timed, d.hour = true, n
	d.minute, width, rest = leading(rest[1:])
	if strings.HasPrefix(rest, ":") {
		d.second, width, rest = leading(rest[1:])
	}
	if len(rest) > 1 && (rest[0] == '.' || rest[0] == ',') && digit(rest[1]) {
		var places int
		d.nano, places, rest = leading(rest[1:])
		d.nano *= int(math.Pow10(9 - places))
	}
	return rest, !again && width == 2 && d.hour < 24 && d.minute < 60 && d.second <= 60
}

func (d *date) zone(text string) (string, bool) {
	hours, width, rest := leading(text[1:])
	minutes := 0
	if width == 4 {
		hours, minutes = hours/100, hours%100
	} else if strings.HasPrefix(rest, ":") {
		minutes, _, rest = leading(rest[1:])
	}
	if d.zoned, d.offset = true, hours*60+minutes; text[0] == '-' {
		d.offset = -d.offset
	}
	return rest, width > 0 && hours <= 14 && minutes < 60
}

func (d *date) word(word string) bool {
	if word == "T" || word == "Z" {
		return true
	}
	switch word = strings.ToLower(word); word {
	case "t", "z", "utc", "gmt", "at", "of", "st", "nd", "rd", "th":
		return true
	case "am", "pm":
		valid := d.timed && d.hour <= 12
		if d.hour %= 12; word == "pm" {
			d.hour += 12
		}
		return valid
	}
	abbreviates := func(name string) bool {
		return len(word) >= 3 && len(word) <= len(name) && strings.EqualFold(name[:len(word)], word)
	}
	for i := range 12 {
		if abbreviates(time.Month(i+1).String()) && d.month == 0 {
			d.month = i + 1
			return true
		}
		if abbreviates(time.Weekday(i % 7).String()) {
			return true
		}
	}
	// Names of zones are not unique, so one is taken only beside its offset.
	return d.zoned
}

func (d *date) moment(order Order) (time.Time, error) {
	first, second, third := d.numbers[0], d.numbers[1], d.numbers[2]
	var year, month, day, yearWidth int
	switch {
	case d.month != 0 && d.count == 2 && d.widths[0] == 4:
		year, month, day, yearWidth = first, d.month, second, 4
	case d.month != 0 && d.count == 2:
		year, month, day, yearWidth = second, d.month, first, d.widths[1]
	case d.month != 0 || d.count != 3:
	case d.widths[0] == 4:
		year, month, day, yearWidth = first, second, third, 4
	case d.separator == '-' && d.widths[2] == 2:
		// The year could be at either end.
	case order == MonthFirst, order != DayFirst && second > 12:
		year, month, day, yearWidth = third, first, second, d.widths[2]
	// Nobody writes the month first with dots.
	case order == DayFirst, first > 12, first == second, d.separator == '.':
		year, month, day, yearWidth = third, second, first, d.widths[2]
	case first > 0 && second > 0 && (d.widths[2] == 2 || d.widths[2] == 4):
		return time.Time{}, ErrAmbiguous
	}
	if yearWidth == 2 {
		year = 1969 + (year+31)%100
	}
	t := time.Date(year, time.Month(month), day, d.hour, d.minute, min(d.second, 59), d.nano, time.UTC)
	if yearWidth != 2 && yearWidth != 4 || int(t.Month()) != month || t.Day() != day {
		return time.Time{}, ErrNotDate
	}
	return t.Add(-time.Duration(d.offset) * time.Minute), nil
}
