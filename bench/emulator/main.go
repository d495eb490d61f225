//go:build linux

// Emulator times tmrun beside qemu-ppc64le, and prints the ratios: of processor
// time on one core, and of wall time on all. From the top of the repository:
//
//	go run ./bench/emulator [-runs N] [-only REGEXP] [-root DIR] [-tmrun FILE]
//
// It needs Debian's qemu-user and gcc-powerpc64le-linux-gnu. Programs inherit
// the environment, so POWERTM_ENGINE=interpret measures the interpreter. The
// lines for Debian's programs need a sysroot:
//
//	tmrun sysroot -o DIR memcached perl openjdk-17-jre-headless
package main

import (
	"flag"
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"time"
)

var (
	runs  = flag.Int("runs", 3, "run each program `N` times, and keep the fastest")
	only  = flag.String("only", "", "measure only the lines that match `REGEXP`")
	root  = flag.String("root", "", "measure memcached, Perl and Java from the sysroot `DIR`")
	tmrun = flag.String("tmrun", "", "measure `FILE`, instead of building tmrun")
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

	for _, s := range []section{
		{"tmrun", "QEMU", mix, true}, {"tmrun", "QEMU", hello, true}, {"tmrun", "QEMU", w.withThreads(), true},
		{"inside", "outside", transactions, false}, {"power", "sequential", weak, false},
	} {
		s.comparisons = slices.DeleteFunc(s.comparisons, func(c comparison) bool { return !wanted.MatchString(c.name) })
		if len(s.comparisons) > 0 {
			if err := s.report(); err != nil {
				return err
			}
		}
	}
	return nil
}

// withThreads returns the programs whose threads take locks, and the large ones.
func (w *workshop) withThreads() []comparison {
	mutex := func(name string, args ...string) comparison {
		return comparison{name, func() (command, command, error) {
			program, err := w.cProgram("mutex")
			return w.threaded(program.with(args...).eliding(), err)
		}, true}
	}
	debian := func(name string, program command, sameOutput bool) comparison {
		return comparison{name, func() (command, command, error) { return w.fromDebian(program) }, sameOutput}
	}
	all := []comparison{
		mutex("mutex.c, own counters", "4", "1000000", "own"),
		mutex("mutex.c, ten times as long", "4", "10000000", "own"),
		mutex("mutex.c, one counter", "4", "1000000", "shared"),
		{"two busy threads", func() (command, command, error) { return w.threaded(w.cProgram("busy")) }, true},
	}
	if *root == "" {
		return all
	}
	socket := filepath.Join(w.dir, "socket")
	memcached := command{argv: []string{"usr/bin/memcached", "-t", "4", "-s", socket, "-u", "root"}} // only root heeds -u
	memcached.client = func() error { return loadMemcached(socket) }
	java := command{argv: []string{"usr/lib/jvm/java-17-openjdk-ppc64el/bin/java"}}
	return append(all,
		debian("memcached", memcached.eliding(), true),
		debian("Perl threads", command{argv: []string{"usr/bin/perl", sources + "threads.pl"}}.eliding(), true),
		// The JVM says whether it could map its archive of classes, which needs pages of 4 KiB.
		debian("java -version", java.with("-version"), false),
		debian("java -Xshare:off -version", java.with("-Xshare:off", "-version"), true))
}

// A section is one table of the report.
type section struct {
	subject, peer string
	comparisons   []comparison
	allCores      bool // it also has wall times
}

func (s section) report() error {
	fmt.Printf("%-28s %17s %17s %7s", "on one core", s.subject, s.peer, "ratio")
	if s.allCores {
		fmt.Printf("   wall time on %d cores", runtime.NumCPU())
	}
	fmt.Println()
	var logs float64
	for _, c := range s.comparisons {
		subject, peer, err := c.prepare()
		if err != nil {
			return fmt.Errorf("%s: %w", c.name, err)
		}
		best, err := c.measure(startOnOneCore, subject, peer)
		if err != nil {
			return err
		}
		ratio := best[0].time.Seconds() / best[1].time.Seconds()
		logs += math.Log(ratio)
		fmt.Printf("%-28s %v %v %7.2f", c.name, best[0], best[1], ratio)
		if s.allCores {
			if best, err = c.measure((*exec.Cmd).Start, subject, peer); err != nil {
				return err
			}
			fmt.Printf(" %6d ms %6d ms %5.2f", best[0].wall.Milliseconds(), best[1].wall.Milliseconds(), best[0].wall.Seconds()/best[1].wall.Seconds())
		}
		fmt.Println()
	}
	if len(s.comparisons) > 1 {
		fmt.Printf("%-64s %7.2f\n", "geometric mean", math.Exp(logs/float64(len(s.comparisons))))
	}
	fmt.Println()
	return nil
}

// measure runs the two in turn, so that both meet the same disturbances.
func (c comparison) measure(start func(*exec.Cmd) error, subject, peer command) (best [2]cost, err error) {
	best[0] = cost{time: math.MaxInt64, wall: math.MaxInt64}
	best[1] = best[0]
	for range max(*runs, 1) {
		var outputs [2]string
		for i, command := range []command{subject, peer} {
			var spent cost
			if outputs[i], spent, err = command.run(start); err != nil {
				return best, fmt.Errorf("%s: %w", c.name, err)
			}
			best[i] = cost{min(best[i].time, spent.time), min(best[i].wall, spent.wall), max(best[i].peakBytes, spent.peakBytes)}
		}
		if c.sameOutput && outputs[0] != outputs[1] {
			return best, fmt.Errorf("%s: the outputs differ: %q and %q", c.name, outputs[0], outputs[1])
		}
	}
	return best, nil
}

// A cost is the processor time, the wall time and the resident memory that a run took.
type cost struct {
	time, wall time.Duration
	peakBytes  int64
}

func (c cost) String() string {
	return fmt.Sprintf("%6d ms %4d MB", c.time.Milliseconds(), c.peakBytes/1e6)
}
