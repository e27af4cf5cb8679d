package oauth

import (
	"bytes"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/doorward-auth/doorward/internal/infra/upstream"
)

const (
	maxClaims     = 200
	maxValues     = 1000
	maxClaimBytes = 64 << 10
	// maxNameBytes also keeps a long name from being repeated for each of a million below it.
	maxNameBytes = 512
)

// alwaysUsed are the claims that are read whatever is mapped.
var alwaysUsed = []string{
	"iss", "sub", "aud", "azp", "exp", "iat", "nbf", "nonce", "auth_time", "tid", "hd", "email",
	"name", "given_name", "family_name", "_claim_names.groups",
}

// ceremonial claims say nothing of the person, and are not kept.
var ceremonial = []string{"nonce", "at_hash", "c_hash", "s_hash"}

func (p *provider) usedClaims() []string {
	return slices.Concat(p.subjectClaims(), alwaysUsed, p.handles, []string{p.emailClaim(), p.verifiedClaim(), p.Claims.Name, p.groupsClaim()})
}

// only returns a claim's value as it came, or nothing unless it has exactly one.
func only(claims upstream.Claims, name string) string {
	if len(claims[name]) != 1 {
		return ""
	}
	return claims[name][0]
}

// flatten turns a JSON object into claims.
func (p *provider) flatten(what string, document []byte) (upstream.Claims, error) {
	var object map[string]any
	decoder := json.NewDecoder(bytes.NewReader(document))
	// As floats, two ids above 2^53 would be one.
	decoder.UseNumber()
	if decoder.Decode(&object) != nil || object == nil {
		return nil, upstream.Fail(upstream.Malformed, "What the provider sent as %s is no JSON object.", what)
	}
	f := flattening{upstream.Claims{}, p.usedClaims()}
	for _, name := range slices.Sorted(maps.Keys(object)) {
		// A name that has dots of its own sorts after a nested one that reads the same, and wins.
		delete(f.claims, name)
		f.add(name, object[name])
	}
	return f.claims, nil
}

type flattening struct {
	claims upstream.Claims
	used   []string
}

func (f flattening) add(name string, value any) {
	if len(name) > maxNameBytes || strings.ContainsRune(name, 0) {
		return
	}
	switch value := value.(type) {
	case nil:
	case map[string]any:
		for _, inner := range slices.Sorted(maps.Keys(value)) {
			f.add(name+"."+inner, value[inner])
		}
	case []any:
		// To be in no group is not the same as to have no claim of groups.
		if len(value) == 0 {
			f.put(name)
		}
		for _, each := range value {
			f.add(name, each)
		}
	default:
		// PostgreSQL stores no NUL.
		f.put(name, strings.ReplaceAll(fmt.Sprint(value), "\x00", "\uFFFD"))
	}
}

func (f flattening) put(name string, values ...string) {
	had, ok := f.claims[name]
	if !ok {
		if len(f.claims) >= maxClaims && !slices.Contains(f.used, name) {
			return
		}
		had = []string{}
	}
	f.claims[name] = append(had, values...)
}

// bound returns the claims that fit within the limits. One that is used is not dropped in
// silence: part of someone's groups would pass for all.
func (p *provider) bound(claims upstream.Claims) (kept upstream.Claims, failure *upstream.Failure) {
	kept, room, used := upstream.Claims{}, maxClaimBytes, p.usedClaims()
	for i, name := range slices.Concat(used, slices.Sorted(maps.Keys(claims))) {
		values, ok := claims[name]
		if _, done := kept[name]; !ok || done || slices.Contains(ceremonial, name) {
			continue
		}
		size := len(name)
		for _, value := range values {
			size += len(value)
		}
		switch {
		case len(kept) < maxClaims && len(values) <= maxValues && size <= room:
			kept[name] = values
			room -= size
		case i < len(used) && failure == nil:
			failure = upstream.Fail(upstream.Malformed, "The claim %q has %d values in %d bytes. The limits are %d values, and %d KiB for all claims: have the provider send less.",
				name, len(values), size, maxValues, maxClaimBytes>>10)
		}
	}
	return kept, failure
}
