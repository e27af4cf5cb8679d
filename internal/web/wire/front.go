// Package wire is what every HTTP door has in common: finding the route, the
// tenant and the client's address, reading input within limits, cookies, the
// checks on origins, and the status of each refusal.
//
// It never builds an address from a request's headers.
package wire

import (
	"log/slog"
	"maps"
	"net/http"
	"net/netip"
	"net/url"
	"path"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/doorward-auth/doorward/internal/core/caller"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/infra/trace"
)

// Front hands each request to the route of one of its doors.
type Front struct {
	tenants *tenant.Directory
	public  *url.URL
	proxies []netip.Prefix
	log     *slog.Logger
	origins *http.CrossOriginProtection

	mux   *http.ServeMux
	doors []*Door
	// readingLarge has a place for each large body that may be read.
	readingLarge chan struct{}

	hsts     string
	observer func(Answered)
	winding  atomic.Bool
}

// NewFront returns a Front with no doors. It believes X-Forwarded-For only from
// the given proxies.
func NewFront(tenants *tenant.Directory, public *url.URL, proxies []netip.Prefix, log *slog.Logger) *Front {
	f := &Front{tenants: tenants, public: public, proxies: proxies, log: log, origins: http.NewCrossOriginProtection(), mux: http.NewServeMux()}
	f.readingLarge = make(chan struct{}, largeBodies)
	f.mux.HandleFunc("/", func(w http.ResponseWriter, r *http.Request) { f.refuse(w, r, errNoRoute) })
	return f
}

var errNoRoute = refusal.NotFound.Saying("There is no such route.")

// Door is a set of routes that word their refusals alike.
type Door struct {
	Name caller.Door
	// Prefix opens the unknown paths that this door answers for. The longest wins.
	Prefix string
	// CORS lets scripts on the tenant's listed origins call the routes.
	CORS bool
	// Public lets scripts on any origin call the routes, which act on no cookie.
	Public bool
	// AtHome sends a browser on to the tenant's own host, if it has one.
	AtHome bool
	// Refuse writes the answer. Retry-After is set already.
	Refuse func(*Call, *refusal.Error)

	front  *Front
	routes map[string]*route
}

// Handler answers a call, or returns an error before it has written anything.
type Handler func(*Call) error

// Open adds a door.
func (f *Front) Open(d Door) *Door {
	d.front, d.routes = f, map[string]*route{}
	f.doors = append(f.doors, &d)
	return &d
}

// Handle adds a route. pattern is an http.ServeMux path that does not end in a
// slash. A GET route also answers HEAD.
func (d *Door) Handle(method, pattern string, h Handler) {
	d.HandleAlways(method, pattern, func(c *Call) error {
		switch {
		case c.Tenant().Suspended:
			return refusal.TenantSuspended
		case d.AtHome && !c.AtHome():
			return c.sendHome()
		}
		return h(c)
	})
}

// HandleAlways is Handle for a route that answers for a suspended tenant too, and at
// either of a tenant's addresses: a static file, or one that asks package authority.
func (d *Door) HandleAlways(method, pattern string, h Handler) {
	r := d.routes[pattern]
	if r == nil {
		r = &route{door: d, methods: map[string]Handler{}, open: d.Public, maxBody: MaxBody}
		d.routes[pattern] = r
		d.front.mux.Handle(pattern, r)
	}
	r.methods[method] = h
	if method == http.MethodGet {
		r.methods[http.MethodHead] = h
	}
}

// AdmitOtherSites lets any site post to a route that has been added. It is for a protocol's
// callback, which acts on no cookie and has a binding of its own.
func (d *Door) AdmitOtherSites(pattern string) { d.routes[pattern].open = true }

// Route is one method of one pattern.
type Route struct {
	Door            caller.Door
	Method, Pattern string
}

// Routes lists every route, sorted within its door.
func (f *Front) Routes() (all []Route) {
	for _, d := range f.doors {
		for _, pattern := range slices.Sorted(maps.Keys(d.routes)) {
			for _, method := range slices.Sorted(maps.Keys(d.routes[pattern].methods)) {
				all = append(all, Route{d.Name, method, pattern})
			}
		}
	}
	return all
}

func (f *Front) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	r = r.WithContext(trace.With(r.Context(), f.greet(w, r)))
	p := r.URL.Path
	if len(p) > 1 {
		p = strings.TrimSuffix(p, "/")
	}
	// A path with two readings could pass a proxy's rules as one and arrive here as
	// the other.
	plain := strings.HasPrefix(p, "/") && p == path.Clean(p) && !strings.Contains(strings.ToLower(r.URL.RawPath), "%2f")
	s, p, err := f.locate(r, wellKnownLast(p))
	if r = at(r, s, p); !plain {
		err = errNoRoute
	}
	if err != nil {
		f.refuse(w, r, err)
		return
	}
	f.mux.ServeHTTP(w, r)
}

// refuse answers a request that has no route or no tenant.
func (f *Front) refuse(w http.ResponseWriter, r *http.Request, err error) {
	f.doorFor(r).serve(w, r, func(*Call) error { return err })
}

// doorFor returns the door of the request's route, or else the nearest.
func (f *Front) doorFor(r *http.Request) *Door {
	h, _ := f.mux.Handler(r)
	if known, ok := h.(*route); ok {
		return known.door
	}
	reach := func(d *Door) int {
		if strings.HasPrefix(r.URL.Path, d.Prefix) {
			return len(d.Prefix)
		}
		return -1
	}
	return slices.MaxFunc(f.doors, func(a, b *Door) int { return reach(a) - reach(b) })
}

// route is one path, with a handler for each of its methods.
type route struct {
	door    *Door
	methods map[string]Handler
	open    bool
	maxBody int64
}

func (rt *route) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	rt.door.serve(w, r, func(c *Call) error {
		h, ok := rt.methods[r.Method]
		switch {
		case (rt.door.CORS || rt.door.Public) && isPreflight(r):
			return c.answerPreflight(rt.allowed(), rt.door.Public)
		case !ok:
			w.Header().Set("Allow", rt.allowed())
			return refusal.MethodNotAllowed.Saying("This route takes only %s.", rt.allowed())
		case r.ContentLength > rt.maxBody && rt.maxBody == MaxUpload:
			return errUploadTooLarge
		case r.ContentLength > rt.maxBody:
			return refusal.BodyTooLarge
		case !rt.open && rt.door.front.origins.Check(r) != nil && r.Header.Get("Origin") != Origin(c.base) && !c.fromListedOrigin():
			return refusal.CrossOrigin
		}
		return h(c)
	})
}

func (rt *route) allowed() string { return strings.Join(slices.Sorted(maps.Keys(rt.methods)), ", ") }

func (d *Door) serve(w http.ResponseWriter, r *http.Request, h Handler) {
	f := d.front
	s, _ := r.Context().Value(siteKey{}).(site)
	c := &Call{W: w, R: r, base: s.base, Caller: caller.New(s.tenant, d.Name, clientAddress(r, f.proxies), r.UserAgent()), front: f}
	w.Header().Set("X-Content-Type-Options", "nosniff")
	w.Header().Set("Cache-Control", "no-store")
	if d.CORS {
		c.allowOrigin()
	}
	if d.Public {
		c.AllowAnyOrigin()
	}
	outcome := cutShort
	if over := f.watch(c); over != nil {
		defer func() { over(outcome) }()
	}
	if err := h(c); err != nil {
		refused := c.Refusal(err)
		d.Refuse(c, refused)
		outcome = refused.Code
		return
	}
	outcome = "ok"
}
