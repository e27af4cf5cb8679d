package audit

import (
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"maps"
	"slices"
	"time"
)

// Witness is what a server's log says of each tenant's chain, by the tenant's id. Whoever
// can write to the database can put back an older copy of it, and only a record that is
// kept elsewhere shows that.
type Witness map[string]testimony

type testimony struct {
	checkpoints map[int64][]loggedCheckpoint
	// first and firstRoutine are as far as retention is seen to have gone.
	first, firstRoutine int64
}

type loggedCheckpoint struct {
	Hash    string
	Routine bool
	// KeepUntil is by the retention that held when it was made.
	Newest, KeepUntil time.Time
}

// Read adds the checkpoints in a log. It passes over other lines, and over what stands
// before a line's JSON, such as a journal's time and host.
func (w Witness) Read(log io.Reader) (found int, err error) {
	lines := bufio.NewReaderSize(log, 64<<10)
	for {
		// A longer line comes in pieces, none of which is a checkpoint.
		line, _, err := lines.ReadLine()
		if errors.Is(err, io.EOF) {
			return found, nil
		}
		if err != nil {
			return found, err
		}
		if start := bytes.IndexByte(line, '{'); start >= 0 && bytes.Contains(line, []byte(`"audit `)) && w.add(line[start:]) {
			found++
		}
	}
}

// add reports whether the line was a checkpoint's.
func (w Witness) add(line []byte) bool {
	var logged struct {
		Msg, TenantID               string
		Number, First, FirstRoutine int64
		loggedCheckpoint
		// Log is the line itself, where Docker has wrapped it.
		Log string
	}
	switch err := json.Unmarshal(line, &logged); {
	case err == nil && logged.Msg == "" && logged.Log != "":
		return w.add([]byte(logged.Log))
	case err != nil || logged.Msg != checkpointMessage && logged.Msg != retentionMessage:
		return false
	}
	t := w[logged.TenantID]
	if t.checkpoints == nil {
		t.checkpoints = map[int64][]loggedCheckpoint{}
	}
	if logged.Msg == checkpointMessage {
		t.checkpoints[logged.Number] = append(t.checkpoints[logged.Number], logged.loggedCheckpoint)
	}
	t.first, t.firstRoutine = max(t.first, logged.First), max(t.firstRoutine, logged.FirstRoutine)
	w[logged.TenantID] = t
	return logged.Msg == checkpointMessage
}

// goneEarly returns the first logged checkpoint whose events the chain has shed before
// their time, with no word of that in the log. It returns 0 if there is none.
func (t testimony) goneEarly(c *chain, now time.Time) int64 {
	// The hour is for the clocks of other nodes.
	later := now.Add(time.Hour)
	for _, number := range slices.Sorted(maps.Keys(t.checkpoints)) {
		cp := t.checkpoints[number][0]
		start, seen, retention := c.first, t.first, c.retention(cp.Routine)
		if cp.Routine {
			start, seen = c.firstRoutine, t.firstRoutine
		}
		if number < start && number >= seen && later.Before(cp.KeepUntil) && later.Before(cp.Newest.Add(retention)) {
			return number
		}
	}
	return 0
}
