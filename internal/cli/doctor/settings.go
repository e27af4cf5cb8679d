package doctor

import (
	"context"
	"crypto/tls"
	"log/slog"
	"net"
	"strings"
	"time"

	"github.com/doorward-auth/doorward/internal/infra/config"
	"github.com/doorward-auth/doorward/internal/infra/geo"
)

// renewWithin is how long before its end a certificate is warned of.
const renewWithin = 14 * 24 * time.Hour

func (e *exam) checkSettings(context.Context) {
	cfg, err := e.Settings()
	if err != nil {
		for problem := range strings.SplitSeq(err.Error(), "\n") {
			e.say(Fail, "%s", problem)
		}
		return
	}
	e.cfg = cfg
	e.say(OK, "all are valid; the public URL is %s", cfg.PublicURL)
	e.warnOfUnwise()
	e.checkCertificate()
	e.checkPlaces()
}

func (e *exam) warnOfUnwise() {
	cfg := e.cfg
	listenHost, _, _ := net.SplitHostPort(cfg.ListenAddr)
	for _, w := range []struct {
		applies bool
		warning string
	}{
		{cfg.LogLevel < slog.LevelInfo, "DEBUG or LOG_LEVEL=debug fills the log; turn it off in production"},
		{cfg.LogLevel > slog.LevelInfo, "LOG_LEVEL keeps audit checkpoints out of the log, so a cut-off trail cannot be noticed; set it to info"},
		{cfg.Policy.Limits.Login.Max == 0, "RATE_LIMIT_ENABLED=false is for load tests; remove it"},
		{
			!config.IsLoopback(listenHost) && config.IsLoopback(cfg.PublicURL.Hostname()),
			"LISTEN_ADDR is open to other machines, but links and tokens name this one as " + cfg.PublicURL.Host + "; set PUBLIC_URL",
		},
		{
			cfg.PublicURL.Scheme == "https" && cfg.TLSCertFile == "" && len(cfg.TrustedProxies) == 0,
			"PUBLIC_URL is https without TLS_CERT_FILE, so a proxy is in front, and all clients share its address and its rate limits; name it in TRUSTED_PROXIES",
		},
		{cfg.MasterKeyPrevious != "", "MASTER_KEY_PREVIOUS is set; remove it once the database opens with MASTER_KEY"},
	} {
		if w.applies {
			e.say(Warn, "%s", w.warning)
		}
	}
}

func (e *exam) checkCertificate() {
	if e.cfg.TLSCertFile == "" {
		return
	}
	pair, err := tls.LoadX509KeyPair(e.cfg.TLSCertFile, e.cfg.TLSKeyFile)
	if err != nil {
		e.say(Fail, "TLS_CERT_FILE and TLS_KEY_FILE must be a certificate and its key, in PEM: %s", err)
		return
	}
	leaf, now, host := pair.Leaf, e.Now(), e.cfg.PublicURL.Hostname()
	switch end := stamp(leaf.NotAfter); {
	case now.After(leaf.NotAfter):
		e.say(Fail, "the certificate in TLS_CERT_FILE expired at %s; renew it, and a running server takes up the new one", end)
	case now.Before(leaf.NotBefore):
		e.say(Fail, "the certificate in TLS_CERT_FILE is not valid before %s; check the clock", stamp(leaf.NotBefore))
	case leaf.NotAfter.Sub(now) < renewWithin:
		e.say(Warn, "the certificate in TLS_CERT_FILE expires at %s; renew it, and a running server takes up the new one", end)
	default:
		e.say(OK, "the certificate in TLS_CERT_FILE is valid until %s", end)
	}
	if leaf.VerifyHostname(host) != nil {
		e.say(Warn, "the certificate in TLS_CERT_FILE is not for %s; unless a proxy is in front, get one that is", host)
	}
}

func (e *exam) checkPlaces() {
	if e.cfg.GeoIPFile == "" {
		return
	}
	places, err := geo.Open(e.cfg.GeoIPFile)
	if err != nil {
		e.say(Fail, "%s; the server will not start until GEOIP_DB is corrected or removed", err)
		return
	}
	defer places.Close()
	e.say(OK, "GEOIP_DB can be read")
}

func stamp(t time.Time) string { return t.UTC().Format(time.RFC3339) }
