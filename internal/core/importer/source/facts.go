package source

import (
	"encoding/hex"
	"slices"
	"strconv"
	"strings"
)

// MaxSideTables is the most memory, in bytes, that what side tables add may take.
const MaxSideTables = 128 << 20

// The kinds of fact, and their values.
const (
	linkFact    = "l" // provider, subject, address
	appFact     = "a" // key in hexadecimal, name, digits, period
	smsFact     = "s" // number
	lostFact    = "x" // description
	roleFact    = "r" // key of a nameFact
	nameFact    = "n" // name of a role
	addressFact = "e" // verified address
	hashFact    = "h" // hash
)

// facts is what side tables say about users and roles. Each is one string of its owner's key, its
// kind and its values, which takes a fraction of what maps and structs would.
type facts struct {
	sorted []string
	size   int
	// claimed marks the hashes that have met their profile.
	claimed []bool
}

const factSeparator = "\x00"

func (f *facts) add(parts ...string) {
	if parts[0] == "" {
		return
	}
	for i, part := range parts {
		parts[i] = strings.ReplaceAll(part, factSeparator, "\ufffd")
	}
	const overhead = 32
	fact := strings.Join(parts, factSeparator)
	f.sorted, f.size = append(f.sorted, fact), f.size+len(fact)+overhead
}

func (f *facts) addApp(owner string, app App) {
	f.add(owner, appFact, hex.EncodeToString(app.Key), app.Name, strconv.Itoa(app.Digits), strconv.Itoa(app.Period))
}

func (f *facts) check(in *input) error {
	if f.size > MaxSideTables {
		return refuse("%s takes the side tables past %d MiB of memory. Split the export by users, and import one part at a time.",
			in.Name, MaxSideTables>>20)
	}
	return nil
}

func (f *facts) sort() {
	slices.Sort(f.sorted)
	f.claimed = make([]bool, len(f.sorted))
}

// each gives the kind and values of an owner's facts, and their places.
func (f *facts) each(owner string, visit func(at int, kind string, values []string)) {
	if owner == "" || len(f.sorted) == 0 {
		return
	}
	prefix := strings.ReplaceAll(owner, factSeparator, "\ufffd") + factSeparator
	for at, _ := slices.BinarySearch(f.sorted, prefix); at < len(f.sorted) && strings.HasPrefix(f.sorted[at], prefix); at++ {
		parts := strings.Split(f.sorted[at][len(prefix):], factSeparator)
		visit(at, parts[0], parts[1:])
	}
}

func (p *person) addFacts(owner string) {
	p.in.set.facts.each(owner, func(_ int, kind string, values []string) {
		switch kind {
		case linkFact:
			p.addLink(values[0], values[1], values[2])
		case appFact:
			// addApp wrote these, so they are well formed.
			key, _ := hex.DecodeString(values[0])
			digits, _ := strconv.Atoi(values[2])
			period, _ := strconv.Atoi(values[3])
			p.addApp(App{Key: key, Name: values[1], Digits: digits, Period: period})
		case smsFact:
			p.SMSPhones = once(p.SMSPhones, values[0])
		case lostFact:
			p.lose(values[0])
		case roleFact:
			p.addRoleByKey(values[0])
		case addressFact:
			p.verified = p.verified || p.reads(emailVerifiedField) && strings.EqualFold(values[0], p.Email)
		}
	})
}

func (p *person) addRoleByKey(key string) {
	found := false
	p.in.set.facts.each(key, func(_ int, kind string, values []string) {
		if kind == nameFact {
			found = true
			p.addRole(values[0])
		}
	})
	if !found {
		p.note("A role or group whose name is not in the files was left behind.")
	}
}
