package console_test

import (
	"encoding/base64"
	"errors"
	"io"
	"mime/multipart"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/doorward-auth/doorward/internal/core/audit"
	"github.com/doorward-auth/doorward/internal/server/servertest"
	"github.com/doorward-auth/doorward/internal/testenv"
	"github.com/doorward-auth/doorward/internal/web/wire"
)

const (
	oldPassword = "correct horse battery staple"
	oldUsers    = "E-Mail;Password Hash;Roles;Shoe size\n" +
		ann + ";$2b$04$DoorwardVectorSalt123.84AAcw5hNsmNXSBjwv82rUwyAlseXwW;admin;39\n" +
		"=cmd@example.com;hunter2;;44\n"
)

// sendFile posts a file to the import page, with fields as names and values in turn.
func sendFile(t *testing.T, c *servertest.Client, name, content string, pairs ...string) *servertest.Response {
	t.Helper()
	var body strings.Builder
	form := multipart.NewWriter(&body)
	file, err := form.CreateFormFile("files", name)
	testenv.Must(t, err)
	_, err = io.WriteString(file, content)
	for pair := range slices.Chunk(pairs, 2) {
		err = errors.Join(err, form.WriteField(pair[0], pair[1]))
	}
	testenv.Must(t, errors.Join(err, form.Close()))
	return c.With("Content-Type", form.FormDataContentType()).Post("/admin/import", body.String())
}

func TestAnAdministratorChecksAFileAndThenImportsIt(t *testing.T) {
	s := start(t, nil)
	b := enter(t, s, "/admin/import")
	b.ExpectRefusals("/admin/import")
	b.LookAt("console-import", "Check first")
	b.Upload("Files", []byte(oldUsers))
	b.Fill("A user to try", ann)
	b.Fill("Their password", "a wrong one")
	b.Click("Import users whose password")
	b.Click("Check first")
	b.WaitForText("does not match the hash")

	// The file is still chosen.
	b.Fill("Their password", oldPassword)
	b.Click("Import users whose password")
	b.Click("Check first")
	b.WaitForText("Nothing has been imported yet")
	b.LookAt("console-import-checked", "Shoe size")
	equal(t, "users", s.Rows("users"), 1)
	b.Within("#import .panel-foot").Click("Import")
	b.WaitForText("The import has ended")

	c := s.Client()
	imported := c.SessionOf(c.Login(ann, oldPassword))
	b.Open(s.URL("/admin/users/" + imported.UserID))
	b.LookAt("console-user-imported", "as an imported user")
}

func TestAnUploadNeedsNoScriptAndItsReportIsText(t *testing.T) {
	s := start(t, nil)
	c := signedIn(s, root)
	// Past the limit of other bodies.
	page := sendFile(t, c, "<xss>.csv", oldUsers+strings.Repeat("\n", wire.MaxBody), "do", "import").Want(200)
	page.WantIn(`id="imported">1<`, `id="rejected">1<`, "&lt;xss&gt;.csv", "bcrypt: 1")
	page.WantNotIn("<xss", "hunter2", "ZgotmplZ")
	report, err := base64.StdEncoding.DecodeString(page.All(`href="data:text/csv;base64,([^"]*)"`)[0])
	testenv.Must(t, err)
	equal(t, "the report "+string(report), strings.Contains(string(report), ",3,'=cmd@example.com,rejected,"), true)
	equal(t, "who is in the trail", s.Events(audit.UsersImported)[0].ActorID, s.SignIn(root).UserID)
	other := s.Client()
	other.SessionOf(other.Login(ann, oldPassword)).Get("/api/v1/admin/users").Want(403)

	sendFile(t, c, "a.csv", "\x00\x01\x02\x03\x00\x00", "do", "import").Want(400).WantIn("a.csv")
	sendFile(t, c, "a.csv", oldUsers, "map", "email").Want(400).WantIn("NAME=VALUE")
	c.Post("/admin/import", fields("do", "import")).Want(400).WantIn("Choose at least one file")
}

func TestATenantsOwnAdministratorsImportWithinLimits(t *testing.T) {
	s := start(t, Settings{"RATE_LIMIT_IMPORT_USERS": "2"})
	acme := s.AddTenant("acme")
	c := signedIn(acme, root)
	const three = "email\na@example.com\nb@example.com\nc@example.com\n"
	sendFile(t, c, "a.csv", three, "do", "import").Want(200).WantIn(`id="imported">2<`, "can import 2 users a day")
	sendFile(t, signedIn(s, root), "a.csv", three, "do", "import").Want(200).WantIn(`id="imported">3<`)

	leave, err := acme.Admin().Imports.TakeSeat()
	testenv.Must(t, err)
	sendFile(t, c, "a.csv", three).Want(503).WantIn("Another import is under way")
	leave()
	sendFile(t, c, "a.csv", three).Want(200)
}

func TestAnUploadPastItsLimitIsRefusedUnread(t *testing.T) {
	s := start(t, nil)
	request := httptest.NewRequestWithContext(t.Context(), "POST", s.URL("/admin/import"), iotest.ErrReader(errors.New("the body was read")))
	request.ContentLength = wire.MaxUpload + 1
	answer := httptest.NewRecorder()
	s.Handler().ServeHTTP(answer, request)
	equal(t, "the status", answer.Code, 413)
	equal(t, "the page names the limit", strings.Contains(answer.Body.String(), "32 MiB"), true)
}
