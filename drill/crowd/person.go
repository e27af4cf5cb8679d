package crowd

import (
	"context"
	"crypto/rand"
	"net/http"
	"sync"
	"time"
)

const (
	// actEvery keeps a session within its limits: 60 refreshes a minute, and 100 changes an hour.
	actEvery   = 300 * time.Millisecond
	checkEvery = 100 * time.Millisecond
)

// person does one thing after another, and has their token checked all the while, as an
// application would.
type person struct {
	load  *Load
	email string
	// stays marks someone who keeps one session through the whole drill.
	stays bool

	steps, refreshes int
	// key is that of the refresh token in hand. It is kept until the refresh has succeeded.
	key string

	// Only act changes these, and check reads them.
	mu     sync.Mutex
	tokens tokens
	// leaving says that a logout has been sent.
	leaving bool
}

func (p *person) act(ctx context.Context) {
	p.steps++
	switch {
	case p.tokens.Session == "":
		_ = p.signIn(ctx)
	case p.leaving, !p.stays && p.steps%7 == 0:
		p.logout(ctx)
	case p.steps%4 == 1:
		p.refresh(ctx)
	case p.steps%4 == 3:
		p.send(ctx, p.tokens, change(p.tokens))
	default:
		p.send(ctx, p.tokens, read(p.tokens))
	}
}

func (p *person) check(ctx context.Context) {
	p.mu.Lock()
	t, leaving := p.tokens, p.leaving
	p.mu.Unlock()
	if t.Session != "" && !leaving {
		p.send(ctx, t, check(t))
	}
}

func (p *person) signIn(ctx context.Context) error {
	call := signIn(p.email, p.load.crowd.Password)
	a := p.send(ctx, tokens{}, call)
	p.hold(a.tokens, false)
	return a.failure(call.kind)
}

func (p *person) refresh(ctx context.Context) answer {
	if p.key == "" {
		p.key = rand.Text()
	}
	a := p.send(ctx, p.tokens, refresh(p.tokens, p.key))
	// A fault seldom falls between a commit and its answer, so every third answer is taken for lost.
	if p.refreshes++; a.status == http.StatusOK && p.refreshes%3 == 0 {
		a = p.send(ctx, p.tokens, refresh(p.tokens, p.key))
	}
	switch a.status {
	case http.StatusOK:
		a.Session, p.key = p.tokens.Session, ""
		p.hold(a.tokens, false)
	case http.StatusUnauthorized:
		p.hold(tokens{}, false)
	}
	return a
}

func (p *person) logout(ctx context.Context) {
	p.hold(p.tokens, true)
	c := p.load.crowd
	a, r := c.send(ctx, c.front, logout(p.tokens))
	p.load.Request(r)
	if a.status == http.StatusOK {
		p.load.noteRevoked(revoked{p.tokens, r.Ended})
		p.hold(tokens{}, false)
	}
}

// settle has the database itself say whether the session is alive.
func (p *person) settle(ctx context.Context) error {
	if p.tokens.Session == "" || p.leaving {
		return nil
	}
	if a := p.refresh(ctx); a.status != http.StatusUnauthorized {
		return a.failure("last refresh")
	}
	return nil
}

func (p *person) hold(t tokens, leaving bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.tokens, p.leaving = t, leaving
}

// send makes a call with a session's tokens, and records it.
func (p *person) send(ctx context.Context, t tokens, call call) answer {
	c := p.load.crowd
	a, r := c.send(ctx, c.front, call)
	p.mu.Lock()
	overtaken := t.Session != "" && (p.leaving || p.tokens.Session != t.Session)
	p.mu.Unlock()
	r.Session, r.Overtaken = t.Session, overtaken
	p.load.Request(r)
	return a
}
