// Package source reads the exports of other systems, and gives each person in them as a Record.
//
// It knows a file by its content. What is wrong with a whole file is refused by Open, before
// anything is imported; what is wrong with one row becomes that Record's Problem. Files of users
// are streamed, and only what side tables add is held in memory. No message quotes a value from a
// file, since in a damaged row any of them may be a password.
package source

import (
	"context"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/infra/password/foreign"
	"github.com/doorward-auth/doorward/internal/infra/rows"
)

// MaxRecord is the most that one row or JSON object may take, in bytes of UTF-8.
const MaxRecord = 256 << 10

// File is an export, or one part of it. It must not change while it is read.
type File struct {
	Name    string
	Content io.ReaderAt
	Size    int64
}

// Options say what the files do not.
type Options struct {
	// Map gives fields their columns, or dotted paths into JSON. An empty one turns the field off.
	Map      map[string]string
	Firebase foreign.FirebaseProject
	// Digest is the algorithm of hashes that are a bare digest: md5, sha1, sha256 or sha512.
	Digest string
	// DateOrder is dmy or mdy.
	DateOrder string
	// Encoding is that of files without a byte-order mark.
	Encoding string
	// Now decides whether a ban has ended.
	Now time.Time
}

// Description says how a file was understood.
type Description struct {
	Name, Format, Encoding string
	// Used has entries like "email ← user_email". Ignored has the columns that are not read.
	Used, Ignored []string
	// Caveat is what the operator should know of the format, if anything.
	Caveat string
}

// Set is the files of one import. It is not safe for concurrent use.
type Set struct {
	options Options
	mapped  map[field]string
	order   rows.Order

	inputs []*input
	facts  facts
	realm  realm
	// naturalKey is the key of the field by which Django's other models name a user.
	naturalKey string
	// lostProfile says that a row of Auth0's profiles was rejected, or has no id.
	lostProfile bool
	// steps is what this pass may still spend on joining users with their facts and roles.
	steps int64

	done    int64
	reading *input
}

// Open recognises the files and reads their side tables.
func Open(ctx context.Context, files []File, o Options) (*Set, error) {
	s := &Set{options: o}
	if err := s.readOptions(); err != nil {
		return nil, err
	}
	if len(files) == 0 {
		return nil, refuse("There is no file to import.")
	}
	for _, file := range files {
		in := &input{File: file, set: s}
		if err := in.open(ctx); err != nil {
			return nil, err
		}
		s.inputs = append(s.inputs, in)
	}
	s.recogniseAuth0Parts()
	if err := s.checkMapped(); err != nil {
		return nil, err
	}
	for _, in := range s.inputs {
		if err := in.bind(); err != nil {
			return nil, err
		}
		factors := s.facts.factors
		if err := in.load(ctx); err != nil {
			return nil, err
		}
		in.hasFactors = in.hasFactors || s.facts.factors > factors
	}
	s.facts.sort()
	if err := s.checkTogether(); err != nil {
		return nil, err
	}
	if err := s.chooseNaturalKey(ctx); err != nil {
		return nil, err
	}
	if err := s.checkFactorsOwned(ctx); err != nil {
		return nil, err
	}
	return s, nil
}

func refuse(format string, args ...any) error { return refusal.InvalidInput.Saying(format, args...) }

func (s *Set) readOptions() (err error) {
	o := &s.options
	if o.Now.IsZero() {
		o.Now = time.Now()
	}
	if o.Digest = rows.Fold(o.Digest); !slices.Contains([]string{"", "md5", "sha1", "sha256", "sha512"}, o.Digest) {
		return refuse("--digest must be md5, sha1, sha256 or sha512.")
	}
	switch strings.ToLower(o.DateOrder) {
	case "":
	case "dmy":
		s.order = rows.DayFirst
	case "mdy":
		s.order = rows.MonthFirst
	default:
		return refuse("--date-order must be dmy or mdy.")
	}
	s.mapped, err = readMap(o.Map)
	return err
}

// checkTogether refuses files that are each in order, but make no import together.
func (s *Set) checkTogether() error {
	if !slices.ContainsFunc(s.inputs, (*input).hasUsers) {
		in := s.inputs[0]
		if in.format.kind == keycloakFile {
			return refuse("%s is a Keycloak realm without users. The admin console leaves them out: "+
				"export with kc.sh export, and give the REALM-users-N.json files too.", in.Name)
		}
		return refuse("%s (%s) holds no users. Give the users' file with it.", in.Name, in.format.name)
	}
	for _, in := range s.inputs {
		if in.format.check == nil {
			continue
		}
		if err := in.format.check(in); err != nil {
			return err
		}
	}
	return nil
}

func (s *Set) has(k kind) bool {
	return slices.ContainsFunc(s.inputs, func(in *input) bool { return in.format.kind == k })
}

// Files describes the files, in the order in which they were given.
func (s *Set) Files() []Description {
	var all []Description
	for _, in := range s.inputs {
		d := in.describe()
		if in.format.hidesFactors != nil && in.format.hidesFactors(in) {
			d.Caveat = "This file does not say who has a second factor. Anyone who has one arrives without it. "
		}
		d.Caveat = strings.TrimSpace(d.Caveat + in.format.caveat)
		all = append(all, d)
	}
	return all
}

// Each calls visit with a new Record for each row, until visit fails. It may be called again.
func (s *Set) Each(ctx context.Context, visit func(r *Record) error) error {
	s.done, s.steps = 0, s.allowedSteps()
	defer func() { s.reading = nil }()
	// Only after the profiles is it known which of Auth0's hashes belong to none.
	for _, hashes := range []bool{false, true} {
		for _, in := range s.inputs {
			if !in.hasUsers() || hashes != (in.format.kind == auth0Hashes) {
				continue
			}
			s.reading = in
			if err := in.each(ctx, visit); err != nil {
				return err
			}
			s.done += in.Size
		}
	}
	return nil
}

// Progress returns how many bytes of the users' files Each has passed, and how many there are.
func (s *Set) Progress() (done, total int64) {
	for _, in := range s.inputs {
		if in.hasUsers() {
			total += in.Size
		}
	}
	if s.reading != nil && s.reading.reader != nil {
		return s.done + s.reading.reader.Done(), total
	}
	return s.done, total
}
