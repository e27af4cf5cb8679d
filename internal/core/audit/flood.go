package audit

import (
	"maps"
	"slices"
	"sync"
	"time"
)

// FlushInterval is how often Flush is to be called.
const FlushInterval = time.Minute

// What failures may add to the trail in one FlushInterval.
const (
	singlesPerSource = 20 // of one type and reason, from one address
	singlesPerTenant = 600
	singlesInAll     = 6000
	detailedSums     = 100
)

// flood keeps refused requests from filling the disk, without losing count of
// any.
type flood struct {
	mu        sync.Mutex
	singles   map[floodKey]int
	total     int
	perTenant map[string]int
	sums      map[floodKey]Entry
}

type floodKey struct {
	tenantID, source, userID, reason string
	kind                             Type
}

// admit reports whether e may have an entry of its own, and adds it to a sum if
// not.
func (f *flood) admit(source string, e Entry) bool {
	f.mu.Lock()
	defer f.mu.Unlock()
	key := floodKey{source: source, kind: e.Type, reason: e.Reason}
	if f.total >= singlesInAll || f.perTenant[e.tenant.ID] >= singlesPerTenant || f.singles[key] >= singlesPerSource {
		f.add(e)
		return false
	}
	if f.singles == nil {
		f.singles, f.perTenant = map[floodKey]int{}, map[string]int{}
	}
	f.singles[key]++
	f.perTenant[e.tenant.ID]++
	f.total++
	return true
}

func (f *flood) count(e Entry) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.add(e)
}

func (f *flood) add(e Entry) {
	key := floodKey{tenantID: e.tenant.ID, source: e.IP, userID: e.UserID, kind: e.Type, reason: e.Reason}
	if _, known := f.sums[key]; !known && len(f.sums) >= detailedSums {
		key.source, key.userID = "", ""
		e = Entry{Event: Event{Type: e.Type, Reason: e.Reason}, Time: e.Time, Count: e.Count, tenant: e.tenant}
	}
	if f.sums == nil {
		f.sums = map[floodKey]Entry{}
	}
	e.Count += f.sums[key].Count
	f.sums[key] = e
}

func (f *flood) drain() []Entry {
	f.mu.Lock()
	defer f.mu.Unlock()
	sums := slices.Collect(maps.Values(f.sums))
	f.singles, f.perTenant, f.total, f.sums = nil, nil, 0, nil
	return sums
}

func (f *flood) putBack(sums []Entry) {
	f.mu.Lock()
	defer f.mu.Unlock()
	for _, sum := range sums {
		f.add(sum)
	}
}

// erase keeps a user's origin out of the sums that are yet to be recorded.
func (f *flood) erase(tenantID, userID string) {
	f.mu.Lock()
	defer f.mu.Unlock()
	for key, sum := range f.sums {
		if key.tenantID == tenantID && key.userID == userID && sum.ActorID == "" {
			sum.IP, sum.UserAgent = "", ""
			f.sums[key] = sum
		}
	}
}
