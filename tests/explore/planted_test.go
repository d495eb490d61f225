package explore

import (
	"flag"
	"fmt"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/powertm/powertm/internal/testenv"
)

var (
	measures    = flag.Bool("measure", false, "try every planted bug from five seeds, and not only the untuned ones from one")
	plantedRuns = flag.String("planted-runs", "4", "how many runs each mended planted bug must pass")
	peer        = flag.String("peer", "", "with -measure, another tmrun, which must need three times as many runs to find the planted bugs")
)

// slowestMedian is well under a third of release 1356c02's.
const slowestMedian = 20

var (
	plantedInGo = []string{"lost-update", "side-effect", "load-then-store", "cache-fill", "torn-audit", "double-close", "late-add", "full-channel"}
	// untuned are the bugs that no choice of strategy or weight has been based on. Keep it so.
	untuned = []string{
		"two-locks.c", "stale-snapshot.c", "hazard.c", "ring-claim.c", "suspended-log.c", "lazy-init.cc", "work-stealing.cc",
		"double-close", "late-add", "full-channel",
	}
)

// runsToFinding returns the median over some first seeds. A bug that is not found counts as one run more than the limit.
func runsToFinding(t *testing.T, line, program string) int {
	t.Helper()
	var runs []int
	trials, giveUp := 1, slowestMedian
	if *measures {
		trials, giveUp = 5, 300
	}
	for trial := range trials {
		got := shell(t, fmt.Sprintf("%s --jobs 1 --runs %d --seed %d %s", line, giveUp, 1+1001*trial, program))
		n := giveUp + 1
		if match := regexp.MustCompile(`(?m)^tmrun: run (\d+) of`).FindStringSubmatch(got.Stderr); match != nil {
			n, _ = strconv.Atoi(match[1]) // they are digits
		} else if got.ExitCode != 0 {
			t.Fatal(got)
		}
		runs = append(runs, n)
	}
	return median(runs)
}

func median(numbers []int) int { return slices.Sorted(slices.Values(numbers))[len(numbers)/2] }

func TestPlantedBugs(t *testing.T) {
	testenv.Slow(t)
	t.Parallel()
	sources, _ := filepath.Glob("testdata/planted/*.c*") // the pattern is good
	goroutines := testenv.BuildGo(t, "ppc64le", "./testdata/planted/goroutines")
	ours, theirs := map[string][]int{}, map[string][]int{}
	for _, source := range append(sources, plantedInGo...) {
		name := filepath.Base(source)
		if !*measures && !slices.Contains(untuned, name) {
			continue
		}
		t.Run(name, func(t *testing.T) {
			faulty, mended := goroutines+" "+name, goroutines+" "+name+" mended"
			if strings.Contains(name, ".") {
				var flags []string
				if name == "two-blocks.cc" {
					flags = []string{"-fgnu-tm"}
				}
				faulty, mended = testenv.BuildC(t, source, flags...), testenv.BuildC(t, source, append(flags, "-DMENDED")...)
			}
			if got := shell(t, "tmrun explore --runs "+*plantedRuns+" "+mended); got.ExitCode != 0 {
				t.Errorf("a false alarm: %v", got)
			}
			group := map[bool]string{false: "tuned", true: "untuned"}[slices.Contains(untuned, name)]
			runs := runsToFinding(t, "tmrun explore --shrink-time 0", faulty)
			ours[group] = append(ours[group], runs)
			t.Log("runs to a finding:", runs)
			if *peer != "" {
				runs = runsToFinding(t, *peer+" explore", faulty)
				theirs[group] = append(theirs[group], runs)
				t.Log("the peer's:", runs)
			}
		})
	}
	for group, runs := range ours {
		most := slowestMedian
		if *peer != "" {
			most = median(theirs[group]) / 3
			t.Logf("the peer's median for the %s bugs is %d", group, median(theirs[group]))
		}
		if t.Logf("the median for the %s bugs is %d", group, median(runs)); median(runs) > most {
			t.Errorf("want at most %d", most)
		}
	}
}
