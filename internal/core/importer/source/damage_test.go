package source_test

import (
	"fmt"
	"math/rand/v2"
	"os"
	"runtime"
	"slices"
	"strings"
	"testing"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	"github.com/doorward-auth/doorward/internal/core/importer/source"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/testenv"
)

func encoded(t *testing.T, e encoding.Encoding, text string) string {
	t.Helper()
	text, err := e.NewEncoder().String(text)
	testenv.Must(t, err)
	return text
}

func TestEncodingsAndLineEndsChangeNothing(t *testing.T) {
	for _, name := range []string{"users.csv", "firebase-old.csv", "keycloak-realm.json", "mongo.jsonl", "htpasswd"} {
		clean := fixtures(t, name)[0]
		want := records(t, open(t, usual(), clean))
		for how, text := range map[string]string{
			"BOM": "\ufeff" + clean, "CRLF": strings.ReplaceAll(clean, "\n", "\r\n"), "CR": strings.ReplaceAll(clean, "\n", "\r"),
			"no last line end": strings.TrimSpace(clean), "Ctrl-Z": clean + "\x1a",
			"Windows-1252":  encoded(t, charmap.Windows1252, clean),
			"UTF-16LE":      encoded(t, unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), clean),
			"UTF-16BE":      encoded(t, unicode.UTF16(unicode.BigEndian, unicode.UseBOM), clean),
			"bare UTF-16LE": encoded(t, unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM), clean),
			"bare UTF-16BE": encoded(t, unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM), clean),
		} {
			same := func(a, b *source.Record) bool {
				return brief(a) == brief(b) && a.Line == b.Line && a.Password == b.Password
			}
			if !slices.EqualFunc(records(t, open(t, usual(), text)), want, same) {
				t.Errorf("%s reads differently with %s", name, how)
			}
		}
	}
}

func TestANamedEncodingIsUsed(t *testing.T) {
	expect(t, open(t, source.Options{Encoding: "cp1251"}, encoded(t, charmap.Windows1251, "username,name\nanna,Анна\n")), "username=anna name=Анна")
}

func TestLayoutsOfATableChangeNothing(t *testing.T) {
	const header, ann, bob = "email,name,is_active,created_at\n", "ann@example.com,Ann,true,2024-01-25\n", "bob@example.com,,false,2024-02-03\n"
	const clean = header + ann + bob
	with := func(pairs ...string) string { return strings.NewReplacer(pairs...).Replace(clean) }
	for how, text := range map[string]string{
		"semicolons": with(",", ";"), "tabs": with(",", "\t"), "pipes": with(",", "|"), "spaces": with(",", " , "),
		"Excel's sep": "sep=;\n" + with(",", ";"), "quotes": `"` + strings.TrimSuffix(with(",", `","`, "\n", "\"\n\""), `"`),
		"header's spelling": " E-Mail ,NAME,Is Active,[Created At]\n" + ann + bob,
		"titles":            "Email\nUsers, by ann@example.com,,\n\n" + clean, "empty rows": header + "\n,,,\n" + ann + " \n" + bob + "\n",
		"joined files": header + ann + "\ufeff" + header + bob, "trailing cells": header + strings.ReplaceAll(ann+bob, "\n", ",,\n"),
		"psql": with(",", " | ", "created_at\n", "created_at\n----+----\n") + "(2 rows)\n",
		"NULL": with(",,", ",NULL,"), `\N`: with(",,", `,\N,`), "booleans": with("true", "Ja", "false", "N"),
		"day first": with("2024-01-25", "25/01/2024", "2024-02-03", "03/02/2024"), "month first": with("2024-01-25", "1/25/24", "2024-02-03", "2/3/24"),
	} {
		t.Run(how, func(t *testing.T) {
			expect(t, open(t, usual(), text), "ann@example.com name=Ann created=2024-01-25 00:00:00", "bob@example.com disabled created=2024-02-03 00:00:00")
		})
	}
	expect(t, open(t, source.Options{DateOrder: "mdy"}, "username,created\nann,01/02/2024\nbob,25/02/2024\n"),
		"username=ann created=2024-01-02 00:00:00", "line 3: The column created holds no date…")
}

func TestListsOfRolesAreReadInEverySpelling(t *testing.T) {
	for _, list := range []string{`a;b`, `"a, b"`, `"{a,b}"`, `"['a', 'b']"`, `"[""a"",""b""]"`, `"[{""name"":""a""},{""name"":""b""}]"`, `"[\"a\",\"b\"]"`} {
		expect(t, open(t, usual(), "username,roles\nann,"+list+"\n"), "username=ann roles=[a b]")
	}
}

func TestABadRowOfATableSpoilsNoOther(t *testing.T) {
	long := strings.Repeat("x", source.MaxRecord)
	for row, want := range map[string]string{
		`2,bob,"Bob,true,,`:          "line 3: The row has a quotation mark…",
		`2,bob,"Bob"by,true,,`:       "line 3: The row has a quotation mark…",
		"2,bob,Roe, Bob,true,,x":     "line 3: The row has 7 cells and the header 6…",
		"2,bob,Bob":                  "line 3: The row has only 3…",
		"2,bob,Bob,true":             "id=2 username=bob name=Bob notes=[The row has fewer cells…",
		"2,bob,Bob,maybe,,":          "line 3: The column enabled holds neither true nor false.",
		"2,bob,Bob,,,":               "line 3: The column enabled is empty…",
		"2,bob,Bob,true,,2024-02-30": "line 3: The column created holds no date…",
		"1.2E+11,bob,Bob,true,,":     "line 3: The column id holds a number that a spreadsheet has rounded…",
		`2,bob,Bob,true,"1,2E+10",`:  "line 3: The column phone holds a number that a spreadsheet has rounded…",
		"2,bob,B\xffb,true,,":        "line 3: The row has bytes that are not UTF-8…",
		"2,bob,\"B\nb\",true,,":      "id=2 username=bob name=B\nb",
		"2,bob," + long + ",true,,":  "line 3: The row is longer than 256 KiB.",
		`2,bob,"` + long + ",true,,": "line 3: The row is longer than 256 KiB.",
		`2,bob,"` + "\n9,eve,Eve,true,,\n" + long + `",true,,`:    "line 3: The row is longer than 256 KiB, so lines 3 to 5 were not read.",
		`2,bob,"\"x` + "\n9,eve,Eve,true,,\n" + long + `",true,,`: "line 3: The row is longer than 256 KiB, so lines 3 to 5 were not read.",
	} {
		set := open(t, usual(), "id,username,name,enabled,phone,created\n1,zoë,,true,,\n"+row+"\n3,cat,\"Cat\",true,,\n")
		expect(t, set, "id=1 username=zoë", want, "id=3 username=cat name=Cat")
		if got := records(t, set)[2].Line; got != 4+strings.Count(row, "\n") {
			t.Errorf("after %.40q the next row is on line %d", row, got)
		}
	}
}

func TestAStrayQuotationMarkSwallowsNoRows(t *testing.T) {
	expect(t, open(t, usual(), "username,name,phone\nann,\"Ann,\nbob,Bob\",\n"),
		"line 2: The row has a quoted cell whose lines look like rows, so lines 2 to 3 were not read.")
	all := records(t, open(t, usual(), strings.Replace(manyUsers("csv", 5000), "User Number 1,", `"User,`, 1)))
	if len(all) != 5000 || !strings.Contains(all[1].Problem, "quotation mark") || all[2].ID != "2" {
		t.Errorf("got %d records, the second %s", len(all), brief(all[1]))
	}
}

func TestABadObjectSpoilsNoOther(t *testing.T) {
	for _, bad := range []string{
		`{"username":"bob"`, `{"username":"bob}`, `{"username":bob}`, `{"username":"bob","roles":["a"}`, `{"username":"bob",}`,
		`{"username":"bob","a":{"b":1}`, `{"username":"bob","username":"eve"}`, `{"username":{"a":1}}`, "null", `{"username":"b` + "\xff" + `b"}`,
		`{"username":"bob","a":` + strings.Repeat("[", 5000) + strings.Repeat("]", 5000) + "}",
		`{"username":"bob","a":"` + strings.Repeat("x", 5*source.MaxRecord) + `","b":[{"username":"eve"}]}`,
	} {
		rows := []string{`{"username":"zoë"}`, bad, `{"username":"cat"}`}
		pretty := strings.NewReplacer(`{"username"`, "{\n    \"username\"", `"zoë"}`, "\"zoë\"\n  }", `"cat"}`, "\"cat\"\n  }")
		for text, line := range map[string]int{
			strings.Join(rows, "\n"):                                      2,
			"[\n  " + strings.Join(rows, ",\n  ") + "\n]":                 3,
			"[" + strings.Join(rows, ",") + "]":                           1,
			`{"users":[` + strings.Join(rows, ",") + `],"a":[1]}`:         1,
			pretty.Replace("[\n  " + strings.Join(rows, ",\n  ") + "\n]"): 5,
		} {
			t.Run(fmt.Sprintf("%.60s", text), func(t *testing.T) {
				expect(t, open(t, usual(), text), "username=zoë", fmt.Sprintf("line %d: …", line), "username=cat")
			})
		}
	}
}

func TestAFileThatWasCutShortIsReported(t *testing.T) {
	for _, text := range []string{
		`[{"username":"ann"},{"username":"b`, `[{"username":"ann"},`, `{"users":[{"username":"ann"}]`,
		`{"username":"ann"}` + "\n" + `{"user`, "username,name,phone\nann,,\nbob,B",
		`[{"model":"auth.user","fields":{"username":"ann"}},{"model":"blog.post","fields":{`,
	} {
		expect(t, open(t, usual(), text), "username=ann", "line …")
	}
}

func TestLargeThingsBesideTheUsersAreNoObstacle(t *testing.T) {
	long := `"` + strings.Repeat("x", 2*source.MaxRecord) + `"`
	expect(t, open(t, usual(), `{"realm":"acme","logo":`+long+`,"clients":[{"a":`+long+`}],"users":[{"username":"ann","enabled":true}]}`),
		"unverified username=ann")
	expect(t, open(t, usual(), `[{"model":"blog.post","fields":{"body":`+long+`}},{"model":"auth.user","fields":{"username":"ann"}}]`),
		"username=ann")
}

func TestMemoryDoesNotGrowWithTheFile(t *testing.T) {
	live := func() int64 {
		var stats runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&stats)
		return int64(stats.HeapAlloc)
	}
	const n = 40_000
	for _, layout := range []string{"csv", "realm"} {
		text := manyUsers(layout, n)
		before, seen := live(), 0
		testenv.Must(t, open(t, usual(), text).Each(t.Context(), func(*source.Record) error {
			if seen++; seen == n-1 && live()-before > 2<<20 {
				t.Errorf("%s: %d bytes are held", layout, live()-before)
			}
			return nil
		}))
	}
}

// survives checks what holds for any bytes at all.
func survives(t *testing.T, text string) {
	t.Helper()
	set, err := source.Open(t.Context(), files(text), usual())
	if err != nil {
		if refusal.From(err) == nil {
			t.Fatalf("%q gave the fault %v", text, err)
		}
		return
	}
	line := 1
	for _, r := range records(t, set) {
		if r.Line < line || r.Password.Hash != "" && r.Password.Plain != "" || strings.Contains(r.Problem+r.Password.Problem, hello[7:20]) ||
			!utf8.ValidString(r.ID+r.Email+r.Username+r.Name) {
			t.Fatalf("%q gave %+v", text, r)
		}
		line = r.Line
	}
}

func samples(t testing.TB) (texts []string) {
	t.Helper()
	entries, err := os.ReadDir("testdata")
	testenv.Must(t, err)
	for _, entry := range entries {
		if !entry.IsDir() {
			texts = append(texts, fixtures(t, entry.Name())...)
		}
	}
	return texts
}

func TestMutatedFilesAreReadOrRefused(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	const marks = "\"\\{}[],:;\n\r\t\x00\xff$0"
	for _, sample := range samples(t) {
		for range 100 {
			text := sample
			for range 1 + random.IntN(4) {
				at := random.IntN(len(text) + 1)
				end := min(len(text), at+random.IntN(1<<random.IntN(8)))
				text = text[:at] + marks[random.IntN(len(marks)):][:1] + text[end:]
			}
			survives(t, text)
		}
	}
}

func FuzzOpen(f *testing.F) {
	for _, sample := range samples(f) {
		f.Add(sample)
	}
	f.Fuzz(survives)
}
