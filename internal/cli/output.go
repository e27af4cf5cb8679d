package cli

import (
	"encoding/json"
	"fmt"
	"io"
	"strings"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"github.com/doorward-auth/doorward/internal/cli/plaintext"
	"github.com/doorward-auth/doorward/internal/core/paging"
)

// What is printed here may come from a file, the database or another server, so all of it
// passes through plaintext.

func addJSONFlag(cmd *cobra.Command) { cmd.PersistentFlags().Bool("json", false, "print JSON") }

func wantsJSON(cmd *cobra.Command) bool { return cmd.Flag("json").Value.String() == "true" }

// report prints a result as JSON if that was asked for, and otherwise in lines of words.
func report[T any](cmd *cobra.Command, result T, words ...string) error {
	if wantsJSON(cmd) {
		return json.NewEncoder(plaintext.NewWriter(cmd.OutOrStdout())).Encode(result)
	}
	return printLines(cmd.OutOrStdout(), words)
}

// remark prints a line that is no part of the result.
func remark(cmd *cobra.Command, format string, args ...any) {
	cmd.PrintErrln(plaintext.Line(fmt.Sprintf(format, args...)))
}

func printLines(w io.Writer, lines []string) error {
	for _, line := range lines {
		if _, err := fmt.Fprintln(w, plaintext.Line(line)); err != nil {
			return err
		}
	}
	return nil
}

// A listing prints results as they come, and keeps none. As JSON it is one array, with a
// result on each line.
type listing[T any] struct {
	cmd *cobra.Command
	// table is nil unless the words are cells.
	table *tabwriter.Writer
	added int
}

func newListing[T any](cmd *cobra.Command) *listing[T] { return &listing[T]{cmd: cmd} }

func newTable[T any](cmd *cobra.Command, headings ...string) *listing[T] {
	l := newListing[T](cmd)
	if !wantsJSON(cmd) {
		l.table = tabwriter.NewWriter(cmd.OutOrStdout(), 0, 0, 2, ' ', 0)
		fmt.Fprintln(l.table, strings.Join(headings, "\t"))
	}
	return l
}

// add prints a result, or else its words: lines, or the cells of a table's row.
func (l *listing[T]) add(result T, words ...string) error {
	l.added++
	switch {
	case wantsJSON(l.cmd):
		return l.addElement(result)
	case l.table == nil:
		return printLines(l.cmd.OutOrStdout(), words)
	}
	for i, cell := range words {
		words[i] = plaintext.Line(cell)
	}
	if _, err := fmt.Fprintln(l.table, strings.Join(words, "\t")); err != nil || l.added%paging.MaxLimit != 0 {
		return err
	}
	// A table holds its rows until it is flushed.
	return l.table.Flush()
}

func (l *listing[T]) addElement(result T) error {
	element, err := json.Marshal(result)
	if err != nil {
		return err
	}
	before := ",\n"
	if l.added == 1 {
		before = "[\n"
	}
	_, err = io.WriteString(l.cmd.OutOrStdout(), before+plaintext.Line(string(element)))
	return err
}

// end completes the listing, unless it failed before it began, and returns that failure.
func (l *listing[T]) end(failed error) (err error) {
	switch {
	case failed != nil && l.added == 0:
	case l.table != nil:
		err = l.table.Flush()
	case wantsJSON(l.cmd) && l.added == 0:
		_, err = io.WriteString(l.cmd.OutOrStdout(), "[\n]\n")
	case wantsJSON(l.cmd):
		_, err = io.WriteString(l.cmd.OutOrStdout(), "\n]\n")
	}
	if failed != nil {
		return failed
	}
	return err
}

// count returns "1 tenant" or "2 tenants".
func count(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return fmt.Sprintf("%d %s", n, noun)
}
