package source

import (
	"context"
	"encoding/hex"
	"slices"
	"strconv"
	"strings"
)

// MaxSideTables is the most memory, in bytes, that what side tables add may take.
const MaxSideTables = 128 << 20

// maxFacts is the most that side tables may say about one user.
const maxFacts = 1024

// The kinds of fact, and their values.
const (
	linkFact    = "l" // provider, subject, address
	appFact     = "a" // key in hexadecimal, name, digits, period
	smsFact     = "s" // number
	lostFact    = "x" // description
	roleFact    = "r" // key of a nameFact
	nameFact    = "n" // name of a role
	addressFact = "e" // verified address
	hashFact    = "h" // hash, verified address
)

// facts is what side tables say about users and roles. Each is one string of its owner's key, its
// kind and its values, which takes a fraction of what maps and structs would.
type facts struct {
	sorted []string
	size   int
	// claimed marks the hashes that have met their profile.
	claimed []bool
	// factors counts the second factors, and factorOwned says that one has met its user.
	factors     int
	factorOwned bool
}

func isFactor(kind string) bool { return kind == appFact || kind == smsFact || kind == lostFact }

const factSeparator = "\x00"

func (f *facts) add(parts ...string) {
	if isFactor(parts[1]) {
		f.factors++
	}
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
	f.sorted = slices.Compact(f.sorted)
	f.claimed = make([]bool, len(f.sorted))
}

func factPrefix(owner string) string {
	return strings.ReplaceAll(owner, factSeparator, "\ufffd") + factSeparator
}

// find returns the place of the first fact with a prefix.
func (f *facts) find(prefix string) (at int, found bool) {
	at, _ = slices.BinarySearch(f.sorted, prefix)
	return at, f.has(at, prefix)
}

func (f *facts) has(at int, prefix string) bool {
	return at < len(f.sorted) && strings.HasPrefix(f.sorted[at], prefix)
}

// allowedSteps keeps the time in proportion to the files, though any number of short rows may
// refer to the same long list.
func (s *Set) allowedSteps() int64 {
	steps := int64(1 << 20)
	for _, in := range s.inputs {
		steps += 4 * in.Size
	}
	return steps
}

// spend pays for looking at a text that is not the row's own, or else rejects the row.
func (p *person) spend(text string) bool {
	if p.in.set.steps -= int64(2 + len(text)/16); p.in.set.steps < 0 {
		p.fail("The users share more roles or rows of side tables than files of this size may. Import fewer users at a time.")
	}
	return p.in.set.steps >= 0
}

// eachFact gives the kind and values of an owner's facts, and their places.
func (p *person) eachFact(owner string, visit func(at int, kind string, values []string)) {
	f := &p.in.set.facts
	if owner == "" || len(f.sorted) == 0 {
		return
	}
	prefix := factPrefix(owner)
	at, _ := f.find(prefix)
	if f.has(at+maxFacts, prefix) {
		p.fail("More than %d rows of the side tables belong to the user.", maxFacts)
		return
	}
	for ; f.has(at, prefix) && p.spend(f.sorted[at]); at++ {
		parts := strings.Split(f.sorted[at][len(prefix):], factSeparator)
		visit(at, parts[0], parts[1:])
	}
}

// checkFactorsOwned refuses second factors of which none finds its user. The keys then do not
// match, and everybody would arrive without theirs.
func (s *Set) checkFactorsOwned(ctx context.Context) error {
	side := slices.IndexFunc(s.inputs, func(in *input) bool { return in.hasFactors })
	if side < 0 {
		return nil
	}
	s.steps = s.allowedSteps()
	for _, in := range s.inputs {
		if !in.hasUsers() || in.format.kind != plainTable && in.format.kind != djangoDump {
			continue
		}
		err := in.each(ctx, func(*Record) error {
			if s.facts.factorOwned {
				return errEnough
			}
			return nil
		})
		if err != nil || s.facts.factorOwned {
			return err
		}
	}
	return refuse("%s has second factors, and none belongs to a user in the files. Export both from the same database, "+
		"and let --map id, if it is given, name the column that they refer to.", s.inputs[side].Name)
}

func (p *person) addFacts(owner string) {
	f := &p.in.set.facts
	p.eachFact(owner, func(_ int, kind string, values []string) {
		f.factorOwned = f.factorOwned || isFactor(kind)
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
			p.addSMS(values[0])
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
	p.eachFact(key, func(_ int, kind string, values []string) {
		if kind == nameFact {
			found = true
			p.addRole(values[0])
		}
	})
	if !found {
		p.note("A role or group whose name is not in the files was left behind.")
	}
}
