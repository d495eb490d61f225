package tmgdb_test

import (
	"testing"

	"github.com/powertm/powertm/internal/testenv"
)

// Built for ppc64le and run under tmrun, tmgdb finds the hardware, and so uses ptrace.
func TestPtraceOnPOWER(t *testing.T) {
	testenv.Slow(t)
	debugger := []string{testenv.Command(t, "tmrun"), "--engine", "emulate", testenv.BuildGo(t, "ppc64le", testenv.Module+"/cmd/tmgdb"), "-q"}
	for _, level := range []string{"-O0", "-O2"} {
		t.Run(level, func(t *testing.T) {
			check(t, append(debugger, testenv.BuildC(t, "testdata/deposit.c", level)), `
				> break deposit.c:{deposit.c:second store}
				> run retry
				Starting program under ptrace: ...
				Breakpoint 1, deposit (...) at deposit.c:{deposit.c:second store}
				This stop has doomed the transaction begun at main (deposit.c:{deposit.c:tbegin}).
				* r14 0x2 0x1
				Type "tm handler" to run to its failure handler, ...
				> print accounts[1].balance
				$1 = 200
				> info tm
				State: transactional, doomed
				> backtrace
				[The transaction's stores to the stack are undone, ...
				> backtrace checkpoint
				#0 0x... in main (...) at deposit.c:...
				> info footprint
				Hardware does not reveal a footprint; ...
				> set checkpoint r14 77
				> tm abort 0x44
				It has rolled back to its failure handler:
				> continue
				Breakpoint 1, ...
				> stepi
				It has rolled back to its failure handler:
				> continue
				> tm commit
				[The transaction committed.]
				> continue
				aborted: code 0x44, mark 77, balance 200
				aborted: code 0xde, mark 1, balance 200
				committed: attempt ..., balance 250
				[Inferior 1 (process ...) exited normally]

				> delete
				> catch tbegin
				> catch commit
				> catch abort explicit
				> run retry
				Catchpoint 2 (tbegin), ...
				[A transaction is about to begin.]
				> delete 2
				> continue
				Catchpoint 3 (commit), ...
				> run refuse
				Catchpoint 4 (abort explicit), ...
				... aborted: explicit, code 0x42.

				> delete
				> break *$tfhar - 4
				> break *$tfhar
				> run retry
				Breakpoint 5, ...
				> continue
				This stop has doomed ...
				> tm handler
				It has rolled back to its failure handler:
				> delete 6
				> continue
				Breakpoint 5, ...
				> catch commit
				> continue
				Catchpoint 7 (commit), ...`)
		})
	}
}

// nativeDebugger returns the command line of tmgdb for ppc64le, on a POWER kernel's ptrace.
func nativeDebugger(t *testing.T) func(args ...string) []string {
	tmgdb := testenv.BuildGo(t, "ppc64le", testenv.Module+"/cmd/tmgdb")
	return func(args ...string) []string {
		return testenv.PowerKernel(t, append([]string{tmgdb, "-q", "--engine", "native"}, args...)...)
	}
}

func TestPtraceOnAPowerKernel(t *testing.T) {
	testenv.Slow(t)
	native := nativeDebugger(t)
	values := native(buildValues(t, crossCompiler(t)))
	for name, transcript := range commonTranscripts {
		// The emulated kernel is slower, and has tests of its own.
		if testenv.OnRealKernel() || name == "stepping" || name == "watch" || name == "signals" {
			t.Run(name, func(t *testing.T) { check(t, values, transcript) })
		}
	}

	t.Run("atomic sequences", func(t *testing.T) {
		check(t, native(testenv.BuildC(t, "testdata/atomic.c")), `
			> break *reserve
			> run
			Breakpoint 1, ...
			> continue
			Breakpoint 1, ...
			> print counter
			$1 = 1
			> stepi
			> print counter
			$2 = 2
			> delete
			> break *store
			> continue
			> continue
			Breakpoint 2, ...
			> print counter
			$3 = 3
			> delete
			> watch counter
			> continue
			New value = 4
			> continue
			New value = 5
			> delete
			> continue
			counter 6`)
	})

	// tmgdb cannot build the library there, so the program brings it.
	library := t.TempDir()
	if result := testenv.Tmrun(t, "libitm", "--arch", "ppc64le", "-o", library); result.ExitCode != 0 {
		t.Fatal(result)
	}
	withLibitm := func(method, source string) []string {
		return native("--libitm", "gcc", "--method", method, testenv.BuildC(t, source, "-fgnu-tm", "-L"+library, "-Wl,-rpath,"+library))
	}
	t.Run("software in C", func(t *testing.T) { check(t, withLibitm("ml_wt", "testdata/soft.c"), softwareInC) })
	t.Run("software in Go", func(t *testing.T) {
		check(t, native("--method", "ml_wt", testenv.BuildGo(t, "ppc64le", "./testdata/gosoft")), softwareInGo)
	})
	for _, method := range []string{"gl_wt", "serial", "serialirr", "serialirr_onwrite"} {
		t.Run(method, func(t *testing.T) {
			check(t, withLibitm(method, "testdata/hybrid.c"), `
				> catch commit
				> run
				The software transaction committed: ...
				> continue
				The software transaction committed: ...
				> print step
				$1 = 2`)
		})
	}
	if testenv.OnRealKernel() {
		return
	}
	t.Run("software beside hardware", func(t *testing.T) {
		check(t, withLibitm("htm", "testdata/hybrid.c"), `
			> catch commit
			> run
			Catchpoint 1 (commit), ...
			! The software ...
			> continue
			The software transaction committed: ...
			> print step
			$1 = 2
			> continue
			Catchpoint 1 (commit), ...
			! The software ...
			> print step
			$2 = 3
			> continue
			[Inferior 1 (process ...) exited normally]`)
	})
}

// The empty transaction of htm.Probe comes first, and is not the program's.
func TestCatchpointsIgnoreTheProbe(t *testing.T) {
	testenv.Slow(t)
	program := testenv.BuildGo(t, "ppc64le", "./testdata/gohtm")
	for name, argv := range map[string][]string{"emulator": debug(t, "--engine", "emulate", program), "ptrace": nativeDebugger(t)(program)} {
		t.Run(name, func(t *testing.T) {
			check(t, argv, `
				> catch tbegin
				> catch commit
				> run
				... hit Catchpoint 1 (tbegin), ...
				> backtrace
				! ...htm.Probe...
				> delete 1
				> continue
				... hit Catchpoint 2 (commit), ...
				> print main.savings.balance
				$1 = 105`)
		})
	}
}
