package grant

import (
	"cmp"
	"context"
	"errors"
	"math"
	"net/netip"
	"strconv"
	"strings"
	"time"

	"github.com/doorward-auth/doorward/internal/core/caller"
	"github.com/doorward-auth/doorward/internal/core/client"
	"github.com/doorward-auth/doorward/internal/core/refusal"
	"github.com/doorward-auth/doorward/internal/core/revocation"
	"github.com/doorward-auth/doorward/internal/core/tenant"
)

// Places for followers of the revocation feed, on each node. Those who have not shown an
// administrator's client are strangers, who cannot take the places of those who have.
const (
	strangersPerAddress = 32
	strangersInAll      = 1000
	followersPerTenant  = 500
	followersInAll      = 4000

	heartbeat = 3 * time.Second
)

// Follower is one application that follows the feed. Any of its methods may block, which holds
// up nobody else, and an error from one ends the feed.
type Follower interface {
	// Revoked takes entries, each with the id to resume after it.
	Revoked(id string, e revocation.Entry) error
	// Synced says that nothing is missing, and which keys sign access tokens.
	Synced(keyIDs []string) error
	Suspended() error
	// Flush follows each run of the others.
	Flush() error
}

// Seat takes a follower's place. by is nil for one who has shown no client.
func (s *Service) Seat(c caller.Caller, by *client.Client) (leave func(), err error) {
	own, ownSeats, all, allSeats := "tenant "+c.Tenant.ID, followersPerTenant, "followers", followersInAll
	if by == nil || by.Public || by.SelfRegistered {
		// One household may have a whole /48.
		network := netip.PrefixFrom(c.IP, min(c.IP.BitLen(), 48)).Masked()
		own, ownSeats, all, allSeats = network.String(), strangersPerAddress, "strangers", strangersInAll
		if c.IP.IsLoopback() || c.IP.IsPrivate() {
			all = "neighbours"
		}
	}
	if leaveOwn, ok := s.followers.TryEnter(own, ownSeats); ok {
		if leaveAll, ok := s.followers.TryEnter(all, allSeats); ok {
			return func() { leaveOwn(); leaveAll() }, nil
		}
		leaveOwn()
	}
	return nil, refusal.Busy.Saying("The feed has as many followers as it takes. Those that authenticate as a client have more places.")
}

// Follow gives a follower a tenant's revocations from after lastID, and then as they come,
// until ctx ends or the server stops.
func (s *Service) Follow(ctx context.Context, t *tenant.Tenant, lastID string, f Follower) error {
	beat := time.NewTicker(heartbeat)
	defer beat.Stop()
	round := s.revocations.After(t.ID, math.MaxInt64-1).Round
	// told is the version of the tenant that the follower has heard of lately.
	seq, told := s.resume(t, lastID), int64(-1)
	for {
		news := s.revocations.After(t.ID, seq)
		if news.Round != round {
			round, seq = news.Round, 0
			continue
		}
		latest, err := s.tenants.ByID(ctx, t.ID)
		if errors.Is(err, tenant.ErrNotFound) || err == nil && latest.Suspended {
			return cmp.Or(f.Suspended(), f.Flush())
		}
		for _, e := range news.Entries {
			seq, err = e.Seq, cmp.Or(err, f.Revoked(feedID(t, e), e.Entry))
		}
		if err == nil && !news.More && news.Current && told != latest.Version() {
			told, err = latest.Version(), f.Synced(s.keyIDs(latest))
		}
		if err := cmp.Or(err, f.Flush()); err != nil {
			return err
		}
		if news.More {
			continue
		}
		select {
		case <-news.Changed:
		case <-beat.C:
			told = -1
		case <-ctx.Done():
			return nil
		case <-s.stopping:
			return nil
		}
	}
}

// EndFeeds ends every Follow, so that the server can drain. Call it once.
func (s *Service) EndFeeds() { close(s.stopping) }

func (s *Service) keyIDs(t *tenant.Tenant) (ids []string) {
	for _, key := range t.Keys.Published(s.now()) {
		ids = append(ids, key.ID)
	}
	return ids
}

// feedID names the entry as well as its place, since a restored database gives places out again.
func feedID(t *tenant.Tenant, e revocation.Logged) string {
	return strconv.FormatInt(e.Seq, 10) + "." + t.Keys.Tag("feed", e.ID)[:8]
}

// resume returns the place of an id or, if this node cannot be sure of it, the beginning.
func (s *Service) resume(t *tenant.Tenant, lastID string) int64 {
	place, _, _ := strings.Cut(lastID, ".")
	seq, _ := strconv.ParseInt(place, 10, 64)
	if e, found := s.revocations.At(t.ID, seq); found && feedID(t, revocation.Logged{Entry: e, Seq: seq}) == lastID {
		return seq
	}
	return 0
}
