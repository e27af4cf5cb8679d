// Package spreadsheet keeps text that others wrote from running as a formula.
package spreadsheet

import "regexp"

// formulaStart finds what a spreadsheet would take for the start of a formula: at the
// start of a cell, or after what it may take for the end of one, as where the separator
// is the semicolon.
var formulaStart = regexp.MustCompile(`(^|[;,\t\r\n])([\s"\pZ\p{Cf}]*[-=+@＝＋－＠])`)

// Inert returns the cells of a CSV row, with an apostrophe before whatever could start a formula.
func Inert(cells ...string) []string {
	for i, cell := range cells {
		cells[i] = formulaStart.ReplaceAllString(cell, "$1'$2")
	}
	return cells
}
