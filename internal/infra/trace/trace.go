// Package trace ties log lines to the request that caused them.
package trace

import (
	"context"
	"encoding/binary"
	"encoding/hex"
	"log/slog"
	"math/rand/v2"
	"strings"

	"github.com/doorward-auth/doorward/internal/infra/memo"
)

var (
	requestIDForm = memo.Regexp(`^[A-Za-z0-9._:=/+-]{1,128}$`)
	// A version after 00 may have more fields (W3C Trace Context, 3.2.4).
	parentForm = memo.Regexp(`^([0-9a-f]{2})-([0-9a-f]{32})-([0-9a-f]{16})-[0-9a-f]{2}(-.*)?$`)
)

// IDs name a request. Trace and Parent are empty unless its sender is tracing.
type IDs struct{ Request, Trace, Parent string }

// Read takes a request's id, or makes one, and what a traceparent header says. What is malformed is ignored.
func Read(requestID, traceparent string) IDs {
	ids := IDs{Request: requestID}
	if requestID == "" || !requestIDForm().MatchString(requestID) {
		ids.Request = hex.EncodeToString(binary.BigEndian.AppendUint64(nil, rand.Uint64())) //nolint:gosec // it guards nothing
	}
	if traceparent == "" || len(traceparent) > 512 {
		return ids
	}
	zero := func(id string) bool { return strings.Trim(id, "0") == "" }
	if m := parentForm().FindStringSubmatch(traceparent); m != nil && m[1] != "ff" && (m[1] != "00" || m[4] == "") && !zero(m[2]) && !zero(m[3]) {
		ids.Trace, ids.Parent = m[2], m[3]
	}
	return ids
}

type key struct{}

// With returns a context whose log lines have the ids.
func With(ctx context.Context, ids IDs) context.Context { return context.WithValue(ctx, key{}, ids) }

// Logger returns a logger that adds them.
func Logger(log *slog.Logger) *slog.Logger { return slog.New(handler{log.Handler()}) }

type handler struct{ slog.Handler }

func (h handler) Handle(ctx context.Context, record slog.Record) error {
	if ids, ok := ctx.Value(key{}).(IDs); ok {
		record = record.Clone()
		if record.AddAttrs(slog.String("requestId", ids.Request)); ids.Trace != "" {
			record.AddAttrs(slog.String("traceId", ids.Trace), slog.String("parentSpanId", ids.Parent))
		}
	}
	return h.Handler.Handle(ctx, record)
}

func (h handler) WithAttrs(attrs []slog.Attr) slog.Handler {
	return handler{h.Handler.WithAttrs(attrs)}
}
func (h handler) WithGroup(name string) slog.Handler { return handler{h.Handler.WithGroup(name)} }
