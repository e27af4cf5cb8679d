package source

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/doorward-auth/doorward/internal/infra/rows"
)

// headSize is how much of a file's beginning is searched for its header.
const headSize = 64 << 10

// input is a file, and what has been learnt about it.
type input struct {
	File
	set  *Set
	text *rows.Text
	// reader is the pass that is under way.
	reader *rows.Reader
	layout layout
	format format

	columns columns
	// whole counts the rows that could be read, and firstProblem is that of the first that could not.
	whole        int
	firstProblem string
	order        rows.Order
	bound        fieldSet
	// overridden are the fields that --map took out of the format's hands.
	overridden fieldSet
	// enabledColumn is the name of the first column that says whether an account is enabled.
	enabledColumn string
	// hasFactors says that the file gives second factors as facts.
	hasFactors bool
}

// layout cuts a file into rows, whatever they mean.
type layout interface {
	// rows reuses the row that it gives to visit.
	rows(in *input, visit func(*row) error) error
}

// errEnough ends a pass early.
var errEnough = errors.New("enough was read")

func (in *input) open(ctx context.Context) error {
	if err := in.detect(ctx); err != nil {
		return err
	}
	head, err := in.text.Head(ctx, headSize)
	if err != nil {
		return in.fault(err)
	}
	switch head = strings.TrimSpace(head); {
	case head == "" && in.Size <= headSize:
		return refuse("%s is empty.", in.Name)
	case isJSON(head):
		err = in.openJSON(ctx)
	case isHtpasswd(head):
		in.layout, in.format = htpasswd{}, format{name: "htpasswd"}
	default:
		err = in.openTable(ctx, head)
	}
	if err != nil || in.format.kind == ownExport {
		return err
	}
	if err := in.survey(ctx); err != nil {
		return err
	}
	if in.format.name == "" {
		in.format = in.recognise()
	}
	return nil
}

func (in *input) detect(ctx context.Context) (err error) {
	in.text, err = rows.Detect(ctx, in.Content, in.Size, in.set.options.Encoding)
	if other, is := errors.AsType[*rows.NotTextError](err); is {
		return refuse("%s is %s, not text. Unpack it, or save it as CSV or JSON.", in.Name, other.Kind)
	}
	switch {
	case errors.Is(err, rows.ErrUnknownEncoding):
		return refuse("--encoding must be one of %s.", strings.Join(rows.Encodings(), ", "))
	case errors.Is(err, rows.ErrUnclearEncoding):
		return refuse("%s is neither UTF-8 nor plainly Windows-1252. Save it as UTF-8, or name its encoding with --encoding: %s.",
			in.Name, strings.Join(rows.Encodings(), ", "))
	}
	return in.fault(err)
}

func (in *input) fault(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("reading %s: %w", in.Name, err)
}

// pass reads the file from its beginning. A fault of the disk looks to read like the file's end,
// so it outranks what read makes of that.
func (in *input) pass(ctx context.Context, read func() error) error {
	in.reader = in.text.Read(ctx, MaxRecord)
	defer func() { in.reader = nil }()
	switch err := read(); {
	case in.reader.Err() != nil:
		return in.fault(in.reader.Err())
	case !errors.Is(err, errEnough):
		return err
	}
	return nil
}

func (in *input) rows(ctx context.Context, visit func(*row) error) error {
	return in.pass(ctx, func() error {
		return in.layout.rows(in, func(r *row) error {
			if err := errors.Join(in.reader.Err(), ctx.Err()); err != nil {
				return err
			}
			in.followPaths(r)
			return visit(r)
		})
	})
}

// survey reads the whole file once, since a key may first appear in the last row, and so may the
// date that shows the order of day and month.
func (in *input) survey(ctx context.Context) error {
	return in.rows(ctx, func(r *row) error {
		if r.problem != "" {
			if in.firstProblem == "" {
				in.firstProblem = fmt.Sprintf("line %d: %s", r.line, r.problem)
			}
			return nil
		}
		in.whole++
		for i := range r.cells {
			in.order |= r.cells[i].observe(in.whole, r.line)
		}
		return nil
	})
}

func (in *input) isTable() bool {
	_, is := in.layout.(*table)
	return is
}

// number returns a value without what spreadsheets put around numbers. A string of JSON has been
// through none, and means what it says.
func (in *input) number(v gjson.Result) string {
	text := textOf(v)
	if v.Type != gjson.String || in.isTable() {
		text, _ = rows.Digits(text)
	}
	return text
}

func (in *input) hasUsers() bool {
	if in.format.kind == keycloakFile || in.format.kind == djangoDump {
		return in.whole > 0 || in.firstProblem != ""
	}
	return !in.format.side
}

// load takes in what the file adds to the users of the others.
func (in *input) load(ctx context.Context) error {
	if in.format.load == nil || in.format.kind == auth0Hashes && !in.set.has(auth0Profiles) {
		return nil
	}
	return in.rows(ctx, func(r *row) error {
		switch {
		case r.problem == "":
			in.format.load(in, r)
		// The row may be somebody's second factor, and nothing says whose.
		case in.format.side:
			return refuse("%s, line %d: %s Mend it, since a side table must be whole.", in.Name, r.line, r.problem)
		}
		return in.set.facts.check(in)
	})
}

func (in *input) each(ctx context.Context, visit func(*Record) error) error {
	var p person
	return in.rows(ctx, func(r *row) error {
		record := &Record{File: in.Name, Line: r.line, Problem: r.problem}
		switch {
		case r.problem != "":
		case in.format.kind == ownExport && gjson.Get(r.raw, ownKey).Exists():
			record.Own = json.RawMessage(r.raw)
		case in.format.kind == ownExport:
			record.Problem = `The row lacks the key "doorward", which every line of Doorward's export has.`
		default:
			p = person{Record: record, in: in, row: r}
			if p.read(); p.joined {
				return nil
			}
		}
		if in.format.kind == auth0Profiles && record.Problem != "" {
			in.set.lostProfile = true
		}
		return visit(record)
	})
}

// rowProblem makes a sentence of one of package rows' reasons.
func rowProblem(err error) string {
	switch {
	case err == nil:
		return ""
	case errors.Is(err, rows.ErrTooLong):
		return fmt.Sprintf("The row is longer than %d KiB%s.", MaxRecord>>10, strings.TrimPrefix(err.Error(), rows.ErrTooLong.Error()))
	case errors.Is(err, rows.ErrNotUTF8):
		return "The row has bytes that are not UTF-8. If the file is in another encoding, name it with --encoding."
	}
	return "The row " + err.Error() + "."
}
