package source

import (
	"context"
	"slices"
	"strings"
)

// keyMatch is who would own Django's natural keys if they were the values of one field.
type keyMatch struct {
	key string
	// owners has a user's number at the place of each natural key's first fact.
	owners []int32
	found  int
	shared bool
}

// chooseNaturalKey finds the field by which users sign in, which a dump does not name. Deciding it
// row by row would give somebody's second factor to whoever took their address as a username.
func (s *Set) chooseNaturalKey(ctx context.Context) error {
	wanted := s.facts.countOwners(djangoNaturalKey(""))
	dumps := slices.DeleteFunc(slices.Clone(s.inputs), func(in *input) bool { return in.format.kind != djangoDump || !in.hasUsers() })
	if wanted == 0 || len(dumps) == 0 {
		return nil
	}
	if !slices.ContainsFunc(dumps, func(in *input) bool { d, is := in.layout.(*django); return is && d.users != "auth.user" }) {
		s.naturalKey = "username"
		return nil
	}
	matches, err := s.matchNaturalKeys(ctx, dumps)
	if err != nil {
		return err
	}
	matches = slices.DeleteFunc(matches, func(m keyMatch) bool { return m.shared || m.found < wanted })
	const advice = "Dump it without --natural-foreign and --natural-primary."
	if len(matches) == 0 {
		return refuse("%s refers to users by natural keys, and no field has each of them exactly once. %s", dumps[0].Name, advice)
	}
	for _, other := range matches[1:] {
		if !slices.Equal(matches[0].owners, other.owners) {
			return refuse("%s refers to users by natural keys that could be their %s or their %s. %s", dumps[0].Name, matches[0].key, other.key, advice)
		}
	}
	s.naturalKey = matches[0].key
	return nil
}

func (s *Set) matchNaturalKeys(ctx context.Context, dumps []*input) (matches []keyMatch, err error) {
	keys := []string{"username", "email"}
	for _, in := range dumps {
		for _, c := range in.columns.all {
			if slices.ContainsFunc(c.fields, fieldSet(1<<usernameField|1<<emailField|1<<phoneField).has) {
				keys = once(keys, c.key)
			}
		}
	}
	for _, key := range keys {
		matches = append(matches, keyMatch{key: key, owners: make([]int32, len(s.facts.sorted))})
	}
	user := int32(0)
	for _, in := range dumps {
		err := in.rows(ctx, func(r *row) error {
			user++
			for i := range matches {
				m := &matches[i]
				if at, found := s.facts.find(factPrefix(djangoNaturalKey(r.text(m.key)))); found {
					m.shared, m.owners[at], m.found = m.shared || m.owners[at] != 0, user, m.found+1
				}
			}
			return nil
		})
		if err != nil {
			return nil, err
		}
	}
	return matches, nil
}

// countOwners counts the different owners whose keys have a prefix.
func (f *facts) countOwners(prefix string) (n int) {
	last := ""
	for at, _ := f.find(prefix); f.has(at, prefix); at++ {
		if owner, _, _ := strings.Cut(f.sorted[at], factSeparator); owner != last {
			last, n = owner, n+1
		}
	}
	return n
}
