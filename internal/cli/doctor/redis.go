package doctor

import (
	"context"
	"log/slog"
	"strings"

	"github.com/doorward-auth/doorward/internal/infra/cluster"
)

// checkRedis says nothing without REDIS_URL.
func (e *exam) checkRedis(ctx context.Context) {
	if e.cfg == nil || e.cfg.Redis == nil {
		return
	}
	if e.cfg.DatabaseURL == "" {
		e.say(Warn, "REDIS_URL is not used, since a server on SQLite has no other nodes")
		return
	}
	link, err := cluster.Join(ctx, e.cfg.Redis, "doctor", cluster.Patience, slog.New(slog.DiscardHandler))
	if err != nil {
		e.say(Fail, "%s", err)
		return
	}
	defer link.Close()
	e.say(OK, "Redis at %s runs scripts and carries news", strings.Join(e.cfg.Redis.Addrs, ", "))
	if ignored := e.cfg.Redis.Ignored; len(ignored) > 0 {
		e.list(Warn, ignored, "REDIS_URL has options that mean nothing here")
	}
	if !link.Evicts(ctx) {
		e.say(Warn, "Redis will not make room, so a flood of addresses could fill it; set maxmemory, and maxmemory-policy to volatile-lru")
	}
}
