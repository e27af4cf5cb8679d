package config

import (
	"cmp"
	"errors"
	"maps"
	"net"
	"net/url"
	"slices"
	"strconv"
	"strings"
)

// Redis is what REDIS_URL says.
type Redis struct {
	// Addrs are those of the one server, of the sentinels, or of some of a cluster's nodes.
	Addrs []string
	// Master is the name that sentinels know it by, and is empty without them.
	Master  string
	Cluster bool
	DB      int

	Username, Password                 string
	SentinelUsername, SentinelPassword string

	TLS                       bool
	CAFile, CertFile, KeyFile string
	// Ignored names the options that mean nothing here, as other programs may share the URL.
	Ignored []string
}

func parseRedisURL(text string) (*Redis, error) {
	text, hosts := cutHosts(text)
	u, err := parseURL(text, "redis", "rediss", "redis+sentinel", "rediss+sentinel", "redis+cluster", "rediss+cluster")
	if err != nil {
		return nil, err
	}
	transport, mode, _ := strings.Cut(u.Scheme, "+")
	r := &Redis{Cluster: mode == "cluster", TLS: transport == "rediss", Username: u.User.Username()}
	r.Password, _ = u.User.Password()
	path, port := strings.Trim(u.Path, "/"), "6379"
	if mode == "sentinel" {
		if r.Master, path, _ = strings.Cut(path, "/"); r.Master == "" {
			return nil, errors.New("must name the master after the sentinels, as in redis+sentinel://a:26379,b:26379/mymaster")
		}
		port = "26379"
	}
	if r.DB, err = strconv.Atoi(cmp.Or(path, "0")); err != nil || r.DB < 0 || r.Cluster && r.DB != 0 {
		return nil, errors.New("must end in a database's number, or in none; a cluster has only 0")
	}
	for _, host := range hosts {
		one, err := url.Parse("//" + host)
		if err != nil {
			return nil, errBadURL
		}
		if _, err := canonicalHost(one); err != nil {
			return nil, err
		}
		r.Addrs = append(r.Addrs, net.JoinHostPort(one.Hostname(), cmp.Or(one.Port(), port)))
	}
	if len(r.Addrs) > 1 && mode == "" {
		return nil, errors.New("has several hosts, and so must begin with redis+sentinel:// or redis+cluster://")
	}
	return r, r.readOptions(u.RawQuery)
}

func (r *Redis) readOptions(query string) error {
	options, err := url.ParseQuery(query)
	if err != nil {
		return errBadURL
	}
	for name, field := range map[string]*string{
		"sentinel_username": &r.SentinelUsername, "sentinel_password": &r.SentinelPassword, "ca_file": &r.CAFile, "cert_file": &r.CertFile, "key_file": &r.KeyFile,
	} {
		*field = options.Get(name)
		options.Del(name)
	}
	switch r.Ignored = slices.Sorted(maps.Keys(options)); {
	case !r.TLS && r.CAFile+r.CertFile+r.KeyFile != "":
		return errors.New("names TLS files, and so must begin with rediss")
	case (r.CertFile == "") != (r.KeyFile == ""):
		return errors.New("must have both cert_file and key_file, or neither")
	}
	return nil
}

// cutHosts returns a URL's hosts, which commas separate, and the URL with only the first, which net/url can read.
func cutHosts(text string) (single string, hosts []string) {
	scheme, rest, found := strings.Cut(text, "://")
	if !found {
		return text, nil
	}
	end := strings.IndexAny(rest+"/", "/?#")
	begin := strings.LastIndex(rest[:end], "@") + 1
	hosts = strings.Split(rest[begin:end], ",")
	return scheme + "://" + rest[:begin] + hosts[0] + rest[end:], hosts
}
