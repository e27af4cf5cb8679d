package audit

import (
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"io"
)

// Witness is what a server's log says of checkpoints: their hashes, by tenant and number.
// Whoever can write to the database can put back an older copy of it, and only a record
// that is kept elsewhere shows that.
type Witness map[string]map[int64][]string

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
		if start := bytes.IndexByte(line, '{'); start >= 0 && bytes.Contains(line, []byte(checkpointMessage)) && w.add(line[start:]) {
			found++
		}
	}
}

func (w Witness) add(line []byte) bool {
	var logged struct {
		Msg, TenantID, Hash string
		Number              int64
		// Log is the line itself, where Docker has wrapped it.
		Log string
	}
	switch err := json.Unmarshal(line, &logged); {
	case err == nil && logged.Msg == "" && logged.Log != "":
		return w.add([]byte(logged.Log))
	case err != nil || logged.Msg != checkpointMessage:
		return false
	}
	if w[logged.TenantID] == nil {
		w[logged.TenantID] = map[int64][]string{}
	}
	w[logged.TenantID][logged.Number] = append(w[logged.TenantID][logged.Number], logged.Hash)
	return true
}
