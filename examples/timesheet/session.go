package main

import (
	"context"
	"crypto/rand"
	"errors"
	"log/slog"
	"maps"
	"net/http"
	"strings"
	"sync"
	"time"

	"golang.org/x/oauth2"

	"github.com/doorward-auth/doorward/verify"
)

const (
	sessionCookie = "timesheet_session"
	idleLimit     = 30 * time.Minute
	// refreshAfter is short because Doorward has an idle limit too, and learns only from a
	// refresh that somebody is still at work here.
	refreshAfter = time.Minute
)

var errSignedOut = errors.New("the session has ended")

// A session keeps the tokens on the server. The browser has only its random id.
type session struct {
	idToken  string
	lastUsed time.Time // guarded by sessions.mu

	// mu lets one request refresh at a time, since a refresh token works once.
	mu     sync.Mutex
	tokens *oauth2.Token
}

// signedIn lets a request through if Doorward still stands behind its session.
func (p *portal) signedIn(next func(http.ResponseWriter, *http.Request, *verify.Claims)) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		id := p.cookie(r, sessionCookie)
		if id == "" && r.Method != http.MethodPost {
			show(w, http.StatusOK, page{})
			return
		}
		switch who, err := p.identify(r.Context(), id); {
		case err == nil:
			next(w, r, who)
		case errors.Is(err, errSignedOut):
			p.sessions.remove(id)
			p.setCookie(w, sessionCookie, "")
			show(w, http.StatusForbidden, page{Problem: "You were signed out, either elsewhere or after 30 idle minutes."})
		default:
			// An outage refuses the request, but signs nobody out.
			slog.WarnContext(r.Context(), "a session cannot be checked", "error", err)
			http.Error(w, "Your sign-in cannot be checked just now. Try again in a moment.", http.StatusServiceUnavailable)
		}
	})
}

// identify checks the session's access token, which takes no call to Doorward.
func (p *portal) identify(ctx context.Context, id string) (*verify.Claims, error) {
	s := p.sessions.use(id, p.now())
	if s == nil {
		return nil, errSignedOut
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	who, err := p.accessTokens.Verify(ctx, s.tokens.AccessToken)
	if errors.Is(err, verify.ErrUnavailable) || err == nil && p.now().Sub(who.IssuedAt) < refreshAfter {
		return who, err
	}

	// A change of roles revokes the token just as a logout does. Only a refresh tells them apart.
	// It outlives a browser that hangs up, or the next refresh token would be lost.
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), callTimeout)
	defer cancel()
	tokens, err := p.oauth.TokenSource(ctx, &oauth2.Token{RefreshToken: s.tokens.RefreshToken}).Token()
	if refused, ok := errors.AsType[*oauth2.RetrieveError](err); ok && refused.ErrorCode == "invalid_grant" {
		return nil, errSignedOut
	}
	if err != nil {
		return nil, err
	}
	s.tokens = tokens
	return p.accessTokens.Verify(ctx, tokens.AccessToken)
}

type sessions struct {
	mu   sync.Mutex
	byID map[string]*session
}

func (s *session) idle(now time.Time) bool { return now.Sub(s.lastUsed) >= idleLimit }

func (all *sessions) add(s *session, now time.Time) (id string) {
	all.mu.Lock()
	defer all.mu.Unlock()
	maps.DeleteFunc(all.byID, func(_ string, s *session) bool { return s.idle(now) })
	id, s.lastUsed = rand.Text(), now
	all.byID[id] = s
	return id
}

// use returns a session that has not been idle for too long, or nil.
func (all *sessions) use(id string, now time.Time) *session {
	all.mu.Lock()
	defer all.mu.Unlock()
	s := all.byID[id]
	if s == nil || s.idle(now) {
		return nil
	}
	s.lastUsed = now
	return s
}

func (all *sessions) remove(id string) *session {
	all.mu.Lock()
	defer all.mu.Unlock()
	s := all.byID[id]
	delete(all.byID, id)
	return s
}

// newCookie gives an https cookie the prefix that keeps other subdomains from setting it.
func (p *portal) newCookie(name string) *http.Cookie {
	c := &http.Cookie{Name: name, Path: "/", HttpOnly: true, SameSite: http.SameSiteLaxMode}
	if strings.HasPrefix(p.publicURL, "https://") {
		c.Name, c.Secure = "__Host-"+name, true
	}
	return c
}

// setCookie removes the cookie if the value is empty.
func (p *portal) setCookie(w http.ResponseWriter, name, value string) {
	c := p.newCookie(name)
	if c.Value = value; value == "" {
		c.MaxAge = -1
	}
	http.SetCookie(w, c)
}

func (p *portal) cookie(r *http.Request, name string) string {
	if c, err := r.Cookie(p.newCookie(name).Name); err == nil {
		return c.Value
	}
	return ""
}
