package cluster

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"os"
	"strings"
	"sync"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/redis/go-redis/v9/logging"

	"github.com/doorward-auth/doorward/internal/infra/config"
)

// joinWithin is how long a start waits for Redis.
const joinWithin = 5 * time.Second

// silenceLibrary keeps its lines, which are not JSON, out of the log.
var silenceLibrary = sync.OnceFunc(logging.Disable)

func dial(ctx context.Context, cfg *config.Redis) (redis.UniversalClient, error) {
	silenceLibrary()
	secure, err := tlsConfig(cfg)
	if err != nil {
		return nil, err
	}
	client := redis.NewUniversalClient(&redis.UniversalOptions{
		Addrs: cfg.Addrs, MasterName: cfg.Master, IsClusterMode: cfg.Cluster, DB: cfg.DB, TLSConfig: secure,
		Username: cfg.Username, Password: cfg.Password, SentinelUsername: cfg.SentinelUsername, SentinelPassword: cfg.SentinelPassword,
		// Every server and proxy speaks this much.
		Protocol: 2, DisableIdentity: true,
		// A call that is repeated could count one event twice.
		MaxRetries: -1, DialerRetries: 1,
		ContextTimeoutEnabled: true, DialTimeout: 2 * time.Second, PoolSize: 16, ReadBufferSize: 4 << 10, WriteBufferSize: 4 << 10,
	})
	ctx, cancel := context.WithTimeout(ctx, joinWithin)
	defer cancel()
	if err := client.Ping(ctx).Err(); err != nil {
		return nil, errors.Join(fmt.Errorf("cannot use Redis at %s: %w", strings.Join(cfg.Addrs, ", "), err), client.Close())
	}
	return client, nil
}

func tlsConfig(cfg *config.Redis) (*tls.Config, error) {
	if !cfg.TLS {
		return nil, nil
	}
	secure := &tls.Config{MinVersion: tls.VersionTLS12}
	if cfg.CAFile != "" {
		authorities, err := os.ReadFile(cfg.CAFile)
		if err != nil {
			return nil, fmt.Errorf("ca_file: %w", err)
		}
		if secure.RootCAs = x509.NewCertPool(); !secure.RootCAs.AppendCertsFromPEM(authorities) {
			return nil, errors.New("ca_file has no certificate in PEM")
		}
	}
	if cfg.CertFile != "" {
		own, err := tls.LoadX509KeyPair(cfg.CertFile, cfg.KeyFile)
		if err != nil {
			return nil, fmt.Errorf("cert_file and key_file: %w", err)
		}
		secure.Certificates = []tls.Certificate{own}
	}
	return secure, nil
}

// probing uses each command that a counter does, so a replica, a full server and a narrow ACL all fail it.
var probing = redis.NewScript(`
	redis.call('SET', KEYS[1], 1, 'PX', 1000)
	redis.call('GET', KEYS[1])
	return redis.call('DEL', KEYS[1])`)

func (l *Link) probe(ctx context.Context) error {
	return probing.Run(ctx, l.client, []string{l.name + ":probe"}).Err()
}

// rehearse does once all that the node will ask for, so that a mistake stops the start.
func (l *Link) rehearse(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, joinWithin)
	defer cancel()
	// One node of a cluster would serve some keys and not others. A server that will not say is taken at the URL's word.
	if _, clustered := l.client.(*redis.ClusterClient); !clustered && strings.Contains(l.client.Info(ctx, "cluster").Val(), "cluster_enabled:1") {
		return errors.New("this is a Redis Cluster, so begin the URL with redis+cluster:// or rediss+cluster://")
	}
	subscription := l.client.Subscribe(ctx, l.name)
	defer subscription.Close()
	_, err := subscription.Receive(ctx)
	if err = errors.Join(err, l.probe(ctx), l.client.Publish(ctx, l.name, "").Err()); err != nil {
		return fmt.Errorf("it must be a primary that allows scripts, and the keys and channels doorward:*: %w", err)
	}
	return nil
}

// Evicts reports whether Redis has a bound on its memory and drops keys to stay within it, or will not say.
func (l *Link) Evicts(ctx context.Context) bool {
	memory := l.client.Info(ctx, "memory").Val()
	return !strings.Contains(memory, "\nmaxmemory:0\r") && !strings.Contains(memory, "maxmemory_policy:noeviction")
}
