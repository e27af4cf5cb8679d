//go:build linux

package main

import (
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/doorward-auth/doorward/drill/judge"
)

type result struct {
	drill
	judge.Verdict
}

// report prints the figures, and returns the broken promises as an error.
func report(w io.Writer, results []result) error {
	if len(results) == 0 {
		return nil
	}
	table := tabwriter.NewWriter(w, 0, 0, 3, ' ', 0)
	fmt.Fprint(table, "\n\t\tfailed\tfailed after\tlongest gap\tlongest gap\twrites\trevoked tokens\twrongly\n",
		"drill\trequests\tat first\tretries\tin checks\tin writes\tlost\taccepted\tsigned out\n")
	var breaches []string
	for _, r := range results {
		fmt.Fprintf(table, "%s\t%d\t%d\t%d\t%s\t%s\t%d of %d\t%d of %d\t%d\n", r.name, r.Requests, r.FailedFirst, r.FailedFinally,
			brief(r.CheckGap), brief(r.WriteGap), r.Lost, r.Acknowledged, r.Accepted, r.Revoked, r.SignedOut)
		for _, breach := range r.Breaches(r.seamless) {
			breaches = append(breaches, r.name+": "+breach)
		}
	}
	if err := table.Flush(); err != nil {
		return err
	}
	if len(breaches) > 0 {
		return errors.New("FAILED\n  " + strings.Join(breaches, "\n  "))
	}
	_, err := fmt.Fprintln(w, "\nNo write was lost, no revoked token passed, nobody was signed out, and token checks went on.")
	return err
}

func listFailures(counts map[string]int) string {
	var list []string
	for _, what := range slices.Sorted(maps.Keys(counts)) {
		list = append(list, fmt.Sprintf("%s (%d)", what, counts[what]))
	}
	return strings.Join(list, ", ")
}

func percentiles(samples []time.Duration) string {
	at := func(p int) string { return brief(judge.Percentile(samples, p)) }
	return fmt.Sprintf("p50 %s, p99 %s, longest %s, of %d", at(50), at(99), at(100), len(samples))
}

func brief(d time.Duration) string {
	switch {
	case d < 10*time.Millisecond:
		return fmt.Sprintf("%.1f ms", d.Seconds()*1000)
	case d < time.Second:
		return fmt.Sprintf("%d ms", d.Milliseconds())
	}
	return fmt.Sprintf("%.1f s", d.Seconds())
}
