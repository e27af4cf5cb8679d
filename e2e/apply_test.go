package e2e

import (
	"bytes"
	"image"
	"image/png"
	"os"
	"regexp"
	"testing"

	"github.com/doorward-auth/doorward/internal/testenv"
)

func TestTheDocumentedFileAppliesBesideARunningServer(t *testing.T) {
	t.Parallel()
	page, err := os.ReadFile("../docs/apply.md")
	testenv.Must(t, err)
	example := regexp.MustCompile("(?s)```yaml\n(.*?)```.*?--dry-run\n(.*?)…\n(.*?)```").FindSubmatch(page)
	if example == nil {
		t.Fatal("docs/apply.md has no example")
	}
	var logo bytes.Buffer
	testenv.Must(t, png.Encode(&logo, image.NewGray(image.Rect(0, 0, 1, 1))))

	i := install(t, testenv.SQLite, nil)
	i.write("config/tenants.yaml", example[1])
	i.write("config/logos/acme.png", logo.Bytes())
	i.serve()
	wantText(t, i.run("apply", "config/tenants.yaml", "--dry-run"), string(example[2]), string(example[3]))
	i.clientOf("acme").Get("/.well-known/jwks.json").Want(404)

	wantText(t, i.run("apply", "config/tenants.yaml"), "Created 2 tenants, and changed 1.")
	acme := i.client().With("Host", "login.acme.example")
	wantText(t, acme.Register("ann@example.com").WantProblem(400, "weak_password").Body, "15 characters")
	wantText(t, i.run("apply", "config/tenants.yaml"), "There is nothing to change.")
}
