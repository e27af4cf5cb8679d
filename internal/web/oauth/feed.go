package oauth

import (
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"time"

	"github.com/doorward-auth/doorward/internal/core/client"
	"github.com/doorward-auth/doorward/internal/core/revocation"
	"github.com/doorward-auth/doorward/internal/web/wire"
)

// perWrite is how long a follower may take to accept what it is sent.
const perWrite = 10 * time.Second

func (d *door) feed(c *wire.Call) (err error) {
	var by *client.Client
	if c.R.Header.Get("Authorization") != "" {
		if by, err = d.authenticate(c, nil); err != nil {
			return err
		}
	}
	leave, err := d.grants.Seat(c.Caller, by)
	if err != nil {
		return err
	}
	defer leave()
	c.W.Header().Set("Content-Type", "text/event-stream")
	// nginx would hold events back.
	c.W.Header().Set("X-Accel-Buffering", "no")
	if c.R.Method != http.MethodHead {
		// However it ends, the follower's answer is to connect again.
		_ = d.grants.Follow(c.Context(), c.Tenant(), c.R.Header.Get("Last-Event-ID"), stream{c.W, http.NewResponseController(c.W)})
	}
	return nil
}

// stream writes the feed as server-sent events.
type stream struct {
	w       io.Writer
	control *http.ResponseController
}

type revokedEvent struct {
	Kind       revocation.Kind `json:"kind"`
	ID         string          `json:"id"`
	MinVersion int64           `json:"minVersion"`
	Until      int64           `json:"until"`
}

type syncedEvent struct {
	Keys []string `json:"keys"`
}

func (s stream) Revoked(id string, e revocation.Entry) error {
	return send(s, "id: "+id+"\nevent: revoked", revokedEvent{e.Kind, e.ID, e.MinVersion, e.Until.Unix()})
}

func (s stream) Synced(keyIDs []string) error { return send(s, "event: synced", syncedEvent{keyIDs}) }
func (s stream) Suspended() error             { return send(s, "event: suspended", struct{}{}) }
func (s stream) Flush() error                 { return cmp.Or(s.allow(), s.control.Flush()) }
func (s stream) allow() error                 { return s.control.SetWriteDeadline(time.Now().Add(perWrite)) }

func send[Data any](s stream, head string, data Data) error {
	encoded, err := json.Marshal(data)
	if err = cmp.Or(err, s.allow()); err == nil {
		_, err = fmt.Fprintf(s.w, "%s\ndata: %s\n\n", head, encoded)
	}
	return err
}
