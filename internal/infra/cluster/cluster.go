// Package cluster links the nodes of an installation through Redis. All that passes here may be
// lost: it makes prompt or exact what each node would otherwise poll for, or count by itself.
//
// No request waits for a Redis that is known to be away. A nil Link is that of a node with none.
package cluster

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/doorward-auth/doorward/internal/infra/config"
)

const (
	// Patience is how long a request waits for Redis before it goes on without.
	Patience = 250 * time.Millisecond
	// probeEvery is how often Redis is asked whether it is there.
	probeEvery = time.Second
	// backlog is how much news may wait to be sent. More is dropped.
	backlog = 1024
)

// ErrAway reports that Redis was not asked, or did not answer.
var ErrAway = errors.New("redis is away")

// Topic is a kind of news. It has no space in it.
type Topic string

// Link is one node's connection to the others.
type Link struct {
	client   redis.UniversalClient
	patience time.Duration
	log      *slog.Logger
	// name opens the installation's keys and is its channel, so that several can share a Redis.
	name string
	// self tells this node's news from the others'.
	self string

	away      atomic.Bool
	outbox    chan string
	listeners map[Topic]func(string)
}

// Join connects to Redis, or says why it cannot.
func Join(ctx context.Context, cfg *config.Redis, installation string, patience time.Duration, log *slog.Logger) (*Link, error) {
	client, err := dial(ctx, cfg)
	if err != nil {
		return nil, fmt.Errorf("REDIS_URL: %w", err)
	}
	l := &Link{
		client: client, patience: patience, log: log, name: "doorward:" + installation, self: rand.Text(),
		outbox: make(chan string, backlog), listeners: map[Topic]func(string){},
	}
	if err := l.rehearse(ctx); err != nil {
		return nil, errors.Join(fmt.Errorf("REDIS_URL: %w", err), client.Close())
	}
	return l, nil
}

// Close closes the connections. Call it after Run has returned.
func (l *Link) Close() error {
	if l == nil {
		return nil
	}
	return l.client.Close()
}

// Up reports whether Redis is in use right now.
func (l *Link) Up() bool { return l != nil && !l.away.Load() }

// Listen names the function that takes a topic's news from other nodes. It must not block.
// Call Listen before Run.
func (l *Link) Listen(topic Topic, hear func(news string)) {
	if l != nil {
		l.listeners[topic] = hear
	}
}

// Tell sends news to the other nodes, if it can, and never waits.
func (l *Link) Tell(topic Topic, news string) {
	if l.Up() {
		select {
		case l.outbox <- l.self + " " + string(topic) + " " + news:
		default:
		}
	}
}

// Script is a Lua script that works on one key, and returns whole numbers.
type Script struct{ script *redis.Script }

// NewScript returns a Script.
func NewScript(source string) Script { return Script{redis.NewScript(source)} }

// Eval runs a script on one of the installation's keys. Any error is ErrAway.
func (l *Link) Eval(s Script, key string, args ...any) ([]int64, error) {
	if !l.Up() {
		return nil, ErrAway
	}
	// A client that hangs up must not pass for an outage, nor escape being counted.
	ctx, cancel := context.WithTimeout(context.Background(), l.patience)
	defer cancel()
	numbers, err := s.script.Run(ctx, l.client, []string{l.name + ":" + key}, args...).Int64Slice()
	if err != nil {
		l.note(ctx, err)
		return nil, ErrAway
	}
	return numbers, nil
}

// Run carries news both ways, and watches for Redis to go and come back, until ctx ends.
func (l *Link) Run(ctx context.Context) {
	if l == nil {
		return
	}
	// It subscribes again by itself after a break.
	subscription := l.client.Subscribe(ctx, l.name)
	var hearing sync.WaitGroup
	defer hearing.Wait()
	defer subscription.Close()
	inbox := subscription.Channel()
	hearing.Go(func() {
		for message := range inbox {
			l.hear(message.Payload)
		}
	})

	probes := time.NewTicker(probeEvery)
	defer probes.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-probes.C:
			l.attempt(ctx, l.probe)
		case news := <-l.outbox:
			if l.Up() {
				l.attempt(ctx, func(ctx context.Context) error { return l.client.Publish(ctx, l.name, news).Err() })
			}
		}
	}
}

func (l *Link) hear(message string) {
	sender, rest, _ := strings.Cut(message, " ")
	topic, news, _ := strings.Cut(rest, " ")
	if hear := l.listeners[Topic(topic)]; hear != nil && sender != l.self {
		hear(news)
	}
}

func (l *Link) attempt(ctx context.Context, call func(context.Context) error) {
	limited, cancel := context.WithTimeout(ctx, max(probeEvery, l.patience))
	defer cancel()
	if err := call(limited); ctx.Err() == nil {
		l.note(ctx, err)
	}
}

// note takes the outcome of a call as the state of Redis, and logs a change.
func (l *Link) note(ctx context.Context, err error) {
	switch was := l.away.Swap(err != nil); {
	case err != nil && !was:
		l.log.WarnContext(ctx, "Redis is away, so this node counts limits by itself and polls for revocations", "error", err)
	case err == nil && was:
		l.log.InfoContext(ctx, "Redis is back")
	}
}
