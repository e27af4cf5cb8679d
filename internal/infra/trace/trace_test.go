package trace

import (
	"bytes"
	"log/slog"
	"strings"
	"testing"
)

const (
	traceID = "0123456789abcdef0123456789abcdef"
	spanID  = "fedcba9876543210"
	both    = traceID + "-" + spanID
)

func TestOnlyAWellFormedTraceparentIsRead(t *testing.T) {
	for header, taken := range map[string]bool{
		"00-" + both + "-01":                     true,
		"00-" + both + "-00":                     true,
		"01-" + both + "-01-more":                true,
		"":                                       false,
		"00-" + both:                             false,
		"00-" + both + "-01-more":                false,
		"00-" + both + "-01\n":                   false,
		"01-" + both + "-01more":                 false,
		"ff-" + both + "-01":                     false,
		"00-" + strings.ToUpper(both) + "-01":    false,
		"00-" + both[1:] + "-01":                 false,
		"00-" + traceID + "-0000000000000000-01": false,
		"01-" + both + "-01-" + strings.Repeat("x", 512): false,

		"00-" + strings.Repeat("0", 32) + "-" + spanID + "-01": false,
	} {
		want := IDs{Request: "r"}
		if taken {
			want.Trace, want.Parent = traceID, spanID
		}
		if got := Read("r", header); got != want {
			t.Errorf("%q gave %+v, want %+v", header, got, want)
		}
	}
}

func TestRequestIDIsKeptOnlyIfItIsShortAndPlain(t *testing.T) {
	for _, id := range []string{"7", "f81d4fae-7dec-11d0-a765-00a0c91e6bf6", "7F000001:D2A4_7F000001:1F40_0001", "Root=1-abc/+.", strings.Repeat("a", 128)} {
		if got := Read(id, "").Request; got != id {
			t.Errorf("%q became %q", id, got)
		}
	}
	made := map[string]bool{}
	for _, id := range []string{"", "two words", `a"b`, "a\n", "é", strings.Repeat("a", 129)} {
		got := Read(id, "").Request
		if len(got) != 16 || made[got] {
			t.Errorf("%q became %q, want a new id", id, got)
		}
		made[got] = true
	}
}

func TestLogLinesHaveTheIDsOfTheirContext(t *testing.T) {
	for want, ids := range map[string]*IDs{
		"part=mail\n":             nil,
		"part=mail requestId=r\n": {Request: "r"},
		"part=mail requestId=r traceId=" + traceID + " parentSpanId=" + spanID + "\n": {"r", traceID, spanID},
	} {
		var line bytes.Buffer
		ctx := t.Context()
		if ids != nil {
			ctx = With(ctx, *ids)
		}
		Logger(slog.New(slog.NewTextHandler(&line, nil))).With("part", "mail").InfoContext(ctx, "sent")
		if !strings.HasSuffix(line.String(), want) {
			t.Errorf("logged %q, want it to end in %q", line.String(), want)
		}
	}
}
