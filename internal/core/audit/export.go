package audit

import (
	"bufio"
	"cmp"
	"context"
	"encoding/csv"
	"encoding/json"
	"io"
	"strconv"
	"strings"
	"time"

	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/infra/spreadsheet"
)

// Published is an entry as the API, webhooks and exports show it.
type Published struct {
	ID        string    `json:"id" format:"uuid"`
	Time      time.Time `json:"time"`
	Type      string    `json:"type"`
	UserID    *string   `json:"userId" doc:"Whom it happened to, if there is such a user."`
	IP        string    `json:"ip"`
	UserAgent string    `json:"userAgent"`
	Door      string    `json:"door" doc:"api, form-api, oauth, pages, console, command or job."`
	Count     int       `json:"count" doc:"Above 1 where the event sums up a flood of refusals."`
	Alert     bool      `json:"alert" doc:"Whether it is a security alert."`
	Erased    bool      `json:"erased,omitempty" doc:"Whether ip and userAgent have been erased."`
	ActorID   string    `json:"actorId,omitempty" doc:"The administrator who did it, or key: and the id of an API key."`
	SessionID string    `json:"sessionId,omitempty"`
	Reason    string    `json:"reason,omitempty"`
	Detail    string    `json:"detail,omitempty"`
}

// Publish returns the entry for others to read.
func (e Entry) Publish() Published {
	p := Published{
		ID: e.ID, Time: e.Time.UTC().Truncate(time.Millisecond), Type: string(e.Type), IP: e.IP, UserAgent: e.UserAgent, Door: e.Door, Count: e.Count,
		Alert: e.Alert, Erased: e.Erased, ActorID: e.ActorID, SessionID: e.SessionID, Reason: e.Reason, Detail: e.Detail,
	}
	if e.UserID != "" {
		p.UserID = &e.UserID
	}
	return p
}

// Format is that of an export, and its file name extension.
type Format string

// The formats.
const (
	JSONLines Format = "jsonl"
	CSV       Format = "csv"
)

// ParseFormat returns a format by its name, and JSONLines for none.
func ParseFormat(name string) (Format, error) {
	if f := cmp.Or(Format(strings.ToLower(name)), JSONLines); f == JSONLines || f == CSV {
		return f, nil
	}
	return "", refusal.Invalid("format", "must be jsonl or csv")
}

// FileName returns the name of a tenant's export.
func (f Format) FileName(t *tenant.Tenant) string { return "audit-" + t.Slug + "." + string(f) }

// ContentType returns the format's media type.
func (f Format) ContentType() string {
	if f == CSV {
		return "text/csv; charset=utf-8"
	}
	return "application/jsonl"
}

// Export writes every entry that a query selects, newest first.
func (l *Log) Export(ctx context.Context, t *tenant.Tenant, q Query, f Format, w io.Writer) error {
	buffered := bufio.NewWriter(w)
	lines, table := json.NewEncoder(buffered), csv.NewWriter(buffered)
	write := func(e Entry) error { return lines.Encode(e.Publish()) }
	if f == CSV {
		write = func(e Entry) error { return table.Write(e.cells()) }
		// A failure shows at the next write, or at the flush.
		_ = table.Write(strings.Fields("id time type userId actorId sessionId door ip userAgent reason detail count alert erased"))
	}
	if err := l.Walk(ctx, t, q, write); err != nil {
		return err
	}
	table.Flush()
	return buffered.Flush()
}

func (e Entry) cells() []string {
	return spreadsheet.Inert(
		e.ID, e.Time.UTC().Format("2006-01-02T15:04:05.000Z"), string(e.Type), e.UserID, e.ActorID, e.SessionID, e.Door, e.IP, e.UserAgent, e.Reason, e.Detail,
		strconv.Itoa(e.Count), strconv.FormatBool(e.Alert), strconv.FormatBool(e.Erased),
	)
}
