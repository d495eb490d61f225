//go:build linux

package ptrace_test

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"github.com/powertm/powertm/htm"
	"github.com/powertm/powertm/internal/binary/corefile"
	"github.com/powertm/powertm/internal/testenv"
	"github.com/powertm/powertm/sigctx"
)

const ampleLimit = "0x1000000"

// die runs dies.c in a new directory, and returns the names of the files that it left.
func die(t *testing.T, want syscall.Signal, argv ...string) (result testenv.Result, files []string) {
	t.Helper()
	cmd := exec.Command(testenv.Command(t, "tmrun"), append([]string{"--engine", "emulate", "--seed", "1"}, argv...)...)
	cmd.Dir = t.TempDir()
	if result = testenv.RunCmd(t, cmd); result.Signal != want {
		t.Fatal(result)
	}
	entries, err := os.ReadDir(cmd.Dir)
	if err != nil {
		t.Fatal(err)
	}
	for _, entry := range entries {
		files = append(files, filepath.Join(cmd.Dir, entry.Name()))
	}
	return result, files
}

func dump(t *testing.T, want syscall.Signal, argv ...string) *os.File {
	t.Helper()
	result, files := die(t, want, argv...)
	if len(files) != 1 || filepath.Base(files[0]) != "core" || !strings.Contains(result.Stderr, "dumped core") {
		t.Fatalf("files %q after %v", files, result)
	}
	file, err := os.Open(files[0])
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { file.Close() })
	return file
}

func TestCores(t *testing.T) {
	program := testenv.BuildC(t, "testdata/dies.c")

	t.Run("gdb", func(t *testing.T) {
		gdb := testenv.Tool(t, "gdb-multiarch", "gdb-multiarch")
		argv := []string{gdb, "-nx", "-batch", "-iex", "set sysroot /", "-iex", "set debuginfod enabled off",
			"-iex", "set solib-search-path /usr/powerpc64le-linux-gnu/lib"}
		for _, command := range []string{
			`printf "r20 %d, checkpointed %d\n", $r20, $cr20`,
			`printf "memory %d %d %d\n", committed, speculative, other_speculative`,
			`printf "cause %x, address %d\n", $texasr >> 56, $_siginfo._sifields._sigfault.si_addr`,
			"backtrace", "info threads", "info sharedlibrary",
		} {
			argv = append(argv, "-ex", command)
		}
		result := testenv.Run(t, append(argv, program, dump(t, syscall.SIGSEGV, program, ampleLimit).Name())...)
		for _, want := range []string{
			"signal SIGSEGV", "the fault", "r20 2, checkpointed 1", "memory 42 0 0", "cause d4, address 64",
			`#0 .*die \(\) at .*dies.c`, `(?m)^ +2 .* other `, `Yes.*libc.so.6`,
		} {
			if !regexp.MustCompile(want).MatchString(result.Stdout) {
				t.Errorf("no %q in gdb's %v", want, result)
			}
		}
	})

	t.Run("both threads", func(t *testing.T) {
		core, err := corefile.Read(dump(t, syscall.SIGSEGV, program, ampleLimit))
		if err != nil {
			t.Fatal(err)
		}
		if len(core.Threads) != 2 || core.Truncated || core.Command != "dies" || core.Files[0].Path != program {
			t.Fatalf("%d threads of %q, files %v", len(core.Threads), core.Command, core.Files)
		}
		for i, want := range []htm.State{htm.Transactional, htm.Suspended} {
			if thread := core.Threads[i]; thread.Running.MSR.TS() != want || thread.Checkpoint.NIP != thread.Running.TFHAR {
				t.Errorf("thread %d: MSR %v, checkpoint at %#x", i, thread.Running.MSR, thread.Checkpoint.NIP)
			}
		}
	})

	t.Run("a handler's context", func(t *testing.T) {
		core, err := sigctx.OpenCore(dump(t, syscall.SIGABRT, program, ampleLimit, "handle"))
		if err != nil {
			t.Fatal(err)
		}
		contexts := core.Contexts()
		if len(contexts) != 1 {
			t.Fatalf("found %d contexts", len(contexts))
		}
		if c := contexts[0]; c.State() != htm.Transactional || c.DataAddress() != 64 || c.Registers.GPR[20] != 1 || c.Transactional.GPR[20] != 2 {
			t.Errorf("got %+v", c)
		}
	})

	t.Run("limits", func(t *testing.T) {
		for limit, complains := range map[string]bool{"0": false, "0x20000": true} {
			result, files := die(t, syscall.SIGSEGV, program, limit)
			if len(files) > 0 || strings.Contains(result.Stderr, "size limit") != complains {
				t.Errorf("limit %s: files %q after %v", limit, files, result)
			}
		}
	})
}
