//go:build linux

// Drill starts a cluster on loopback, breaks it under load, and reports what clients lost. It exits
// with 1 if a promise was broken. See docs/drills.md.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/doorward-auth/doorward/drill/crowd"
	"github.com/doorward-auth/doorward/drill/rig"
	"github.com/doorward-auth/doorward/internal/testenv/sandbox"
)

// timeLimit bounds a whole run, the build included.
const timeLimit = 20 * time.Minute

// form is the size of a run.
type form struct {
	people, logouts int
	// calm is the time before and after a fault, and outage how long a part stays away.
	calm, outage, drain time.Duration
	fsync               bool
}

type options struct {
	form
	drills       []drill
	sabotage     string
	binary, logs string
}

func main() {
	sandbox.ServeAsJanitor()
	opts, err := parse()
	if err != nil {
		fmt.Fprintln(os.Stderr, "drill:", err)
		os.Exit(2)
	}
	if err := run(opts); err != nil {
		fmt.Fprintln(os.Stderr, "drill:", err)
		os.Exit(1)
	}
}

func parse() (opts options, err error) {
	var names []string
	for _, d := range drills() {
		names = append(names, d.name)
	}
	short := flag.Bool("short", false, "run the short form, which takes about a minute")
	only := flag.String("only", "", "run only these, between commas: "+strings.Join(names, ", "))
	flag.StringVar(&opts.sabotage, "break", "", "spoil the set-up, to see the drills fail: "+strings.Join(sabotages(), ", "))
	flag.StringVar(&opts.binary, "binary", "", "run this Doorward, and build none")
	flag.StringVar(&opts.logs, "logs", "", "copy every program's log into this folder")
	flag.Parse()
	if flag.NArg() > 0 {
		return opts, errors.New("it takes only flags; see -help")
	}
	if opts.sabotage != "" && !slices.Contains(sabotages(), opts.sabotage) {
		return opts, fmt.Errorf("-break takes one of %s", strings.Join(sabotages(), ", "))
	}

	opts.form = form{people: 32, logouts: 300, calm: 4 * time.Second, outage: 5 * time.Second, drain: 5 * time.Second, fsync: true}
	if *short {
		opts.form = form{people: 12, logouts: 50, calm: time.Second, outage: 1500 * time.Millisecond, drain: 3 * time.Second}
	}
	if *only == "" {
		opts.drills = slices.DeleteFunc(drills(), func(d drill) bool { return *short && d.long })
		return opts, nil
	}
	for name := range strings.SplitSeq(*only, ",") {
		i := slices.Index(names, name)
		if i < 0 {
			return opts, fmt.Errorf("-only takes some of %s", strings.Join(names, ", "))
		}
		opts.drills = append(opts.drills, drills()[i])
	}
	return opts, nil
}

func run(opts options) (err error) {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM, syscall.SIGHUP)
	defer stop()
	ctx, cancel := context.WithTimeout(ctx, timeLimit)
	defer cancel()
	defer func() {
		if err != nil && ctx.Err() != nil {
			err = fmt.Errorf("stopped: %w", context.Cause(ctx))
		}
	}()

	source, err := sandbox.Source(ctx)
	if err != nil {
		return err
	}
	fmt.Println("Starting HAProxy, two nodes, PgBouncer, PostgreSQL with a standby, and Redis")
	r, err := rig.Start(ctx, rig.Options{Source: source, Binary: opts.binary, Drain: opts.drain, Fsync: opts.fsync})
	if err != nil {
		return err
	}
	defer func() {
		if opts.logs != "" {
			err = errors.Join(err, r.SaveLogs(opts.logs))
		}
		err = errors.Join(err, r.Close())
	}()

	s := &stage{options: opts, rig: r, crowd: crowd.New(r.URL(), [2]string{r.Nodes[0].URL(), r.Nodes[1].URL()})}
	if err := s.prepare(ctx); err != nil {
		return err
	}
	var results []result
	for _, d := range opts.drills {
		fmt.Printf("\n%s: %s\n", d.name, d.about)
		if d.measure != nil {
			err = d.measure(s, ctx)
		} else {
			results = append(results, result{drill: d})
			results[len(results)-1].Verdict, err = s.perform(ctx, d)
		}
		if err != nil {
			return fmt.Errorf("%s: %w", d.name, err)
		}
	}
	return report(os.Stdout, results)
}
