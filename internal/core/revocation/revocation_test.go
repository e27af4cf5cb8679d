package revocation

import (
	"testing"
	"time"

	"github.com/doorward-auth/doorward/internal/infra/db/dbtest"
	"github.com/doorward-auth/doorward/internal/testenv"
)

func at(seconds int) time.Time { return time.Unix(1_800_000_000+int64(seconds), 0) }

func TestEveryOutageIsLeftOutOfTheTimeServed(t *testing.T) {
	var o outages
	for second := range 101 {
		o.note(second > 5 && second < 65 || second == 70 || second > 98, at(second))
	}
	// They ran from 5 to 65, from 69 to 71, and from 98 on.
	for since, want := range map[int]float64{0: 36, 30: 31, 66: 30, 70: 27, 80: 18, 99: 0} {
		if got := o.served(at(since), at(100)); got.Seconds() != want {
			t.Errorf("since %d, %s were served, and not %g s", since, got, want)
		}
	}
}

func TestEntryKeepsTheHighestVersionAndTheLatestEndInAnyOrder(t *testing.T) {
	s := Subject{Kind: Session, ID: "a"}
	all := []Entry{{s, 2, at(10)}, {s, 2, at(30)}, {s, 3, at(20)}, {s, 1, at(5)}}
	for first := range all {
		l := New(dbtest.Open(t, testenv.SQLite), time.Now)
		l.apply(all[first:])
		l.apply(all[:first])
		if got, want := l.entries[s], (Entry{s, 3, at(30)}); got != want {
			t.Errorf("beginning with entry %d, the list has %+v", first, got)
		}
	}
}

func TestStaleListKeepsNoNews(t *testing.T) {
	l, news := New(dbtest.Open(t, testenv.SQLite), time.Now), []Entry{{Subject{Kind: Session, ID: "a"}, 2, at(0)}}
	if l.note(news); len(l.heard) != 0 {
		t.Error("a list that vouches for nothing has grown")
	}
	l.confirmed = time.Now()
	if l.note(news); l.MinVersion(news[0].Subject) != 2 {
		t.Error("a fresh list has not heard")
	}
}
