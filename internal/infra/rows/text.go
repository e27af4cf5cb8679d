// Package rows reads tables and JSON as people's programs save them: in whatever encoding, with
// whatever line ends, and with dates and booleans in many spellings. It holds a bounded part of a
// file at a time, goes on after a broken row, and says so where it would have to guess.
//
// Its errors never quote a file, which may hold secrets.
package rows

import (
	"bytes"
	"context"
	"errors"
	"io"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// Why Detect refuses a file.
var (
	ErrUnknownEncoding = errors.New("the encoding has no such name")
	ErrUnclearEncoding = errors.New("the text is neither UTF-8 nor plainly Windows-1252")
)

// NotTextError says what a file is instead of text, such as "a gzip archive".
type NotTextError struct{ Kind string }

func (e *NotTextError) Error() string { return "the file is " + e.Kind }

// Text is a file whose encoding is known. It can be read any number of times.
type Text struct {
	// Encoding is the name of the one that it is read in.
	Encoding string

	content io.ReaderAt
	size    int64
	decoder encoding.Encoding
}

type namedEncoding struct {
	name, mark string
	decoder    encoding.Encoding
}

// encodings are listed one by one, since an index of all would link the large Asian tables.
// UTF-32's mark begins with UTF-16's, so it comes first.
func encodings() []namedEncoding {
	return []namedEncoding{
		{"UTF-8", "\xef\xbb\xbf", nil},
		{"UTF-32LE", "\xff\xfe\x00\x00", utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)},
		{"UTF-32BE", "\x00\x00\xfe\xff", utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)},
		{"UTF-16LE", "\xff\xfe", unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)},
		{"UTF-16BE", "\xfe\xff", unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)},
		{"Windows-1250", "", charmap.Windows1250}, {"Windows-1251", "", charmap.Windows1251},
		{"Windows-1252", "", charmap.Windows1252}, {"Windows-1253", "", charmap.Windows1253},
		{"Windows-1254", "", charmap.Windows1254}, {"Windows-1255", "", charmap.Windows1255},
		{"Windows-1256", "", charmap.Windows1256}, {"Windows-1257", "", charmap.Windows1257},
		{"ISO-8859-1", "", charmap.ISO8859_1}, {"ISO-8859-2", "", charmap.ISO8859_2},
		{"ISO-8859-15", "", charmap.ISO8859_15}, {"KOI8-R", "", charmap.KOI8R},
		{"IBM437", "", charmap.CodePage437}, {"IBM850", "", charmap.CodePage850},
		{"Macintosh", "", charmap.Macintosh},
	}
}

// Encodings returns the names that Detect takes.
func Encodings() []string {
	var names []string
	for _, e := range encodings() {
		names = append(names, e.name)
	}
	return names
}

func encodingNamed(name string) (namedEncoding, bool) {
	name = strings.NewReplacer("cp125", "windows125", "cp", "ibm", "latin9", "iso885915", "latin", "iso8859",
		"macroman", "macintosh").Replace(Fold(name))
	for _, e := range encodings() {
		if Fold(e.name) == name || Fold(e.name) == name+"le" {
			return e, true
		}
	}
	return namedEncoding{}, false
}

// Detect finds a file's encoding. A byte-order mark decides; then name, unless it is empty; then
// the whole content.
func Detect(ctx context.Context, content io.ReaderAt, size int64, name string) (*Text, error) {
	if _, known := encodingNamed(name); !known && name != "" {
		return nil, ErrUnknownEncoding
	}
	head := make([]byte, min(max(size, 0), 4096))
	if _, err := io.ReadFull(io.NewSectionReader(content, 0, size), head); err != nil {
		return nil, err
	}
	if kind := container(string(head)); kind != "" {
		return nil, &NotTextError{kind}
	}
	for _, e := range encodings() {
		if e.mark != "" && bytes.HasPrefix(head, []byte(e.mark)) {
			return &Text{e.name, content, size, e.decoder}, nil
		}
	}
	var err error
	if name == "" {
		name, err = byZeros(head)
	}
	if name == "" && err == nil {
		name, err = byHighBytes(ctx, io.NewSectionReader(content, 0, size))
	}
	if err != nil {
		return nil, err
	}
	e, _ := encodingNamed(name)
	return &Text{e.name, content, size, e.decoder}, nil
}

func container(head string) string {
	for _, known := range [][2]string{
		{"PK\x03\x04", "a zip archive or an Excel workbook"}, {"\xd0\xcf\x11\xe0", "an Excel workbook"},
		{"\x1f\x8b", "a gzip archive"}, {"\x28\xb5\x2f\xfd", "a zstd archive"}, {"\xfd7zXZ", "an xz archive"},
		{"7z\xbc\xaf", "a 7z archive"}, {"SQLite format 3", "an SQLite database"}, {"PGDMP", "a PostgreSQL archive"},
		{"-----BEGIN PGP", "encrypted with PGP"}, {"%PDF-", "a PDF document"},
	} {
		if strings.HasPrefix(head, known[0]) {
			return known[1]
		}
	}
	return ""
}

// byZeros knows UTF-16 by the zero half of its ASCII characters.
func byZeros(head []byte) (string, error) {
	var zeros [2]int
	controls := 0
	for i, b := range head {
		if b == 0 {
			zeros[i%2]++
		}
		if b < '\t' || b > '\r' && b < 0x1a {
			controls++
		}
	}
	switch {
	case zeros[1] > len(head)/8 && zeros[1] > 8*zeros[0]:
		return "UTF-16LE", nil
	case zeros[0] > len(head)/8 && zeros[0] > 8*zeros[1]:
		return "UTF-16BE", nil
	case controls > 2 && controls > len(head)/20:
		return "", &NotTextError{"binary"}
	}
	return "", nil
}

// byHighBytes tells UTF-8 from Windows-1252. Other text is hardly ever valid UTF-8 by chance, so
// one valid character rules Windows-1252 out, and a damaged byte then spoils only its row.
func byHighBytes(ctx context.Context, r io.Reader) (string, error) {
	var c census
	buffer, held := make([]byte, 64<<10), 0
	for last := false; !last; {
		n, err := io.ReadFull(r, buffer[held:])
		if last = errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF); last {
			err = nil
		}
		if err = errors.Join(err, ctx.Err()); err != nil {
			return "", err
		}
		held = copy(buffer, c.count(buffer[:held+n], last))
	}
	switch {
	case c.valid >= c.western+c.foreign:
		return "UTF-8", nil
	case c.valid == 0 && c.foreign*4 <= c.western:
		return "Windows-1252", nil
	}
	return "", ErrUnclearEncoding
}

// census counts what is not ASCII: characters of UTF-8, bytes that are likely in Western text,
// and bytes that are not.
type census struct{ valid, western, foreign, run int }

// count returns the start of a character that the next chunk completes.
func (c *census) count(chunk []byte, last bool) []byte {
	const westernMarks = "\x80\x85\x8a\x8c\x91\x92\x93\x94\x96\x97\x9a\x9c\x9e\xa0\xa3\xa7\xa9\xaa\xab\xae\xb0\xb4\xb7\xba\xbb"
	for i := 0; i < len(chunk); i++ {
		b := chunk[i]
		if b < utf8.RuneSelf {
			c.run = 0
			continue
		}
		if !last && !utf8.FullRune(chunk[i:]) {
			return chunk[i:]
		}
		_, size := utf8.DecodeRune(chunk[i:])
		i += size - 1
		switch c.run++; {
		case size > 1:
			c.valid++
		// Whole words of high bytes are another alphabet.
		case c.run <= 3 && (b >= 0xc0 || strings.IndexByte(westernMarks, b) >= 0):
			c.western++
		default:
			c.foreign++
		}
	}
	return nil
}
