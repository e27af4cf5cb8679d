package limit

import (
	"crypto/sha256"
	"fmt"
	"log/slog"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/doorward-auth/doorward/internal/infra/cluster"
	"github.com/doorward-auth/doorward/internal/infra/config"
	"github.com/doorward-auth/doorward/internal/testenv"
)

func setOn(t *testing.T, redis *testenv.Redis, clock *testenv.Clock) *Set {
	t.Helper()
	link, err := cluster.Join(t.Context(), &config.Redis{Addrs: []string{redis.Addr}}, "test", time.Minute, slog.New(slog.DiscardHandler))
	testenv.Must(t, err)
	t.Cleanup(func() { _ = link.Close() })
	return NewSet(clock.Now, link, func(purpose string, parts ...string) []byte {
		sum := sha256.Sum256(fmt.Append(nil, purpose, parts))
		return sum[:]
	})
}

func TestTwoNodesCountAsOneDoes(t *testing.T) {
	redis, clock, round := testenv.StartRedis(t), testenv.NewClock(), 0
	sets, rate := []*Set{setOn(t, redis, clock), setOn(t, redis, clock)}, config.Rate{Max: 3, Window: time.Hour}
	rapid.Check(t, func(r *rapid.T) {
		round++
		alone, nodes := NewCounter(clock.Now), []*Counter{sets[0].Counter(fmt.Sprint(round)), sets[1].Counter(fmt.Sprint(round))}
		for range 20 {
			node, key := rapid.SampledFrom(nodes).Draw(r, "node"), rapid.SampledFrom([]string{"a", "b"}).Draw(r, "key")
			var got, want any
			switch rapid.IntRange(0, 6).Draw(r, "step") {
			case 0:
				clock.Advance(20 * time.Minute)
			case 1:
				node.Refund(key)
				alone.Refund(key)
			case 2:
				got, want = node.UsedUp(rate, key), alone.UsedUp(rate, key)
			default:
				got, want = node.Spend(rate, key), alone.Spend(rate, key)
			}
			if got != want {
				r.Fatalf("got %v, want %v", got, want)
			}
		}
	})
}

func TestNodeGoesOnFromTheLastCountThatItSaw(t *testing.T) {
	redis, clock := testenv.StartRedis(t), testenv.NewClock()
	a, b, rate := setOn(t, redis, clock).Counter("test"), setOn(t, redis, clock).Counter("test"), config.Rate{Max: 3, Window: time.Hour}
	a.Spend(rate, "key")
	b.Spend(rate, "key")
	if ttl := redis.Do("PTTL", redis.Do("KEYS", "doorward:test:test:*")); len(ttl) != len("3600000") {
		t.Errorf("the key lasts %s ms", ttl)
	}
	redis.Kill()
	if third, fourth := b.Spend(rate, "key"), b.Spend(rate, "key"); third != 0 || fourth != time.Hour {
		t.Errorf("the third had to wait %s, and the fourth %s", third, fourth)
	}
}

func TestWhatIsAllowedOnceStaysSpentWhenRedisIsEmptied(t *testing.T) {
	redis := testenv.StartRedis(t)
	c, once := setOn(t, redis, testenv.NewClock()).Counter("test"), config.Rate{Max: 1, Window: time.Hour}
	first := c.Spend(once, "proof")
	redis.Do("FLUSHALL")
	if second := c.Spend(once, "proof"); first != 0 || second == 0 {
		t.Errorf("the first had to wait %s, and the second %s", first, second)
	}
}
