package config

func (d *draft) operationSettings() []setting {
	return []setting{{
		name: "METRICS_ADDR", example: "127.0.0.1:9464", kind: parsed(&d.MetricsAddr, "`host:port`", parseListenAddr),
		meaning: "Where to serve [metrics](monitoring.md). They need no credentials, so keep the address private.",
	}, {
		name: "DRAIN_SECONDS", fallback: "0", kind: delay(&d.DrainDelay, seconds, 300),
		meaning: "After SIGTERM, go on serving for this long with `/readyz` at 503, so that a load balancer [takes the node out](cluster.md#restarting) first.",
	}, {
		name: "HSTS_DAYS", fallback: "365", kind: delay(&d.HSTS, days, daysInDecade),
		meaning: "With an https `PUBLIC_URL`, for how long browsers are told to use nothing else for this host. 0 sends no such header.",
	}}
}
