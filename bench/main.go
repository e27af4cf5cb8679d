//go:build linux

// Bench seeds a database, starts Doorward and a bare handler on loopback, and measures them side by
// side. It exits with 1 if any answer was wrong. See docs/performance.md.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"net/netip"
	"net/url"
	"os"
	"os/signal"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/doorward-auth/doorward/internal/testenv/sandbox"
)

// timeLimit bounds a whole run, the build and the seeding included.
const timeLimit = time.Hour

type options struct {
	database, binary, logs string
	users, tokens, runs    int
	each, design, idle     time.Duration
	works                  []string

	pocketBase, supabase string
	peerPID              int
}

func main() {
	sandbox.ServeAsJanitor()
	if serveAsYardstick() {
		return
	}
	opts, err := parse()
	if err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(2)
	}
	if err := run(opts); err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

func parse() (o options, err error) {
	flag.StringVar(&o.database, "database", "sqlite", "sqlite, or postgres to start a private server")
	flag.IntVar(&o.users, "users", 10_000, "users to seed, with half as many live sessions")
	flag.IntVar(&o.tokens, "tokens", 30_000, "how many of the sessions, at most, have tokens that the load uses")
	flag.IntVar(&o.runs, "runs", 3, "runs of each work, of which the median is reported")
	flag.DurationVar(&o.each, "for", 8*time.Second, "the length of a run")
	works := flag.String("work", strings.Join(allWorks(), ","), "which works to measure")
	flag.DurationVar(&o.design, "design", 0, "also run the design load for this long, such as 5m")
	flag.DurationVar(&o.idle, "idle", 20*time.Second, "how long to watch an idle server; 0 leaves the footprint out")
	flag.StringVar(&o.binary, "binary", "", "a Doorward to run in place of one built from this tree")
	flag.StringVar(&o.logs, "logs", "", "a folder to copy the programs' logs to")
	flag.StringVar(&o.pocketBase, "pocketbase", "", "measure the PocketBase at this loopback URL, in place of Doorward")
	flag.StringVar(&o.supabase, "supabase", "", "measure the Supabase Auth at this loopback URL, which must confirm addresses by itself")
	flag.IntVar(&o.peerPID, "peer-pid", 0, "the process id of that server, for its CPU and memory")
	flag.Parse()
	o.works = strings.FieldsFunc(*works, func(r rune) bool { return r == ',' })
	return o, o.check(flag.NArg())
}

func (o options) check(arguments int) error {
	switch peer := o.pocketBase + o.supabase; {
	case arguments > 0:
		return errors.New("it takes only flags")
	case o.database != "sqlite" && o.database != "postgres":
		return errors.New("-database must be sqlite or postgres")
	case o.users < 1000 || o.users > 10_000_000:
		return errors.New("-users must be 1,000 to 10,000,000")
	case o.tokens < 500 || o.tokens > 500_000:
		return errors.New("-tokens must be 500 to 500,000")
	case o.runs < 1 || o.runs > 9 || o.runs%2 == 0 || o.each <= 0 || o.each > time.Minute || o.design < 0 || o.design > 10*time.Minute || o.idle < 0 || o.idle > time.Minute:
		return errors.New("-runs must be odd and at most 9, -for and -idle at most 1m, and -design at most 10m")
	case o.design > 0 && o.users < 10_000:
		return errors.New("-design needs 10,000 users, or one would be asked for the same TOTP code twice")
	case slices.ContainsFunc(o.works, func(name string) bool { return !slices.Contains(allWorks(), name) }):
		return fmt.Errorf("-work takes %s", strings.Join(allWorks(), ", "))
	case o.pocketBase != "" && o.supabase != "" || peer != "" && o.design > 0:
		return errors.New("one peer is measured at a time, and without -design")
	case peer != "" && !onLoopback(peer):
		return errors.New("a peer must be at a loopback address, such as http://127.0.0.1:8090")
	}
	return nil
}

func onLoopback(address string) bool {
	u, err := url.Parse(address)
	if err != nil {
		return false
	}
	ip, err := netip.ParseAddr(u.Hostname())
	return err == nil && ip.IsLoopback() && u.Scheme == "http"
}

func run(o options) (err error) {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	ctx, cancel := context.WithTimeout(ctx, timeLimit)
	defer cancel()
	box, err := sandbox.New()
	if err != nil {
		return err
	}
	defer func() {
		if o.logs != "" {
			err = errors.Join(err, box.SaveLogs(o.logs))
		}
		err = errors.Join(err, box.Close())
	}()
	floor, err := startFloor(ctx, box)
	if err != nil {
		return err
	}
	if o.pocketBase+o.supabase != "" {
		peer, err := meetPeer(ctx, o)
		if err != nil {
			return err
		}
		return compare(ctx, o, floor, peer)
	}
	return measureDoorward(ctx, o, box, floor)
}

func measureDoorward(ctx context.Context, o options, box *sandbox.Box, floor subject) error {
	d, err := install(ctx, box, o)
	if err != nil {
		return err
	}
	if err := d.seed(ctx, o.users, o.tokens); err != nil {
		return err
	}
	if err := d.start(ctx); err != nil {
		return err
	}
	// The design load comes first, so that the peak of memory is its own.
	if o.design > 0 {
		err = d.designLoad(ctx, o.design)
	}
	err = errors.Join(err, compare(ctx, o, floor, d.subject()))
	if o.idle > 0 {
		err = errors.Join(err, d.footprint(ctx, o.idle))
	}
	return errors.Join(err, d.checkLog())
}
