package limit

import (
	"context"
	"sync"
	"sync/atomic"
)

// Gate lets only so many callers work under one key at a time, and has the rest
// wait in line. The number is asked anew whenever someone leaves, because their
// work may have changed it. The zero Gate is ready for use.
type Gate struct {
	mu    sync.Mutex
	rooms map[string]*room
}

type room struct {
	users  int           // inside or waiting; guarded by Gate.mu
	inside atomic.Int64  // raised only by the head of the line
	head   chan struct{} // held by the head of the line
	left   chan struct{} // tells the head that someone has left
}

// Enter waits until fewer callers are inside than capacity says, and returns the
// function that leaves. An error from capacity or ctx ends the wait.
func (g *Gate) Enter(ctx context.Context, key string, capacity func() (int, error)) (leave func(), err error) {
	r := g.join(key)
	if err := r.enter(ctx, capacity); err != nil {
		g.part(key, r)
		return nil, err
	}
	return sync.OnceFunc(func() {
		r.inside.Add(-1)
		select {
		case r.left <- struct{}{}:
		default:
		}
		g.part(key, r)
	}), nil
}

func (r *room) enter(ctx context.Context, capacity func() (int, error)) error {
	select {
	case r.head <- struct{}{}:
		defer func() { <-r.head }()
	case <-ctx.Done():
		return ctx.Err()
	}
	for {
		// Counted before capacity is asked: someone who lowers it and leaves in
		// between is then counted twice, and never not at all.
		inside := r.inside.Load()
		allowed, err := capacity()
		if err != nil {
			return err
		}
		if inside < int64(allowed) {
			r.inside.Add(1)
			return nil
		}
		select {
		case <-r.left:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

func (g *Gate) join(key string) *room {
	g.mu.Lock()
	defer g.mu.Unlock()
	r := g.rooms[key]
	if r == nil {
		r = &room{head: make(chan struct{}, 1), left: make(chan struct{}, 1)}
		if g.rooms == nil {
			g.rooms = map[string]*room{}
		}
		g.rooms[key] = r
	}
	r.users++
	return r
}

func (g *Gate) part(key string, r *room) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if r.users--; r.users == 0 {
		delete(g.rooms, key)
	}
}
