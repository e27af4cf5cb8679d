package browser

// faultsOfAccess lists what would leave a screen reader without a name or a place.
const faultsOfAccess = `[
	...[...document.querySelectorAll("input, select")].filter((e) => e.checkVisibility() && !e.labels.length && !e.ariaLabel).map((e) => "no label: " + e.name),
	...[...document.querySelectorAll("button, a")].filter((e) => !(e.ariaLabel ?? e.textContent).trim()).map((e) => "no name: " + e.outerHTML),
	...[...document.querySelectorAll("[aria-describedby]")].flatMap((e) => e.getAttribute("aria-describedby").split(" "))
		.filter((id) => !document.getElementById(id)).map((id) => "no element: " + id),
	...[...document.querySelectorAll("[id]")].filter((e) => document.getElementById(e.id) !== e).map((e) => "id used twice: " + e.id),
	...(document.querySelectorAll("h1").length === 1 ? [] : ["not one h1"]),
]`

// LookAt checks that the page which shows those words fits a phone and names its
// controls, and takes its pictures under that name.
func (tab *Tab) LookAt(name, words string) {
	tab.t.Helper()
	tab.WaitForText(words)
	tab.WantFit()
	if faults := Evaluate[[]string](tab, faultsOfAccess); len(faults) > 0 {
		tab.t.Errorf("%s: %q", name, faults)
	}
	tab.Screenshot(name)
}
