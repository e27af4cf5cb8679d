package e2e

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/doorward-auth/doorward/internal/server/servertest"
	"github.com/doorward-auth/doorward/internal/testenv"
)

func TestRotatingKeysSignsNobodyOut(t *testing.T) {
	testenv.EachDatabase(t, func(t *testing.T, database testenv.Database) {
		const ann = "ann@example.com"
		i := install(t, database, nil)
		i.write("tenants.yaml", []byte("tenants: [{slug: acme, name: Acme}]"))
		i.run("apply", "tenants.yaml")
		i.run("user", "create", ann, "--password", password)
		i.run("user", "create", ann, "--password", password, "--tenant", "acme")
		p, c, acme := i.serve(), i.client().WithoutCookies(), i.clientOf("acme")
		tokens := c.Login(ann, password).Want(200)
		me := func() *servertest.Response { return c.Bearing(tokens.Field("accessToken")).Me() }
		refresh := func() { tokens = c.Exchange(tokens.Field("refreshToken")).Want(200) }

		oldKey := i.rotateMasterKey()
		me().Want(200)
		refresh()
		// This is the first request for that tenant, so the server opens its keys only now.
		acme.Login(ann, password).Want(200)

		wantText(t, i.run("keys", "rotate", "--all-tenants"), "acme: the new ES256 key", "default: the new ES256 key")
		acme.Get("/.well-known/jwks.json").WantField("keys.#", "2")
		me().Want(200)

		i.run("keys", "rotate", "--immediately")
		c.Get("/.well-known/jwks.json").WantField("keys.#", "1")
		acme.Get("/.well-known/jwks.json").WantField("keys.#", "2")
		me().Want(401)
		refresh()

		p.stop()
		i.serve()
		me().Want(200)
		refresh()
		i.settings["MASTER_KEY"] = oldKey
		wantText(t, i.runTo(1, "user", "list"), "the master key is not the one")
	})
}

// rotateMasterKey does as docs/running.md says, and returns the old key.
func (i *installation) rotateMasterKey() string {
	i.t.Helper()
	old := i.settings["MASTER_KEY"]
	if old == "" {
		content, err := os.ReadFile(filepath.Join(i.dir, "data", "master.key"))
		testenv.Must(i.t, err)
		wantText(i.t, i.run("keys", "rotate", "--master"), "master.key", "keep a copy")
		return string(content)
	}
	wantText(i.t, i.runTo(1, "keys", "rotate", "--master"), "MASTER_KEY_PREVIOUS")
	i.settings["MASTER_KEY"], i.settings["MASTER_KEY_PREVIOUS"] = "another master key, only for tests", old
	wantText(i.t, i.run("keys", "rotate", "--master"), "remove MASTER_KEY_PREVIOUS")
	delete(i.settings, "MASTER_KEY_PREVIOUS")
	return old
}
