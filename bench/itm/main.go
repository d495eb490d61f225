// Itm runs the same C programs on GCC's libitm and on ours, and prints the time
// for one operation on each, with the ratio:
//
//	go run ./bench/itm [-threads 1,2,8] [-method NAME] [WORKLOAD...]
//
// The two libraries take turns, and each figure is the median of the runs.
package main

import (
	"bytes"
	_ "embed"
	"flag"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/powertm/powertm/internal/run/libitm"
)

//go:embed testdata/workloads.c
var source []byte

var allWorkloads = []string{
	"transfers", "list", "tree", "hash", "overdrafts", "lookups", "memcpy", "reservations", "compute", "polling",
}

type benchmark struct {
	workloads, threads []string
	method             string
	runs               int
	duration           time.Duration

	program string
}

func main() {
	var b benchmark
	threads := flag.String("threads", "1,2,8", "the numbers of threads to try")
	flag.StringVar(&b.method, "method", "", "ITM_DEFAULT_METHOD for both libraries (default: each one's own)")
	flag.IntVar(&b.runs, "runs", 5, "runs for each figure")
	flag.DurationVar(&b.duration, "time", 200*time.Millisecond, "the length of a run")
	flag.Parse()
	b.threads = strings.Split(*threads, ",")
	if b.workloads = flag.Args(); len(b.workloads) == 0 {
		b.workloads = allWorkloads
	}
	if err := b.run(os.Stdout); err != nil {
		fmt.Fprintln(os.Stderr, "itm:", err)
		os.Exit(1)
	}
}

func (b *benchmark) run(out io.Writer) error {
	for _, name := range b.workloads {
		if !slices.Contains(allWorkloads, name) {
			return fmt.Errorf("no workload %q; there are %s", name, strings.Join(allWorkloads, ", "))
		}
	}
	ourDir, err := libitm.Cached(libitm.Arch(runtime.GOARCH))
	if err != nil {
		return err
	}
	dir, err := os.MkdirTemp("", "bench-itm")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	if err := b.compile(dir); err != nil {
		return err
	}

	fmt.Fprintf(out, "%-12s %7s %10s %10s %6s\n", "workload", "threads", "GCC ns", "ours ns", "ratio")
	for _, workload := range b.workloads {
		for _, threads := range b.threads {
			gcc, ours, err := b.compare(workload, threads, ourDir)
			if err != nil {
				return err
			}
			fmt.Fprintf(out, "%-12s %7s %10.1f %10.1f %6.2f\n", workload, threads, gcc, ours, ours/gcc)
		}
	}
	return nil
}

func (b *benchmark) compile(dir string) error {
	b.program = filepath.Join(dir, "workloads")
	cmd := exec.Command("gcc", "-O2", "-g", "-Wall", "-Wextra", "-Werror", "-Wno-clobbered", "-fgnu-tm", "-pthread",
		"-fno-isolate-erroneous-paths-dereference", // GCC 12 crashes on such paths in a transaction
		"-o", b.program, "-x", "c", "-")
	cmd.Stdin = bytes.NewReader(source)
	if output, err := cmd.CombinedOutput(); err != nil {
		return fmt.Errorf("gcc: %w\n%s", err, output)
	}
	return nil
}

func (b *benchmark) compare(workload, threads, ourDir string) (gcc, ours float64, err error) {
	var times [2][]float64
	for range max(b.runs, 1) {
		// In strict turns, one library could keep getting the same core or the same pages.
		for _, i := range rand.Perm(len(times)) {
			ns, err := b.measure(workload, threads, [...]string{"", ourDir}[i])
			if err != nil {
				return 0, 0, err
			}
			times[i] = append(times[i], ns)
		}
	}
	return median(times[0]), median(times[1]), nil
}

func (b *benchmark) measure(workload, threads, libraryPath string) (float64, error) {
	cmd := exec.Command(b.program, workload, threads, fmt.Sprint(b.duration.Milliseconds()))
	cmd.Env = []string{"LD_LIBRARY_PATH=" + libraryPath}
	if b.method != "" {
		cmd.Env = append(cmd.Env, "ITM_DEFAULT_METHOD="+b.method)
	}
	output, err := cmd.CombinedOutput()
	if err != nil {
		return 0, fmt.Errorf("%s: %w\n%s", workload, err, output)
	}
	return strconv.ParseFloat(strings.TrimSpace(string(output)), 64)
}

func median(values []float64) float64 {
	slices.Sort(values)
	return values[len(values)/2]
}
