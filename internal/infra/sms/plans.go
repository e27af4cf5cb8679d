package sms

import (
	_ "embed"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// planTable is the part of libphonenumber's data that ParseNumber needs. The
// tests generate it from package phonenumbers, and hold ParseNumber to that
// package's answers. Linking the package itself would cost every server over
// 5 MiB from the start; the table costs nothing until a number is read.
//
//go:embed plans.tsv
var planTable string

// noCountry stands for the country of satellite and other worldwide numbers.
const noCountry = "001"

// A plan says how one country numbers its phones. All but country and lengths
// are regular expressions, and an empty one matches nothing.
type plan struct {
	country string
	// lengths are those of its national numbers, ascending and separated by commas.
	lengths string
	// general is the rough shape of all its numbers.
	general string
	// trunk is what is dialled first at home. If its last group matches, it is
	// replaced by rewrite and not just dropped.
	trunk, rewrite string
	// Of countries that share a calling code, each is known by how its numbers
	// start, or else by its ranges.
	start, ranges string
	// costly are its premium-rate and shared-cost ranges.
	costly string
}

// splitCode takes the calling code off digits. It returns the plans under that
// code, the main one first, or none if there is no such code.
func splitCode(digits string) (code, national string, plans []plan) {
	// No calling code begins with another.
	for line := range strings.Lines(planTable) {
		prefix, rest, _ := strings.Cut(line, "\t")
		if after, found := strings.CutPrefix(digits, prefix); found {
			f := strings.Split(strings.TrimRight(rest, "\r\n"), "\t")
			code, national = prefix, after
			plans = append(plans, plan{trunk: f[0], rewrite: f[1], start: f[2], ranges: f[3], costly: f[4], general: f[5], lengths: f[6], country: f[7]})
		}
	}
	return code, national, plans
}

// planOf returns the one of plans that national belongs to, or the zero plan.
func planOf(plans []plan, national string) plan {
	for _, p := range plans {
		if len(plans) == 1 || p.start != "" && matches("(?:"+p.start+`)\d*`, national) || matches(p.ranges, national) {
			return p
		}
	}
	return plan{}
}

// withoutTrunk drops the prefix that people leave in, as in "+44 (0)7700",
// unless those digits look like part of the number.
func (p plan) withoutTrunk(national string) string {
	if p.trunk == "" {
		return national
	}
	trunk := regexp.MustCompile("^(?:" + p.trunk + ")")
	groups := trunk.FindStringSubmatch(national)
	if groups == nil {
		return national
	}
	shorter := national[len(groups[0]):]
	if p.rewrite != "" && groups[len(groups)-1] != "" {
		shorter = trunk.ReplaceAllString(national, p.rewrite)
	}
	if p.checkLength(shorter) != nil || matches(p.general, national) && !matches(p.general, shorter) {
		return national
	}
	return shorter
}

func (p plan) checkLength(national string) error {
	var lengths []int
	for text := range strings.SplitSeq(p.lengths, ",") {
		length, _ := strconv.Atoi(text)
		lengths = append(lengths, length)
	}
	switch {
	case slices.Contains(lengths, len(national)):
		return nil
	case len(national) < lengths[0]:
		return errShort
	case len(national) > lengths[len(lengths)-1]:
		return errLong
	default:
		return errLength
	}
}

// matches compiles pattern each time: a number is read only to be stored or texted.
func matches(pattern, national string) bool {
	return pattern != "" && regexp.MustCompile("^(?:"+pattern+")$").MatchString(national)
}
