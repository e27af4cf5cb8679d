package source_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/doorward-auth/doorward/internal/core/importer/source"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/infra/password/foreign"
	"github.com/doorward-auth/doorward/internal/testenv"
)

// hello is bcrypt of that word.
const hello = "$2b$10$nFguVi9LsCAcvTZFKQlRKeLVydo8ETv483lkNsSFI/Wl1Rz1Ypo1K"

// usual has the project of the vector that Firebase publishes.
func usual() source.Options {
	return source.Options{
		Now: time.Date(2025, 6, 1, 0, 0, 0, 0, time.UTC),
		Firebase: foreign.FirebaseProject{
			SignerKey:     "jxspr8Ki0RYycVU8zykbdLGjFQ3McFUH0uiiTvC8pVMXAn210wjLNmdZJzxUECKbm0QsEmYUSDzZvpjeJ9WmXA==",
			SaltSeparator: "Bw==", Rounds: 8, MemCost: 14,
		},
	}
}

// mapping takes pairs such as "email=contact".
func mapping(pairs ...string) source.Options {
	o := usual()
	o.Map = map[string]string{}
	for _, pair := range pairs {
		field, column, _ := strings.Cut(pair, "=")
		o.Map[field] = column
	}
	return o
}

func files(texts ...string) (all []source.File) {
	for i, text := range texts {
		all = append(all, source.File{Name: fmt.Sprint("file", i+1), Content: strings.NewReader(text), Size: int64(len(text))})
	}
	return all
}

// fixtures returns the texts of files whose names are separated by spaces.
func fixtures(t testing.TB, names string) (texts []string) {
	t.Helper()
	for name := range strings.FieldsSeq(names) {
		text, err := os.ReadFile(filepath.Join("testdata", name))
		testenv.Must(t, err)
		texts = append(texts, string(text))
	}
	return texts
}

func open(t testing.TB, o source.Options, texts ...string) *source.Set {
	t.Helper()
	set, err := source.Open(t.Context(), files(texts...), o)
	testenv.Must(t, err)
	return set
}

func records(t testing.TB, set *source.Set) (all []*source.Record) {
	t.Helper()
	testenv.Must(t, set.Each(t.Context(), func(r *source.Record) error {
		all = append(all, r)
		return nil
	}))
	return all
}

// brief writes what a record has, apart from its place.
func brief(r *source.Record) string {
	switch {
	case r.Problem != "":
		return fmt.Sprintf("line %d: %s", r.Line, r.Problem)
	case r.Skip != "":
		return "skip " + r.Skip
	}
	var parts []string
	add := func(name string, has bool, value any) {
		if has {
			parts = append(parts, fmt.Sprint(name, value))
		}
	}
	add("own=", r.Own != nil, string(r.Own))
	add("id=", r.ID != "", r.ID)
	add("", r.Email != "", r.Email)
	add("", r.EmailVerified != nil && *r.EmailVerified, "verified")
	add("", r.EmailVerified != nil && !*r.EmailVerified, "unverified")
	add("username=", r.Username != "", r.Username)
	add("name=", r.Name != "", r.Name)
	add("phone=", r.Phone != "", r.Phone)
	add("", r.PhoneVerified, "phone-verified")
	add("", r.Disabled, "disabled")
	add("created=", !r.CreatedAt.IsZero(), r.CreatedAt.Format(time.DateTime))
	add("roles=", len(r.Roles) > 0, r.Roles)
	add("hash=", r.Password.Hash != "", r.Password.Hash[:min(7, len(r.Password.Hash))])
	add("plain=", r.Password.Plain != "", r.Password.Plain)
	add("password: ", r.Password.Problem != "", r.Password.Problem)
	for _, app := range r.Apps {
		add("app=", true, fmt.Sprintf("%s/%s/%s/%d/%d", app.Key, app.Name, app.Algorithm, app.Digits, app.Period))
	}
	add("sms=", len(r.SMSPhones) > 0, r.SMSPhones)
	add("lost=", len(r.LostFactors) > 0, r.LostFactors)
	add("links=", len(r.Links) > 0, r.Links)
	add("notes=", len(r.Notes) > 0, r.Notes)
	return strings.Join(parts, " ")
}

func briefs(t testing.TB, set *source.Set) (all []string) {
	t.Helper()
	for _, r := range records(t, set) {
		all = append(all, brief(r))
	}
	return all
}

// expect compares the records with want, in which a final "…" stands for any rest.
func expect(t *testing.T, set *source.Set, want ...string) {
	t.Helper()
	got := briefs(t, set)
	same := len(got) == len(want)
	for i := 0; same && i < len(want); i++ {
		start, open := strings.CutSuffix(want[i], "…")
		same = got[i] == want[i] || open && strings.HasPrefix(got[i], start)
	}
	if !same {
		t.Errorf("got\n\t%.2000s\nwant\n\t%s", strings.Join(got, "\n\t"), strings.Join(want, "\n\t"))
	}
}

func TestWhatIsWrongWithAFileIsRefusedWithItsCauseAndNoSecret(t *testing.T) {
	const secret = "hunter2"
	fixture := func(name string) string { return fixtures(t, name)[0] }
	table := "email,password\nann@example.com," + secret + "\n"
	for _, c := range []struct {
		options source.Options
		text    string
		want    string
	}{
		{usual(), "", "file1 is empty"},
		{usual(), "\ufeff \r\n", "file1 is empty"},
		{usual(), "[]", "holds no users"},
		{usual(), `{"users": []}`, "holds no users"},
		{usual(), "PK\x03\x04" + secret, "Excel workbook"},
		{usual(), "\x1f\x8b\x08" + secret, "gzip"},
		{usual(), "\x00\x01\x02\x03\x04\x00\x00\x05" + secret, "is binary"},
		{usual(), "INSERT INTO users VALUES (1, 'ann', '" + secret + "');", "SQL"},
		{usual(), "ann," + secret + "\nlogin," + secret + "\n", "no known format"},
		{usual(), "ann@example.com,password," + secret + "\n", "--map email=COLUMN"},
		{usual(), "contact,password\nann@example.com," + secret + "\n", "It has: contact, password."},
		{usual(), `{"email": "ann@example.com", "password": ` + secret + "}", "line 1: The row is not valid JSON"},
		{usual(), "email,mail\na@example.com,b@example.com\n", "two columns for email: email and mail"},
		{usual(), "email,E-Mail\na@example.com,b@example.com\n", "two columns for email"},
		{usual(), "email,email\na@example.com,b@example.com\n", "Rename or remove one"},
		{usual(), `{"_id": "a", "id": 1, "email": "a@example.com"}`, "two columns for id"},
		{usual(), `{"staff": [{"email": "a@example.com"}], "guests": [{"email": "b@example.com"}]}`, "several lists"},
		{usual(), `[{"type":"table","name":"a","data":[{"email":"a"}]},{"type":"table","name":"b","data":[]}]`, "several tables"},
		{usual(), "email,password,salt\nann@example.com,abc," + secret + "\n", "--map saltBefore=salt"},
		{usual(), "email,created\nann@example.com,01/02/2024\n", "line 2: the date in created could begin with the day or the month"},
		{usual(), "email,created\na@example.com,01/02/2024\nb@example.com,13/02/2024\nc@example.com,02/13/2024\n", "--date-order"},
		{usual(), "email,name\nann@example.com,\xc0\xed\xed\xe0 \xc8\xe2\xe0\xed\xee\xe2\xe0\n", "--encoding"},
		{usual(), "email,name\nann@example.com,Jos\x82\n", "--encoding"},
		{usual(), fixture("supabase-identities.csv"), "Give the users' file with it"},
		{usual(), `{"realm": "acme", "clients": []}`, "kc.sh export"},
		{usual(), `[{"realm": "master"}, {"realm": "acme", "users": [{"username": "ann"}]}]`, "a second realm"},
		{usual(), `[{"model": "blog.post", "pk": 1, "fields": {}}]`, "holds no users"},
		{usual(), `{"users": [{"localId": "a", "passwordHash": "UkVEQUNURUQ="}]}`, "no real hashes"},
		{source.Options{}, fixture("firebase.json"), "--firebase-signer-key"},
		{source.Options{}, fixture("firebase-old.csv"), "--firebase-mem-cost"},
		{source.Options{Firebase: foreign.FirebaseProject{SignerKey: "AAAA"}}, fixture("firebase.json"), "Check --firebase"},
		{source.Options{Digest: "crc32"}, table, "--digest must be"},
		{source.Options{DateOrder: "ydm"}, table, "--date-order must be"},
		{source.Options{Encoding: "morse"}, table, "Windows-1251"},
		{mapping("colour=email"), table, "The fields are id, email,"},
		{mapping("name=nick"), table, "They have: email, password."},
		{mapping("saltAfter=password"), table, "--digest"},
	} {
		_, err := source.Open(t.Context(), files(c.text), c.options)
		if !errors.Is(err, refusal.InvalidInput) || !strings.Contains(err.Error(), c.want) || strings.Contains(err.Error(), secret) {
			t.Errorf("%.60q: got %v, want a refusal with %q", c.text, err, c.want)
		}
	}
}

func TestSideTablesThatCannotBeJoinedAreRefused(t *testing.T) {
	users, tokens, roles := fixtures(t, "aspnet-users.csv")[0], fixtures(t, "aspnet-tokens.csv")[0], fixtures(t, "aspnet-user-roles.csv")[0]
	for want, texts := range map[string][]string{
		"file2, line 5":             {users, tokens + "a,\"b,c,d\n"},
		"no table of users has ids": {"email\nann@example.com\n", tokens},
		"AspNetRoles":               {users, roles},
	} {
		if _, err := source.Open(t.Context(), files(texts...), usual()); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestDescriptionNamesWhatIsReadAndWhatIsNot(t *testing.T) {
	set := open(t, mapping("name=profile.nick"), `{"user_email": "a@example.com", "profile": {"nick": "A"}}`+"\n"+`{"user_email": "b@example.com", "late": 1}`)
	const want = "[{file1 JSON table UTF-8 [email ← user_email name ← profile.nick] [late] }]"
	if got := fmt.Sprint(set.Files()); got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestEachEndsWithTheVisitorsErrorAndCanBeginAgain(t *testing.T) {
	for _, name := range []string{"users.csv", "keycloak-realm.json", "htpasswd"} {
		set, stop, visits := open(t, usual(), fixtures(t, name)...), errors.New("stop"), 0
		if err := set.Each(t.Context(), func(*source.Record) error { visits++; return stop }); !errors.Is(err, stop) || visits != 1 {
			t.Errorf("%s: got %v after %d visits", name, err, visits)
		}
		if len(records(t, set)) < 2 {
			t.Errorf("%s was not read again", name)
		}
		ctx, cancel := context.WithCancel(t.Context())
		if err := set.Each(ctx, func(*source.Record) error { cancel(); return nil }); !errors.Is(err, context.Canceled) {
			t.Errorf("%s: got %v after cancelling", name, err)
		}
	}
}

func TestProgressRisesToTheSizeOfTheUsersFiles(t *testing.T) {
	text := manyUsers("csv", 20_000)
	set, last, steps := open(t, usual(), text, text), int64(0), 0
	testenv.Must(t, set.Each(t.Context(), func(*source.Record) error {
		done, _ := set.Progress()
		if done > last {
			last, steps = done, steps+1
		}
		return nil
	}))
	if done, total := set.Progress(); done != total || total != 2*int64(len(text)) || last != total || steps < 100 {
		t.Errorf("got %d of %d in %d steps", done, total, steps)
	}
}

type failingDisk struct {
	io.ReaderAt
	broken bool
}

func (d *failingDisk) ReadAt(p []byte, at int64) (int, error) {
	if d.broken && at > 0 {
		return 0, os.ErrClosed
	}
	return d.ReaderAt.ReadAt(p, at)
}

func TestAFaultOfTheDiskIsNotTakenForTheEndOfTheFile(t *testing.T) {
	for _, layout := range []string{"csv", "array"} {
		all := files(manyUsers(layout, 10_000))
		disk := &failingDisk{ReaderAt: all[0].Content}
		all[0].Content = disk
		set, err := source.Open(t.Context(), all, usual())
		testenv.Must(t, err)
		disk.broken = true
		err = set.Each(t.Context(), func(r *source.Record) error {
			if r.Problem != "" {
				t.Errorf("%s: a row was blamed: %s", layout, r.Problem)
			}
			return nil
		})
		if !errors.Is(err, os.ErrClosed) {
			t.Errorf("%s: got %v", layout, err)
		}
	}
}

func manyUsers(layout string, n int) string {
	const object = `{"id":%[1]d,"email":"user%[1]d@example.com","username":"user%[1]d","name":"User Number %[1]d","password_hash":"%s",` +
		`"email_verified":true,"created_at":"2024-01-02T03:04:05Z","roles":["editor"]}`
	start, row, between, end := "", object, "\n", "\n"
	switch layout {
	case "csv":
		start = "id,email,username,name,password_hash,email_verified,created_at,roles\n"
		row = "%[1]d,user%[1]d@example.com,user%[1]d,User Number %[1]d,%s,true,2024-01-02 03:04:05,editor"
	case "array":
		start, between, end = "[", ",", "]"
	case "realm":
		start, between, end = `{"realm":"acme","users":[`, ",", "]}"
	}
	var text strings.Builder
	text.WriteString(start)
	for i := range n {
		if i > 0 {
			text.WriteString(between)
		}
		fmt.Fprintf(&text, row, i, hello)
	}
	return text.String() + end
}

func BenchmarkReading(b *testing.B) {
	const n = 100_000
	for _, layout := range []string{"csv", "lines", "array", "realm"} {
		b.Run(layout, func(b *testing.B) {
			text := manyUsers(layout, n)
			for b.Loop() {
				testenv.Must(b, open(b, usual(), text).Each(b.Context(), func(*source.Record) error { return nil }))
			}
			b.ReportMetric(float64(b.N*n)/b.Elapsed().Seconds(), "rows/s")
		})
	}
}
