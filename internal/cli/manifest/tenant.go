package manifest

import (
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/doorward-auth/doorward/internal/core/admin"
	"github.com/doorward-auth/doorward/internal/core/tenant"
)

func (r *reader) file(v value) {
	r.mapping(v, "tenants", fields{"tenants": func(v value) {
		items := r.items(v)
		if len(items) > admin.MaxApplied {
			r.refuse(v, "has more than %d entries; split the file, and apply the parts in turn", admin.MaxApplied)
			return
		}
		for _, item := range items {
			r.Wishes = append(r.Wishes, r.tenant(item))
		}
	}})
}

func (r *reader) tenant(v value) (w admin.Wish) {
	r.mapping(v, "slug", fields{
		"slug":      func(v value) { w.Slug = r.word(v) },
		"name":      func(v value) { w.Name = r.text(v) },
		"host":      func(v value) { w.Host = r.text(v) },
		"suspended": func(v value) { w.Suspended = r.flag(v) },
		"color":     func(v value) { w.Color = r.color(v) },
		"logo":      func(v value) { w.Logo = r.logo(v) },
		"mailFrom":  func(v value) { w.MailFrom = r.text(v) },
		"policy":    func(v value) { w.Policy, w.WholePolicy = r.policy(v), true },
		"connections": func(v value) {
			for _, item := range r.items(v) {
				w.Connections = append(w.Connections, r.connection(item))
			}
		},
		"clients": func(v value) {
			for _, item := range r.items(v) {
				w.Clients = append(w.Clients, r.client(item))
			}
		},
		"roles": func(v value) {
			for _, item := range r.items(v) {
				w.Roles = append(w.Roles, r.role(item))
			}
		},
	})
	return w
}

func (r *reader) role(v value) (role admin.RoleWish) {
	if v.node.Kind == yaml.ScalarNode {
		return admin.RoleWish{Name: r.word(v)}
	}
	r.mapping(v, "name", fields{
		"name":        func(v value) { role.Name = r.word(v) },
		"description": func(v value) { role.Description = r.text(v) },
	})
	return role
}

// word is text for a value that cannot be left out.
func (r *reader) word(v value) string {
	if text := r.text(v); text != nil {
		return *text
	}
	return ""
}

func (r *reader) words(v value) (words []string) {
	for _, item := range r.items(v) {
		words = append(words, r.word(item))
	}
	return words
}

func (r *reader) color(v value) *string {
	if isNull(v.node) {
		r.refuse(v, `has no value, since # begins a comment in YAML; put it in quotes, as in "#0b5fff", or write "" for none`)
		return nil
	}
	return r.text(v)
}

func (r *reader) logo(v value) *tenant.Logo {
	path := r.text(v)
	switch {
	case path == nil:
		return nil
	case *path == "":
		return new(tenant.Logo)
	case r.logos[*path] != nil:
		return r.logos[*path]
	}
	content, ok := r.readFile(v, *path, tenant.MaxLogoBytes, "a PNG or JPEG image")
	if !ok {
		return nil
	}
	var err error
	if r.logos[*path], err = tenant.ParseLogo(content); err != nil {
		r.refuse(v, "%s", strings.TrimSuffix(strings.TrimPrefix(err.Error(), "logo "), "."))
	}
	return r.logos[*path]
}

// readFile reads enough of a file to tell whether it is past the limit.
func (r *reader) readFile(v value, path string, limit int64, wanted string) (content []byte, ok bool) {
	if !filepath.IsAbs(path) {
		path = filepath.Join(r.dir, path)
	}
	content, err := readStart(path, limit+1)
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		err = pathErr.Err
	}
	if err != nil {
		r.refuse(v, "cannot be read from %.300q: %s; give the path of %s, relative to this file", path, err, wanted)
	}
	return content, err == nil
}

func readStart(path string, most int64) ([]byte, error) {
	switch info, err := os.Stat(path); {
	case err != nil:
		return nil, err
	case !info.Mode().IsRegular():
		// Opening a pipe would wait for ever.
		return nil, errors.New("it is not a file")
	case info.Size() == 0:
		// That would pass for "none", and remove what is there.
		return nil, errors.New("it is empty")
	}
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	return io.ReadAll(io.LimitReader(file, most))
}
