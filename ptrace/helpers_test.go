//go:build linux && (amd64 || arm64 || ppc64le)

package ptrace_test

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"os/signal"
	"reflect"
	"runtime"
	"runtime/debug"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"
	"unsafe"

	"github.com/powertm/powertm/ptrace"
)

// The test binary is its own tracee, so addresses are the same on both sides.
const roleVariable = "PTRACE_TEST_ROLE"

const workers, marksEach = 3, 5

var (
	marks  atomic.Int64
	mailed = [16]byte([]byte("0123456789abcdef"))
)

// mark is where the tests put breakpoints. Being nosplit, it runs its first
// instruction exactly once for each call.
//
//go:noinline
//go:nosplit
//go:norace
func mark() int64 { return markCount() }

//go:noinline
func markCount() int64 { return marks.Add(1) }

var roles = map[string]func(){
	"marks": func() {
		mark()
		mark()
		fmt.Print(string(mailed[:]))
		os.Exit(int(marks.Load()))
	},
	"threads": func() {
		var group sync.WaitGroup
		for range workers {
			group.Go(func() {
				runtime.LockOSThread() // and so the thread ends with the goroutine
				for range marksEach {
					mark()
				}
			})
		}
		group.Wait()
		os.Exit(int(marks.Load()))
	},
	"signal": func() {
		signals := make(chan os.Signal, 1)
		signal.Notify(signals, syscall.SIGUSR1, syscall.SIGUSR2)
		mark()
		_ = syscall.Kill(os.Getpid(), syscall.SIGUSR1)
		os.Exit(int((<-signals).(syscall.Signal)))
	},
	"fault": func() { *(*int)(unsafe.Add(nil, 0x2340)) = 1 },
	"spawn": func() {
		err := command("marks").Run()
		mark()
		fmt.Print(err)
	},
	"fork": func() {
		if pid := forkAndCallLeaf(); pid > 0 {
			var status syscall.WaitStatus
			_, _ = syscall.Wait4(pid, &status, 0, nil)
			mark()
			os.Exit(status.ExitStatus())
		}
	},
	"exec": func() {
		cmd := command("marks")
		_ = syscall.Exec(cmd.Path, cmd.Args, cmd.Env)
	},
	// handoff marks, and then reads what another thread writes only after that.
	"handoff": func() {
		var pipe [2]int
		_ = syscall.Pipe(pipe[:])
		runtime.GOMAXPROCS(2)
		debug.SetGCPercent(-1)
		go func() {
			for marks.Load() == 0 {
				time.Sleep(time.Millisecond)
			}
			time.Sleep(10 * time.Millisecond)
			_, _ = syscall.Write(pipe[1], []byte{1})
		}()
		mark()
		leaf() // past the atomic addition, which Step cannot get through on POWER
		_, _, _ = syscall.RawSyscall(syscall.SYS_READ, uintptr(pipe[0]), uintptr(unsafe.Pointer(&mailed)), 1)
		os.Exit(int(mailed[0]))
	},
	// echo marks and echoes each byte of its input.
	"echo": func() {
		for b := make([]byte, 1); ; {
			if n, _ := os.Stdin.Read(b); n == 0 {
				return
			}
			mark()
			os.Stdout.Write(b)
		}
	},
}

// forkAndCallLeaf makes a child that calls leaf, without the
// runtime, and exits with 7.
//
//go:nosplit
//go:norace
func forkAndCallLeaf() int {
	pid, _, _ := syscall.RawSyscall6(syscall.SYS_CLONE, uintptr(syscall.SIGCHLD), 0, 0, 0, 0, 0)
	if pid == 0 {
		leaf()
		_, _, _ = syscall.RawSyscall(syscall.SYS_EXIT_GROUP, 7, 0, 0)
	}
	return int(pid)
}

//go:noinline
//go:nosplit
//go:norace
func leaf() {}

func TestMain(m *testing.M) {
	if role := os.Getenv(roleVariable); role != "" {
		roles[role]()
		os.Exit(0)
	}
	os.Exit(m.Run())
}

func command(role string) *exec.Cmd {
	self, err := os.Executable()
	if err != nil {
		panic(err)
	}
	cmd := exec.Command(self)
	cmd.Env = []string{roleVariable + "=" + role, "GORACE=atexit_sleep_ms=0", "GOCOVERDIR=" + os.TempDir()}
	return cmd
}

func addressOf(function any) uint64 { return uint64(reflect.ValueOf(function).Pointer()) }

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// launch starts cmd with breakpoints, passing the signals of Go's runtime.
func launch(t *testing.T, cmd *exec.Cmd, breakpoints ...uint64) *ptrace.Process {
	t.Helper()
	p, err := ptrace.Launch(cmd, &ptrace.LaunchOptions{FixedAddresses: true})
	check(t, err)
	prepare(t, p, breakpoints...)
	return p
}

func prepare(t *testing.T, p *ptrace.Process, breakpoints ...uint64) {
	t.Helper()
	t.Cleanup(func() { check(t, p.Close()) })
	p.Pass(syscall.SIGURG, syscall.SIGCHLD)
	for _, addr := range breakpoints {
		check(t, p.SetBreakpoint(addr))
	}
}

func continueTo(t *testing.T, p *ptrace.Process, want ptrace.Reason) ptrace.Stop {
	t.Helper()
	stop, err := p.Continue(t.Context())
	check(t, err)
	if stop.Reason != want {
		t.Fatalf("got %v, want %v", stop, want)
	}
	return stop
}

func expectExit(t *testing.T, p *ptrace.Process, status int) {
	t.Helper()
	if stop := continueTo(t, p, ptrace.Exited); stop.Status.ExitStatus() != status {
		t.Fatalf("%v, want status %d", stop, status)
	}
}

func step(t *testing.T, thread *ptrace.Thread) ptrace.Stop {
	t.Helper()
	stop, err := thread.Step(context.Background())
	check(t, err)
	return stop
}
