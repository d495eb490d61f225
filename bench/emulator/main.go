//go:build linux

// Emulator times tmrun beside qemu-ppc64le, each on one core, and prints the
// ratios. From the top of the repository:
//
//	go run ./bench/emulator [-runs N] [-only REGEXP]
//
// It needs Debian's qemu-user and gcc-powerpc64le-linux-gnu. Programs inherit
// the environment, so POWERTM_ENGINE=interpret measures the interpreter.
package main

import (
	"flag"
	"fmt"
	"math"
	"os"
	"regexp"
	"slices"
	"time"
)

var (
	runs = flag.Int("runs", 3, "run each program `N` times, and keep the fastest")
	only = flag.String("only", "", "measure only the lines that match `REGEXP`")
)

var (
	goPackages = []string{"compress/flate", "crypto/sha256", "encoding/json", "math/big", "regexp", "sort", "strings"}
	cPrograms  = []string{"integer", "float", "vector"}
	// weakPackages are tested with --memory power and without.
	weakPackages = []string{"sync", "sync/atomic", "context", "sort"}
	// transactionSteps are lengths of transaction for testdata/transaction.c.
	transactionSteps = []int{10_000, 1000, 100}
)

func main() {
	flag.Parse()
	if err := run(); err != nil {
		fmt.Fprintln(os.Stderr, "bench/emulator:", err)
		os.Exit(1)
	}
}

// A comparison is one line of the report: a command, and the one that it is
// measured against.
type comparison struct {
	name    string
	prepare func() (subject, peer command, err error)
	// sameOutput says that the two must print the same.
	sameOutput bool
}

func run() error {
	wanted, err := regexp.Compile(*only)
	if err != nil {
		return err
	}
	w, err := newWorkshop()
	if err != nil {
		return err
	}
	defer os.RemoveAll(w.dir)

	var mix, transactions, weak []comparison
	for _, pkg := range goPackages {
		mix = append(mix, comparison{"go test " + pkg, func() (command, command, error) { return w.onBoth(w.goTest(pkg)) }, false})
	}
	for _, name := range cPrograms {
		mix = append(mix, comparison{name + ".c", func() (command, command, error) { return w.onBoth(w.cProgram(name)) }, true})
	}
	for _, steps := range transactionSteps {
		transactions = append(transactions, comparison{fmt.Sprintf("transactions of %d steps", steps), func() (command, command, error) {
			program, err := w.cProgram("transaction")
			return w.emulated(program.with("inside", fmt.Sprint(steps))), w.emulated(program.with("outside", fmt.Sprint(steps))), err
		}, true})
	}
	for _, pkg := range weakPackages {
		weak = append(weak, comparison{"memory: go test " + pkg, func() (command, command, error) { return w.inBothOrders(w.goTest(pkg)) }, false})
	}
	weak = append(weak, comparison{"memory: integer.c", func() (command, command, error) { return w.inBothOrders(w.cProgram("integer")) }, true})
	weak = append(weak, comparison{"memory: primes, in Go", func() (command, command, error) { return w.inBothOrders(w.goProgram("primes")) }, true})
	for _, items := range []string{"20000", "200000", "2000000"} {
		weak = append(weak, comparison{"memory: queue.c " + items, func() (command, command, error) {
			program, err := w.cProgram("queue")
			return w.inBothOrders(program.with(items), err)
		}, true})
	}
	hello := []comparison{{"hello, world in Go", func() (command, command, error) { return w.onBoth(w.goProgram("hello")) }, true}}

	for _, section := range []struct {
		subject, peer string
		comparisons   []comparison
	}{{"tmrun", "QEMU", mix}, {"tmrun", "QEMU", hello}, {"inside", "outside", transactions}, {"power", "sequential", weak}} {
		chosen := slices.DeleteFunc(section.comparisons, func(c comparison) bool { return !wanted.MatchString(c.name) })
		if len(chosen) > 0 {
			fmt.Printf("%-28s %17s %17s %7s\n", "", section.subject, section.peer, "ratio")
			if err := report(chosen); err != nil {
				return err
			}
		}
	}
	return nil
}

func report(comparisons []comparison) error {
	var logs float64
	for _, c := range comparisons {
		subject, peer, err := c.measure()
		if err != nil {
			return fmt.Errorf("%s: %w", c.name, err)
		}
		ratio := subject.time.Seconds() / peer.time.Seconds()
		logs += math.Log(ratio)
		fmt.Printf("%-28s %v %v %7.2f\n", c.name, subject, peer, ratio)
	}
	if len(comparisons) > 1 {
		fmt.Printf("%-64s %7.2f\n", "geometric mean", math.Exp(logs/float64(len(comparisons))))
	}
	fmt.Println()
	return nil
}

// measure runs the two in turn, so that both meet the same disturbances.
func (c comparison) measure() (subject, peer cost, err error) {
	var commands [2]command
	if commands[0], commands[1], err = c.prepare(); err != nil {
		return subject, peer, err
	}
	best := [2]cost{{time: math.MaxInt64}, {time: math.MaxInt64}}
	for range max(*runs, 1) {
		var outputs [2]string
		for i, command := range commands {
			var spent cost
			if outputs[i], spent, err = command.run(); err != nil {
				return subject, peer, err
			}
			best[i] = cost{min(best[i].time, spent.time), max(best[i].peakBytes, spent.peakBytes)}
		}
		if c.sameOutput && outputs[0] != outputs[1] {
			return subject, peer, fmt.Errorf("the outputs differ: %q and %q", outputs[0], outputs[1])
		}
	}
	return best[0], best[1], nil
}

// A cost is the processor time and the resident memory that a run took.
type cost struct {
	time      time.Duration
	peakBytes int64
}

func (c cost) String() string {
	return fmt.Sprintf("%6d ms %4d MB", c.time.Milliseconds(), c.peakBytes/1e6)
}
