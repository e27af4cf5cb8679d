package cluster_test

import (
	"context"
	"fmt"
	"log/slog"
	"net"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/doorward-auth/doorward/internal/infra/cluster"
	"github.com/doorward-auth/doorward/internal/infra/config"
	"github.com/doorward-auth/doorward/internal/testenv"
)

var counting = cluster.NewScript(`return {redis.call('INCR', KEYS[1])}`)

func join(t *testing.T, url, installation string) (*cluster.Link, error) {
	t.Helper()
	cfg, err := config.Parse(map[string]string{"REDIS_URL": url})
	testenv.Must(t, err)
	return cluster.Join(t.Context(), cfg.Redis, installation, cluster.Patience, slog.New(slog.DiscardHandler))
}

// node is a running Link that keeps the last news that it has heard.
type node struct {
	*cluster.Link
	heard atomic.Value
}

func start(t *testing.T, url, installation string) *node {
	t.Helper()
	link, err := join(t, url, installation)
	testenv.Must(t, err)
	n, stopped := &node{Link: link}, make(chan struct{})
	n.Listen("test", func(news string) { n.heard.Store(news) })
	ctx, stop := context.WithCancel(t.Context())
	go func() { n.Run(ctx); close(stopped) }()
	t.Cleanup(func() { stop(); <-stopped; testenv.Must(t, n.Close()) })
	return n
}

// wantLinked waits until b hears what a says, and counts with it.
func wantLinked(t *testing.T, a, b *node, news string) {
	t.Helper()
	testenv.Eventually(t, "news has crossed", func() bool { a.Tell("test", news); return b.heard.Load() == news })
	// So many keys lie on every node of a Redis Cluster.
	for key := range 20 {
		testenv.Eventually(t, "both count on one key", func() bool {
			first, errA := a.Eval(counting, fmt.Sprint(key))
			second, errB := b.Eval(counting, fmt.Sprint(key))
			return errA == nil && errB == nil && second[0] == first[0]+1
		})
	}
}

func TestNodesFindEachOtherAgainAfterRedisIsBack(t *testing.T) {
	t.Parallel()
	redis := testenv.StartRedis(t)
	a, b, stranger := start(t, redis.URL(), "one"), start(t, redis.URL(), "one"), start(t, redis.URL(), "other")
	wantLinked(t, a, b, "with a space")
	if count, err := stranger.Eval(counting, "0"); err == nil && count[0] != 1 || a.heard.Load() != nil || stranger.heard.Load() != nil {
		t.Errorf("another installation counted %v and heard %v, and the sender heard %v", count, stranger.heard.Load(), a.heard.Load())
	}
	redis.Kill()
	testenv.Eventually(t, "both have noticed", func() bool { return !a.Up() && !b.Up() })
	redis.Start()
	wantLinked(t, b, a, "back")
}

func TestRedisThatIsSilentIsNotWaitedForTwice(t *testing.T) {
	t.Parallel()
	wire := testenv.NewWire(t, testenv.StartRedis(t).Addr)
	link, err := join(t, "redis://"+wire.Addr, "one")
	testenv.Must(t, err)
	defer link.Close()
	wire.Lose()
	_, err = link.Eval(counting, "key")
	dials := wire.Dials.Load()
	for range 100 {
		_, _ = link.Eval(counting, "key")
	}
	if err == nil || link.Up() || wire.Dials.Load() > dials+1 {
		t.Errorf("error %v, up %t, and %d more connections", err, link.Up(), wire.Dials.Load()-dials)
	}
}

func TestSentinelLeadsToTheNewMaster(t *testing.T) {
	t.Parallel()
	master := testenv.StartRedis(t, "repl-diskless-sync-delay 0")
	replica := testenv.StartRedis(t, "replicaof 127.0.0.1 "+master.Port)
	testenv.Eventually(t, "the replica follows", func() bool { return strings.Contains(replica.Do("INFO"), "master_link_status:up") })
	sentinel := testenv.StartRedis(t, "requirepass of-the-sentinel", "sentinel monitor main 127.0.0.1 "+master.Port+" 1",
		"sentinel down-after-milliseconds main 1000", "sentinel failover-timeout main 2000")
	url := "redis+sentinel://" + testenv.FreeAddr(t) + "," + sentinel.Addr + "/main?sentinel_password=of-the-sentinel"
	a, b := start(t, url, "one"), start(t, url, "one")
	wantLinked(t, a, b, "before")
	master.Kill()
	// The replica is not asked how far it is, since its promotion closes every connection.
	wantLinked(t, a, b, "after")
}

func TestRedisClusterIsUsedWholeOrRefused(t *testing.T) {
	t.Parallel()
	shard := func(from, to string) (r *testenv.Redis, bus string) {
		_, bus, _ = net.SplitHostPort(testenv.FreeAddr(t))
		r = testenv.StartRedis(t, "cluster-enabled yes", "cluster-port "+bus)
		r.Do("CLUSTER", "ADDSLOTSRANGE", from, to)
		return r, bus
	}
	first, _ := shard("0", "8191")
	second, bus := shard("8192", "16383")
	first.Do("CLUSTER", "MEET", "127.0.0.1", second.Port, bus)
	testenv.Eventually(t, "the cluster stands", func() bool {
		return strings.Count(first.Do("CLUSTER", "INFO")+second.Do("CLUSTER", "INFO"), "cluster_state:ok") == 2
	})
	wantLinked(t, start(t, "redis+cluster://"+first.Addr, "one"), start(t, "redis+cluster://"+second.Addr, "one"), "news")
	if first.Do("DBSIZE") == "0" || second.Do("DBSIZE") == "0" {
		t.Error("a shard has no keys")
	}
	if _, err := join(t, first.URL(), "one"); err == nil || !strings.Contains(err.Error(), "redis+cluster://") {
		t.Errorf("one node of it, as a single server: %v", err)
	}
}

func TestTLSIsCheckedBothWays(t *testing.T) {
	t.Parallel()
	file, _ := testenv.Certificate(t)
	url := "rediss://" + testenv.StartRedis(t, "port 0", "tls-port {port}", "tls-cert-file "+file, "tls-key-file "+file, "tls-ca-cert-file "+file).Addr
	own := "cert_file=" + file + "&key_file=" + file
	for _, lacking := range []string{"?" + own, "?ca_file=" + file} {
		if _, err := join(t, url+lacking, "one"); err == nil {
			t.Errorf("joined with only %s", lacking)
		}
	}
	url += "?ca_file=" + file + "&" + own
	wantLinked(t, start(t, url, "one"), start(t, url, "one"), "news")
}

func TestMistakeIsNamedAndNoPasswordIs(t *testing.T) {
	t.Parallel()
	// The rights of the user "least" are those that the manual gives.
	redis := testenv.StartRedis(t, "requirepass hunter2-right",
		"user least on >hunter2-right ~doorward:* &doorward:* +@connection +eval +evalsha +get +set +del +publish +subscribe",
		"user mute on >hunter2-right ~* resetchannels +@all")
	replica, silent := testenv.StartRedis(t, "replicaof 127.0.0.1 "+redis.Port), testenv.NewWire(t, redis.Addr)
	silent.Lose()
	for url, cause := range map[string]string{
		"redis://:hunter2-wrong@" + redis.Addr:                        "WRONGPASS",
		"redis://" + redis.Addr:                                       "NOAUTH",
		"redis://mute:hunter2-right@" + redis.Addr:                    "NOPERM",
		"redis://:hunter2-right@" + redis.Addr + "/99":                "out of range",
		"redis://:hunter2-right@" + testenv.FreeAddr(t):               "refused",
		"redis://:hunter2-right@" + silent.Addr:                       "cannot use Redis at " + silent.Addr,
		"rediss://:hunter2-right@" + redis.Addr + "?ca_file=/nowhere": "ca_file",
		replica.URL(): "READONLY",
	} {
		if _, err := join(t, url, "one"); err == nil || !strings.Contains(err.Error(), cause) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%s: %v", url, err)
		}
	}
	link, err := join(t, "redis://least:hunter2-right@"+redis.Addr, "one")
	testenv.Must(t, err)
	testenv.Must(t, link.Close())
}
