package tmgdb_test

import (
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/powertm/powertm/htm"
	"github.com/powertm/powertm/internal/testenv"
	"github.com/powertm/powertm/sigctx"
)

func TestContendedAtomicsOnAPowerKernel(t *testing.T) {
	testenv.Slow(t)
	native := nativeDebugger(t)(testenv.BuildC(t, "testdata/workers.c"))
	for _, place := range []string{"reserve", "store"} {
		t.Run(place, func(t *testing.T) {
			check(t, native, `
				> break *`+place+` if counter < 0
				> run
				counter 60
				[Inferior 1 (process ...) exited normally]`)
		})
	}
}

func TestAttachOnAPowerKernel(t *testing.T) {
	testenv.Slow(t)
	tmgdb := testenv.BuildGo(t, "ppc64le", testenv.Module+"/cmd/tmgdb")
	check(t, testenv.PowerKernel(t, testenv.BuildC(t, "testdata/workers.c"), "attach", tmgdb, "-q"), `
		> backtrace
		#... main (...) at workers.c:...
		> set var held = 0
		> break workers.c:{workers.c:print}
		> continue
		...Breakpoint 1, main (...) at workers.c:{workers.c:print}
		> print counter
		$1 = 60
		> continue
		[Inferior 1 (process ...) exited normally]`)
}

func TestInterruptOnAPowerKernel(t *testing.T) {
	testenv.Slow(t)
	argv := nativeDebugger(t)(buildValues(t, crossCompiler(t)))
	s := start(t, exec.Command(argv[0], argv[1:]...))
	for _, mode := range []string{"spin", "sleep"} {
		s.enter("run "+mode+"\n", "waiting")
		s.signal(syscall.SIGINT)
		s.await("Program received signal SIGINT, Interrupt.")
		s.enter("set var stop = 1\n")
		s.enter("continue\n", "result 50", "exited normally")
	}
}

func TestCoreOnAPowerKernel(t *testing.T) {
	program, dir := testenv.BuildC(t, "testdata/workers.c"), t.TempDir()
	result := testenv.Run(t, testenv.PowerKernel(t, program, "dump", dir)...)
	file, err := os.Open(filepath.Join(dir, "core"))
	if err != nil {
		t.Fatalf("%v after %v", err, result)
	}
	defer file.Close()

	check(t, debug(t, program, file.Name()), `
		Program terminated with signal SIGABRT, Aborted.
		! warning...
		> backtrace
		#... on_signal (...) at workers.c:...
		#... <signal handler called>
		#... main (...) at workers.c:{workers.c:fault}
		> print counter
		$1 = 60
		> thread 3
		> backtrace
		#... work (...) at workers.c:...`)

	core, err := sigctx.OpenCore(file)
	must(t, err)
	for _, c := range core.Contexts() {
		if c.DataAddress() == 64 && c.State() == htm.NonTransactional {
			return
		}
	}
	t.Errorf("the fault is not among %+v", core.Contexts())
}
