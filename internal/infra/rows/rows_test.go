package rows_test

import (
	"encoding/csv"
	"errors"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/doorward-auth/doorward/internal/infra/rows"
	"github.com/doorward-auth/doorward/internal/testenv"
)

func detect(t *testing.T, content string) (*rows.Text, error) {
	return rows.Detect(t.Context(), strings.NewReader(content), int64(len(content)), "")
}

func TestTheWholeFileDecidesItsEncoding(t *testing.T) {
	ascii := strings.Repeat("a", 64<<10-1)
	for content, want := range map[string]string{
		ascii: "UTF-8", ascii + "é": "UTF-8", ascii + ascii + "\xe9": "Windows-1252", "é é \xe9": "UTF-8",
		"O\x92Neil Gr\xf6\xdfe": "Windows-1252", "\xff\xfe\x00\x00a\x00\x00\x00": "UTF-32LE",
		"é \xe9 \xe9": "", "M\x81ller": "", "\xc8\xe2\xe0\xed\xee\xe2": "",
	} {
		text, err := detect(t, content)
		if want == "" && !errors.Is(err, rows.ErrUnclearEncoding) || want != "" && (err != nil || text.Encoding != want) {
			t.Errorf("%q: got %v and %v, want %q", content[max(0, len(content)-20):], text, err, want)
		}
	}
}

// The limit is small, so that rows and line ends often straddle two reads.
func TestWhatTheStandardLibraryWritesIsReadBack(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	pieces := []string{"a", "é", `"`, ",", "\n", " ", `\`}
	var written strings.Builder
	var want [][]string
	for range 5000 {
		row := make([]string, 3)
		for i := range row {
			for range random.IntN(5) {
				row[i] += pieces[random.IntN(len(pieces))]
			}
		}
		want = append(want, row)
	}
	writer := csv.NewWriter(&written)
	writer.UseCRLF = true
	testenv.Must(t, writer.WriteAll(want))
	text, err := detect(t, written.String())
	testenv.Must(t, err)
	reader, line := &rows.CSV{Reader: text.Read(t.Context(), 50), Delimiter: ','}, 1
	for _, cells := range want {
		if got, _ := reader.Next(); !slices.Equal(got.Cells, cells) || got.Line != line {
			t.Fatalf("got %+v, want %q on line %d", got, cells, line)
		}
		line += 1 + strings.Count(strings.Join(cells, ""), "\n")
	}
	if _, more := reader.Next(); more {
		t.Error("there is a row too many")
	}
}

func TestDatesAreReadInTheirUsualSpellings(t *testing.T) {
	want := time.Date(2024, 1, 25, 15, 4, 0, 0, time.UTC)
	for _, text := range []string{
		"2024-01-25T15:04:00Z", "2024-01-25 15:04", "2024-01-25 15:04:00.000+00", "2024-01-25 16:04:00.0000000 +01:00",
		"2024-01-25T09:34:00-0530", "2024-01-25 16:04:00 +0100 CET", "2024/1/25 15:04:00 UTC", "20240125150400",
		"1706195040", "1706195040.0", "1706195040000", "1706195040000000", "/Date(1706195040000)/", "45316.6277777778",
		"Thu, 25 Jan 2024 15:04:00 GMT", "Thu Jan 25 15:04:00 2024", "January 25th, 2024 at 3:04\u202fPM", "25-JAN-24 15:04",
		"Thu Jan 25 2024 16:04:00 GMT+0100 (Central European Standard Time)", "25.01.2024 15:04", "1/25/24 3:04:00 pm",
	} {
		if got, err := rows.Date(text, 0); err != nil || !got.Equal(want) {
			t.Errorf("%s: got %v and %v", text, got, err)
		}
	}
}

func TestDatesAreNotGuessed(t *testing.T) {
	for text, want := range map[string]error{
		"01/02/2024": rows.ErrAmbiguous, "1-2-2024 10:00": rows.ErrAmbiguous, "24-01-02": rows.ErrNotDate, "2024-02-30": rows.ErrNotDate,
		"2024-01-02 25:00": rows.ErrNotDate, "2024-01-02 10:00 CST": rows.ErrNotDate, "2024": rows.ErrNotDate, "1.7E+12": rows.ErrNotDate,
		"13/13/2024": rows.ErrNotDate, "yesterday": rows.ErrNotDate, "": rows.ErrNotDate, "0000-00-00 00:00:00": nil,
	} {
		if got, err := rows.Date(text, 0); !errors.Is(err, want) || !got.IsZero() {
			t.Errorf("%s: got %v and %v", text, got, err)
		}
	}
}

func TestNumbersThatSpreadsheetsRoundedAreKnown(t *testing.T) {
	for cell, want := range map[string]string{
		"1.2E+11": "", "1,2e+11": "", "12e34567": "12e34567", "42.0": "42", "'+4930123": "+4930123", `="007"`: "007", "joe+1": "joe+1",
		"'boss": "'boss", `="boss"`: `="boss"`,
	} {
		if got, whole := rows.Digits(cell); whole != (want != "") || whole && got != want {
			t.Errorf("%s: got %s and %v", cell, got, whole)
		}
	}
}
