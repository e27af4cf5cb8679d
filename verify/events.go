package verify

import (
	"bufio"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
)

const maxEvent = 64 << 10

var (
	errEnded     = errors.New("the server ended the stream")
	errSuspended = errors.New("the tenant is suspended")
)

type event struct {
	name, id string
	data     []byte
}

// readEvents hands over each whole server-sent event, and returns why it stopped.
// An event that the stream's end cuts short is dropped.
func readEvents(stream io.Reader, handle func(event) error) error {
	lines := bufio.NewScanner(stream)
	lines.Buffer(nil, maxEvent)
	var e event
	for lines.Scan() {
		if lines.Text() == "" {
			if err := handle(e); err != nil {
				return err
			}
			e = event{}
			continue
		}
		field, value, _ := strings.Cut(lines.Text(), ":")
		value = strings.TrimPrefix(value, " ")
		switch field {
		case "event":
			e.name = value
		case "id":
			e.id = value
		case "data":
			if e.data = append(e.data, value+"\n"...); len(e.data) > maxEvent {
				return bufio.ErrTooLong
			}
		}
	}
	return cmp.Or(lines.Err(), errEnded)
}

// apply fails on an event that it knows but cannot read. To go on would let the
// next synced vouch for a ledger with a hole in it.
func (f *feed) apply(ctx context.Context, e event) error {
	var err error
	switch e.name {
	case "revoked":
		err = f.applyRevoked(e.data)
	case "synced":
		err = f.applySynced(ctx, e.data)
	case "suspended":
		f.ledger.suspend()
		return errSuspended
	}
	if err != nil {
		return fmt.Errorf("reading a %s event: %w", e.name, err)
	}
	f.lastEventID = cmp.Or(e.id, f.lastEventID)
	return nil
}

func (f *feed) applyRevoked(data []byte) error {
	var entry struct {
		Kind       string `json:"kind"`
		ID         string `json:"id"`
		MinVersion int64  `json:"minVersion"`
		Until      int64  `json:"until"`
	}
	// A kind from a later server may have fields of other types. Unmarshal then
	// fails, but still fills in the kind.
	err := json.Unmarshal(data, &entry)
	switch {
	case entry.Kind != "" && !slices.Contains([]string{kindSession, kindClient, kindGrant, kindToken}, entry.Kind):
		return nil
	case err != nil:
		return err
	case entry.Kind == "" || entry.ID == "":
		return errors.New("it lacks a kind or an id")
	}
	f.ledger.revoke(target{entry.Kind, entry.ID}, revocation{entry.MinVersion, entry.Until})
	return nil
}

func (f *feed) applySynced(ctx context.Context, data []byte) error {
	var synced struct {
		Keys []string `json:"keys"`
	}
	if err := json.Unmarshal(data, &synced); err != nil {
		return err
	}
	f.ledger.sync(synced.Keys)
	if f.trouble != "" {
		f.trouble = ""
		f.config.Logger.InfoContext(ctx, "verify: the revocation feed is back")
	}
	return nil
}
