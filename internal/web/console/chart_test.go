package console

import (
	"fmt"
	"strconv"
	"testing"
)

func steps(n int) (names []string) {
	for i := range n {
		names = append(names, strconv.Itoa(i))
	}
	return names
}

func TestAChartsScaleIsRoundAndHoldsItsHighestBar(t *testing.T) {
	for highest, want := range map[int]string{
		0: "[2 1 0]", 1: "[2 1 0]", 7: "[8 4 0]", 16: "[16 8 0]", 17: "[20 10 0]", 101: "[120 60 0]", 1_234_567: "[1,600,000 800,000 0]",
	} {
		c := newChart(steps(2), []int{0, highest}, 2)
		if got := fmt.Sprint(c.Scale); got != want || c.Empty != (highest == 0) {
			t.Errorf("up to %d: the scale is %s and Empty is %t, want %s", highest, got, c.Empty, want)
		}
	}
}

func TestBarsAreInProportionAndTheSmallestStillShows(t *testing.T) {
	var got string
	for _, b := range newChart(steps(4), []int{4000, 1000, 1, 0}, 4).Bars {
		got += fmt.Sprintf("%s from %s for %s; ", b.Value, b.Y, b.Height)
	}
	if want := "4,000 from 0.00% for 100.00%; 1,000 from 75.00% for 25.00%; 1 from 98.50% for 1.50%; 0 from 100.00% for 0.00%; "; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
	if b := newShareChart(steps(1), []int{20}, 1).Bars[0]; b.Height != 20 || b.Value != "20%" {
		t.Errorf("a share of 20%% is drawn as %+v", b)
	}
}

func TestBarsNeverOverlapAndLabelsAreFewAndInsideThePlot(t *testing.T) {
	for _, n := range []int{2, 7, 24, 30, 90, 366} {
		c, edge := newChart(steps(n), make([]int, n), 7), share(0)
		for _, b := range c.Bars {
			if b.X <= edge || b.X+b.Width >= 100 {
				t.Fatalf("of %d bars, %+v is out of its place", n, b)
			}
			edge = b.X + b.Width
		}
		if len(c.Marks) < 2 || len(c.Marks) > 7 || c.Marks[0].X < 5 || c.Marks[len(c.Marks)-1].X > 95 {
			t.Errorf("%d bars have the labels %v", n, c.Marks)
		}
	}
}
