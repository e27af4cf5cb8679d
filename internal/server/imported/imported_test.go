package imported_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/doorward-auth/doorward/internal/core/importer"
	"github.com/doorward-auth/doorward/internal/core/importer/source"
	"github.com/doorward-auth/doorward/internal/core/user"
	"github.com/doorward-auth/doorward/internal/infra/password/foreign"
	"github.com/doorward-auth/doorward/internal/server/servertest"
	"github.com/doorward-auth/doorward/internal/testenv"
)

type (
	Server   = servertest.Server
	Settings = servertest.Settings
	JSON     = servertest.JSON
	Options  = importer.Options
)

const (
	// hash is bcrypt's of password, at its lowest cost.
	password = "correct horse battery staple"
	hash     = "$2b$04$DoorwardVectorSalt123.84AAcw5hNsmNXSBjwv82rUwyAlseXwW"
	ann, bob = "ann@example.com", "bob@example.com"
	annID    = "0b7e9c1e-58a4-4f0c-9d53-3f1f6f0c2a11"
	secret   = "JBSWY3DPEHPK3PXPJBSWY3DPEHPK3PXP"
)

// firebase is the project of the vector in Firebase's own scrypt repository.
var firebase = foreign.FirebaseProject{
	SignerKey: "jxspr8Ki0RYycVU8zykbdLGjFQ3McFUH0uiiTvC8pVMXAn210wjLNmdZJzxUECKbm0QsEmYUSDzZvpjeJ9WmXA==", SaltSeparator: "Bw==", Rounds: 8, MemCost: 14,
}

func start(t *testing.T, settings Settings) *Server {
	t.Helper()
	t.Parallel()
	return servertest.Start(t, testenv.SQLite, settings)
}

// open takes the files' contents, in which HASH stands for hash.
func open(t testing.TB, contents ...string) *source.Set {
	t.Helper()
	var files []source.File
	for i, content := range contents {
		content = strings.ReplaceAll(content, "HASH", hash)
		files = append(files, source.File{Name: fmt.Sprint("file", i+1), Content: strings.NewReader(content), Size: int64(len(content))})
	}
	set, err := source.Open(t.Context(), files, source.Options{Firebase: firebase, Now: time.Now()})
	testenv.Must(t, err)
	return set
}

type result struct {
	importer.Summary
	remarks []importer.Remark
	t       testing.TB
}

func load(t testing.TB, s *Server, o Options, contents ...string) result {
	t.Helper()
	s.Clock.Advance(time.Second)
	r := result{t: t}
	o.Tell = func(remark importer.Remark) {
		r.remarks = append(r.remarks, remark)
	}
	var err error
	r.Summary, err = s.Admin().Imports.Import(t.Context(), open(t, contents...), o)
	testenv.Must(t, err)
	return r
}

func (r result) want(imported, present, rejected int) result {
	r.t.Helper()
	equal(r.t, fmt.Sprint("imported, present and rejected, with ", r.Findings), [3]int{r.Imported, r.Present, r.Rejected}, [3]int{imported, present, rejected})
	return r
}

func (r result) wantRemark(line int, outcome importer.Outcome, words string) result {
	r.t.Helper()
	if !slices.ContainsFunc(r.remarks, func(remark importer.Remark) bool {
		return remark.Line == line && remark.Outcome == outcome && strings.Contains(remark.Reason, words)
	}) {
		r.t.Fatalf("line %d is not %s with %q: %v", line, outcome, words, r.remarks)
	}
	return r
}

func find(t *testing.T, s *Server, login string) *user.User {
	t.Helper()
	u, err := s.Operator().Find(t.Context(), login)
	testenv.Must(t, err)
	return u
}

func signIn(s *Server, login string) servertest.Session {
	c := s.Client()
	return c.SessionOf(c.Login(login, password))
}

func export(t *testing.T, s *Server, secrets bool) string {
	t.Helper()
	var out strings.Builder
	_, err := s.Admin().Imports.Export(t.Context(), secrets, &out)
	testenv.Must(t, err)
	return out.String()
}

// crowd returns a table of n users, in no order.
func crowd(n int) string {
	var table strings.Builder
	table.WriteString("id,email,username,password_hash,roles\n")
	for i := range n {
		fmt.Fprintf(&table, "%d,u%[2]d@example.com,u%[2]d,HASH,staff\n", i+1, i*7919%n)
	}
	return table.String()
}

func equal[T comparable](t testing.TB, what string, got, want T) {
	t.Helper()
	servertest.Equal(t, what, got, want)
}
