package revocation

import (
	"crypto/hmac"
	"encoding/base64"
	"encoding/json"
	"strings"
	"time"

	"github.com/doorward-auth/doorward/internal/infra/cluster"
)

const (
	// topic says that the log has grown, and with what: a node that cannot read it just then, as
	// in a failover, must refuse those tokens all the same.
	topic cluster.Topic = "revoked"
	// toldAtMost bounds a message. The newest entries are told, and the rest are left to Poll.
	toldAtMost = 256
)

// Join has the list tell other nodes what it has appended, and hear what they have. mac is a keyed
// hash that all nodes share, by which Redis is kept from making entries up. Call it before the list is used.
func (l *List) Join(peers *cluster.Link, mac func(purpose string, parts ...string) []byte) {
	l.peers, l.mac = peers, mac
	peers.Listen(topic, l.hear)
}

// tell takes only entries that have been committed.
func (l *List) tell(entries []Entry) {
	if !l.peers.Up() {
		return
	}
	var told []Entry
	for _, e := range entries[max(len(entries)-toldAtMost, 0):] {
		// A node that learns of a change to a tenant drops its copy, which it could not replace in an outage.
		if e.Kind.stopsTokens() {
			told = append(told, e)
		}
	}
	text, _ := json.Marshal(told)
	l.peers.Tell(topic, l.seal(string(text))+" "+string(text))
}

func (l *List) hear(news string) {
	var entries []Entry
	seal, text, _ := strings.Cut(news, " ")
	if hmac.Equal([]byte(seal), []byte(l.seal(text))) && json.Unmarshal([]byte(text), &entries) == nil {
		l.note(entries)
	}
	l.nudge()
}

// A rumour holds only until the log has been read, which then has it if it is true. It may be a
// replay, or come from a restored copy of the installation, which has the same keys.
type rumour struct {
	minVersion int64
	at         time.Time
}

func (l *List) note(told []Entry) {
	l.mu.Lock()
	defer l.mu.Unlock()
	// A stale list passes no token anyway, and would only grow.
	if l.staleness() != nil {
		return
	}
	for _, e := range told {
		if e.MinVersion > l.minVersion(e.Subject) {
			l.heard[e.Subject] = rumour{e.MinVersion, time.Now()}
		}
	}
}

func (l *List) seal(text string) string {
	return base64.RawStdEncoding.EncodeToString(l.mac("revocations", text))
}

// passOn tells what was read after an outage. A commit that the outage left unanswered has been told
// by nobody, and its retry may be answered here while another node is still cut off.
func (l *List) passOn(read []Logged) {
	entries := make([]Entry, len(read))
	for i, e := range read {
		entries[i] = e.Entry
	}
	l.tell(entries)
}
