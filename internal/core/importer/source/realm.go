package source

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/infra/rows"
)

// maxClientName is Keycloak's own limit. The name is repeated in each of the client's roles.
const maxClientName = 255

// Each continues a sentence that begins "The realm".
var (
	errClientName = errors.New("has a client with a longer name than Keycloak allows")
	errGroupKey   = errors.New("has a group with the same key twice")
)

// realm is what a Keycloak realm says about who has which role.
type realm struct {
	name string
	// grants has the roles that a composite role includes, by its name, and those that a group
	// gives, by its path.
	grants map[grantor][]string
}

type grantor struct {
	name    string
	isGroup bool
}

// realmReader streams, since a realm's clients and flows can be larger than its users.
type realmReader struct {
	*rows.JSON
	in *input
}

func (in *input) readRealm(ctx context.Context, o *objects) error {
	if in.set.realm.grants == nil {
		in.set.realm.grants = map[grantor][]string{}
	}
	return in.pass(ctx, func() error {
		r := realmReader{&rows.JSON{Reader: in.reader}, in}
		afterUsers := false
		err := outermost(r.JSON, func() error {
			return r.Members(func(key string) error {
				switch key {
				case "realm":
					return r.name()
				case "roles":
					return r.Members(r.roles)
				case "groups":
					return r.Elements(func() error { return r.group("", 0) })
				case "users":
					afterUsers = true
					return r.Elements(func() error { r.Value(); return nil })
				case "federatedUsers":
					o.others = once(o.others, key)
				}
				return r.Skip()
			})
		})
		switch {
		// That is reported with the users, who can still be imported.
		case afterUsers && (errors.Is(err, rows.ErrTruncated) || errors.Is(err, rows.ErrNotJSON)):
			return nil
		case err != nil && refusal.From(err) == nil:
			return refuse("%s, line %d: the realm %s. Export it again.", in.Name, r.Line(), err)
		}
		return err
	})
}

func (r realmReader) name() error {
	known := &r.in.set.realm.name
	name := gjson.Parse(r.Value().Raw).Str
	if *known != "" && *known != name {
		return refuse("%s brings a second realm, %q beside %q. Export one with kc.sh export --realm, and import each into a tenant of its own.",
			r.in.Name, name, *known)
	}
	*known = name
	return nil
}

func (r realmReader) roles(key string) error {
	list := func(prefix string) error {
		return r.Elements(func() error {
			v := r.Value()
			if v.Problem != nil {
				return v.Problem
			}
			role := gjson.Parse(v.Raw)
			return r.grant(grantor{name: prefix + role.Get("name").Str}, role.Get("composites.realm"), role.Get("composites.client"))
		})
	}
	if key == "client" {
		return r.Members(func(client string) error {
			if len(client) > maxClientName {
				return errClientName
			}
			return list(client + ":")
		})
	}
	return list("")
}

// group reads a group and those below it. Files that people write may leave out its path.
func (r realmReader) group(parent string, depth int) error {
	if depth > rows.MaxDepth {
		return rows.ErrTooDeep
	}
	path, parts := "", map[string]gjson.Result{}
	err := r.Members(func(key string) error {
		switch key {
		case "subGroups":
			return r.Elements(func() error { return r.group(path, depth+1) })
		case "name", "path", "realmRoles", "clientRoles":
			v := r.Value()
			if v.Problem != nil {
				return v.Problem
			}
			if _, twice := parts[key]; twice {
				return errGroupKey
			}
			parts[key] = gjson.Parse(v.Raw)
			path = cmp.Or(parts["path"].Str, parent+"/"+parts["name"].Str)
			return nil
		}
		return r.Skip()
	})
	if err != nil {
		return err
	}
	return r.grant(grantor{path, true}, parts["realmRoles"], parts["clientRoles"])
}

func (r realmReader) grant(from grantor, ofRealm, ofClients gjson.Result) error {
	roles, err := roleNames(ofRealm, ofClients)
	if err != nil || len(roles) == 0 && !from.isGroup {
		return err
	}
	const overhead = 64
	r.in.set.realm.grants[from] = roles
	for _, name := range append(slices.Clip(roles), from.name) {
		r.in.set.facts.size += len(name) + overhead
	}
	return r.in.set.facts.check(r.in)
}

// roleList has each name once. It stops at one more than maxRoles, which shows that it is too long.
type roleList struct {
	names []string
	seen  map[string]bool
}

func (l *roleList) isFull() bool { return len(l.names) > maxRoles }

func (l *roleList) add(name string) {
	if l.seen[name] || l.isFull() {
		return
	}
	if l.seen == nil {
		l.seen = map[string]bool{}
	}
	l.names, l.seen[name] = append(l.names, name), true
}

// roleNames returns a list of the realm's roles, and each client's as "client:role".
func roleNames(ofRealm, ofClients gjson.Result) (names []string, err error) {
	var list roleList
	for _, role := range ofRealm.Array() {
		list.add(strings.Clone(role.Str))
	}
	ofClients.ForEach(func(client, roles gjson.Result) bool {
		if len(client.Str) > maxClientName {
			err = errClientName
			return false
		}
		for _, role := range roles.Array() {
			list.add(client.Str + ":" + role.Str)
		}
		return true
	})
	return list.names, err
}

// enqueue reports false if the row is rejected for having too many roles.
func (p *person) enqueue(queue *roleList, names []string) bool {
	for _, name := range names {
		if queue.add(name); !p.spend(name) || !p.hasRoom(len(queue.names)-1, maxRoles, "roles") {
			return false
		}
	}
	return true
}

// enqueueGroups adds the roles of the user's groups and of those above them, each group's once.
func (p *person) enqueueGroups(queue *roleList) bool {
	grants, seen := p.in.set.realm.grants, map[string]bool{}
	for _, group := range p.row.get("groups").Array() {
		path := "/" + strings.TrimPrefix(group.Str, "/")
		if _, known := grants[grantor{path, true}]; !known {
			p.note("The roles of a group were left behind, since the realm's file with that group was not given.")
		}
		for ; path != "" && !seen[path]; path = path[:strings.LastIndexByte(path, '/')] {
			if seen[path] = true; !p.spend(path) || !p.enqueue(queue, grants[grantor{path, true}]) {
				return false
			}
		}
	}
	return true
}

func (p *person) addKeycloakRoles() {
	own, err := roleNames(p.row.get("realmroles"), p.row.get("clientroles"))
	if err != nil {
		p.fail("The user %s.", err)
	}
	var queue roleList
	if !p.enqueue(&queue, own) || !p.enqueueGroups(&queue) {
		return
	}
	given := len(queue.names)
	for i := 0; i < len(queue.names); i++ { //nolint:intrange // the queue grows
		name := queue.names[i]
		if !p.enqueue(&queue, p.in.set.realm.grants[grantor{name: name}]) {
			return
		}
		// One role for managing Keycloak includes some twenty, which mean nothing elsewhere.
		client, _, ofClient := strings.Cut(name, ":")
		manages := ofClient && (client == "realm-management" || strings.HasSuffix(client, "-realm"))
		if !isBuiltIn(name) && (!manages || i < given) {
			p.addRole(name)
		}
	}
}

// isBuiltIn reports whether Keycloak gives the role to everybody.
func isBuiltIn(role string) bool {
	return role == "offline_access" || role == "uma_authorization" ||
		strings.HasPrefix(role, "default-roles-") || strings.HasPrefix(role, "account:")
}
