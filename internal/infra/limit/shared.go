package limit

import (
	"encoding/binary"
	"fmt"
	"time"

	"github.com/doorward-auth/doorward/internal/infra/cluster"
)

// Set makes the counters of a node. With a Link, all nodes count together. Whenever Redis is
// away, each goes on alone from the counts that it last saw.
type Set struct {
	now   func() time.Time
	peers *cluster.Link
	mac   func(purpose string, parts ...string) []byte
}

// NewSet returns a Set. peers may be nil. mac is a keyed hash that all nodes share, and keeps
// names and addresses out of Redis.
func NewSet(now func() time.Time, peers *cluster.Link, mac func(purpose string, parts ...string) []byte) *Set {
	return &Set{now, peers, mac}
}

// Counter returns the counter of that name, which no other has. Its Left knows only what this
// node has seen.
func (s *Set) Counter(name string) *Counter {
	c := NewCounter(s.now)
	if s.peers != nil {
		c.name, c.peers = name, s.peers
		c.hash = func(key string) uint64 { return binary.BigEndian.Uint64(s.mac("limit", name, key)) }
	}
	return c
}

// Failures is Counter for rare events that every request asks Left about. Each is announced to
// all nodes, so asking takes no call.
func (s *Set) Failures(name string) *Counter {
	c := s.Counter(name)
	c.topic = cluster.Topic("limit:" + name)
	s.peers.Listen(c.topic, func(news string) {
		var id uint64
		var w window
		if _, err := fmt.Sscan(news, &id, &w.count, &w.ends); err == nil {
			c.learn(id, w, true)
		}
	})
	return c
}

// stepping is Counter.step in Redis. It goes by the caller's clock, as the other does.
var stepping = cluster.NewScript(`
	local now, span, max, by = tonumber(ARGV[1]), tonumber(ARGV[2]), tonumber(ARGV[3]), tonumber(ARGV[4])
	local count, ends = string.match(redis.call('GET', KEYS[1]) or '', '^(%d+) (%d+)$')
	count, ends = tonumber(count) or 0, tonumber(ends) or 0
	if ends <= now then
		count, ends = 0, now + span
	end
	if not (by > 0 and count < max or by < 0 and count > 0) then
		return {count, ends, 0}
	end
	count = count + by
	if count == 0 then
		redis.call('DEL', KEYS[1])
	else
		redis.call('SET', KEYS[1], string.format('%.0f %.0f', count, ends), 'PX', string.format('%.0f', math.max(ends - now, 1)))
	end
	return {count, ends, 1}`)

// stepTogether is step for all nodes. ok is false if Redis did not answer.
func (c *Counter) stepTogether(id uint64, now time.Time, span time.Duration, most, by int) (w window, done, ok bool) {
	if !c.peers.Up() {
		return w, false, false
	}
	// What is allowed once stays spent on this node, whatever Redis has forgotten.
	if known := c.window(id); most == 1 && known.ends > now.UnixNano() {
		return known, false, true
	}
	answer, err := c.peers.Eval(stepping, fmt.Sprintf("%s:%x", c.name, id), now.UnixMilli(), span.Milliseconds(), most, by)
	if err != nil || len(answer) != 3 {
		return w, false, false
	}
	w, done = window{int(answer[0]), time.UnixMilli(answer[1]).UnixNano()}, answer[2] == 1
	// An emptied Redis frees nobody whose failures this node still knows of.
	c.learn(id, w, c.topic != "" && by >= 0)
	if done && c.topic != "" {
		c.peers.Tell(c.topic, fmt.Sprint(id, w.count, w.ends))
	}
	return w, done, true
}

func (c *Counter) window(id uint64) window {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.windows[id]
}

// learn keeps what Redis has said. With onlyUp, a higher count in an open window stands.
func (c *Counter) learn(id uint64, w window, onlyUp bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	now := c.now().UnixNano()
	switch known := c.windows[id]; {
	case onlyUp && known.ends > now && known.count >= w.count:
	case w.count == 0:
		delete(c.windows, id)
	default:
		if known.ends <= now {
			c.makeRoom(now)
		}
		c.windows[id] = w
	}
}
