package tmgdb_test

import (
	"testing"

	"github.com/powertm/powertm/internal/testenv"
)

// Built for ppc64le and run under tmrun, tmgdb finds the hardware, and so uses ptrace.
func TestPtraceOnPOWER(t *testing.T) {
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
	argv := append(debugger, buildValues(t, crossCompiler(t)))
	for _, name := range []string{"stepping", "watch", "signals"} {
		t.Run(name, func(t *testing.T) { check(t, argv, commonTranscripts[name]) })
	}
}
