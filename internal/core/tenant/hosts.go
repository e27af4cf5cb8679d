package tenant

import (
	"context"
	"net/netip"
	"net/url"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/revocation"
	"github.com/doorward-auth/doorward/internal/infra/db"
)

// hosts has every host name that a tenant has ever had, so that a request for any
// other costs no query.
type hosts struct {
	reading sync.Mutex
	set     atomic.Pointer[hostSet]
}

// hostSet only grows in the database, so its size is its version.
type hostSet struct {
	names  map[string]bool
	readAt time.Time
}

// ByHost returns the tenant that a request's Host names. A name that no tenant has had
// is the default tenant's, since proxies and health checks send all sorts. One that a
// tenant has given up is ErrNotFound: its applications must not end up in another.
func (d *Directory) ByHost(ctx context.Context, header string) (*Tenant, error) {
	host := strings.TrimSuffix(strings.ToLower((&url.URL{Host: header}).Hostname()), ".")
	if _, err := netip.ParseAddr(host); err == nil || host == d.cfg.PublicURL.Hostname() {
		return d.Default(ctx), nil
	}
	known, err := d.knownHosts(ctx)
	switch {
	case err != nil:
		return nil, err
	case known.names[host]:
		return d.find(ctx, lookup{"host", host})
	}
	return d.Default(ctx), nil
}

func (d *Directory) knownHosts(ctx context.Context) (*hostSet, error) {
	current := func(set *hostSet, within time.Duration) bool {
		return set != nil && int64(len(set.names)) >= d.changes.MinVersion(hostsSubject()) && d.now().Sub(set.readAt) < within
	}
	if set := d.hosts.set.Load(); current(set, cacheFor) {
		return set, nil
	}
	d.hosts.reading.Lock()
	defer d.hosts.reading.Unlock()
	if set := d.hosts.set.Load(); current(set, cacheFor) {
		return set, nil
	}
	set := &hostSet{names: map[string]bool{}, readAt: d.now()}
	err := d.db.Each(ctx, func(row db.Row) error {
		var host string
		err := row.Scan(&host)
		set.names[host] = true
		return err
	}, `SELECT host FROM tenant_hosts`)
	if err == nil {
		d.hosts.set.Store(set)
	} else if last := d.hosts.set.Load(); current(last, usableFor) {
		return last, nil
	}
	return set, err
}

func hostsSubject() revocation.Subject { return revocation.Subject{Kind: revocation.Hosts} }

// takeHost refuses a host name that is in use, and otherwise makes it known.
func (d *Directory) takeHost(ctx context.Context, tx *db.Tx, host string) error {
	var taken bool
	if err := tx.Get(ctx, `SELECT EXISTS (SELECT 1 FROM tenants WHERE host = $1 AND host <> '')`, host).Scan(&taken); err != nil {
		return err
	}
	if taken || host == d.cfg.PublicURL.Hostname() {
		return refusal.HostTaken
	}
	if err := tx.Exec(ctx, `INSERT INTO tenant_hosts (host) VALUES ($1) ON CONFLICT DO NOTHING`, host); err != nil {
		return err
	}
	var count int64
	err := tx.Get(ctx, `SELECT COUNT(*) FROM tenant_hosts`).Scan(&count)
	d.announce(ctx, tx, hostsSubject(), count)
	return err
}
