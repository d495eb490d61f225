package stm

import (
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"testing"
)

// testdata/libitm.c has the same numbers.
const (
	size          = 1024 // accounts, or keys
	scanOneIn     = 1000 // operations of the scan workload; the others are transfers
	queueCapacity = 64
)

var writePercent = flag.Uint64("writes", 1, "percentage of writes in the map and tree workloads")

// An op does one operation, chosen by 64 random bits.
type op func(random uint64)

// A peer sets up a workload. Afterwards, ok reports whether n operations left
// the data as they should.
type peer struct {
	name  string
	setUp func() (do op, ok func(n int) bool)
}

func compare(b *testing.B, workload string, peers ...peer) {
	for _, goroutines := range []int{1, 2, 8} {
		b.Run(fmt.Sprint("goroutines=", goroutines), func(b *testing.B) {
			for _, p := range peers {
				b.Run("with="+p.name, func(b *testing.B) { measure(b, goroutines, p) })
			}
			b.Run("with=libitm", func(b *testing.B) { measureLibitm(b, goroutines, workload) })
		})
	}
}

func measure(b *testing.B, goroutines int, p peer) {
	do, ok := p.setUp()
	b.ReportAllocs()
	b.ResetTimer()
	share(b.N, goroutines, do)
	b.StopTimer()
	if !ok(b.N) {
		b.Fatal("the data is wrong afterwards")
	}
}

// share has goroutines do n operations between them.
func share(n, goroutines int, do op) {
	var wg sync.WaitGroup
	for i := range goroutines {
		wg.Go(func() {
			random := uint64(i+1) * 0x9e3779b97f4a7c15
			for range (n + i) / goroutines {
				random ^= random << 13
				random ^= random >> 7
				random ^= random << 17
				do(random)
			}
		})
	}
	wg.Wait()
}

func twoKeys(random uint64) (a, b int) { return int(random % size), int(random >> 16 % size) }

var scratch string

func TestMain(m *testing.M) {
	var err error
	if scratch, err = os.MkdirTemp("", "stm"); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
	defer os.RemoveAll(scratch)
	m.Run()
}

var buildLibitm = sync.OnceValues(func() (string, error) {
	program := filepath.Join(scratch, "libitm")
	gcc := exec.Command("gcc", "-O2", "-Wall", "-Wextra", "-Werror", "-Wno-clobbered", "-fgnu-tm", "-pthread",
		"-o", program, "testdata/libitm.c")
	if output, err := gcc.CombinedOutput(); err != nil {
		return "", fmt.Errorf("%w\n%s", err, output)
	}
	return program, nil
})

func measureLibitm(b *testing.B, threads int, workload string) {
	if _, err := exec.LookPath("gcc"); err != nil {
		b.Skip("gcc is not installed")
	}
	program, err := buildLibitm()
	if err != nil {
		b.Fatal(err)
	}
	b.ResetTimer()
	cmd := exec.Command(program, workload, strconv.Itoa(threads), strconv.Itoa(b.N), fmt.Sprint(*writePercent))
	cmd.Env = []string{} // its default method, whichever ours is
	output, err := cmd.CombinedOutput()
	if err != nil {
		b.Fatalf("%v\n%s", err, output)
	}
	nanoseconds, err := strconv.ParseFloat(strings.TrimSpace(string(output)), 64)
	if err != nil {
		b.Fatal(err)
	}
	b.ReportMetric(nanoseconds/float64(b.N), "ns/op") // without the process's start-up
}

// withLocks returns the two peers that guard plain data with a lock.
func withLocks(setUp func(write, read sync.Locker) (op, func(int) bool)) []peer {
	return []peer{
		{"Mutex", func() (op, func(int) bool) {
			mu := new(sync.Mutex)
			return setUp(mu, mu)
		}},
		{"RWMutex", func() (op, func(int) bool) {
			mu := new(sync.RWMutex)
			return setUp(mu, mu.RLocker())
		}},
	}
}

func must(ok bool, what string) {
	if !ok {
		panic(what)
	}
}
