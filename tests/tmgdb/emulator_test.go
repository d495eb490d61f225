package tmgdb_test

import (
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/powertm/powertm/internal/testenv"
)

var transactionTranscripts = map[string]string{
	"step to a commit": `
		> break deposit
		Breakpoint 1 at 0x...: file deposit.c, line {deposit.c:first store}.
		> run
		Breakpoint 1, deposit (to=0x... <accounts+128>, amount=50) at deposit.c:{deposit.c:first store}
		[In a transaction begun at main (deposit.c:{deposit.c:tbegin}), depth 1.]
		> info registers r14
		r14 0x2 2
		> info checkpoint r14
		r14 0x1 1
		> info states
		r13 0x... 0x...
		* r14 0x2 0x1
		> print $r14 - $cr14
		$1 = 1
		> printf "CR0 is %d\n", $ccr >> 28
		CR0 is 2
		> backtrace checkpoint
		#0 0x... in main (...) at deposit.c:...
		! ...deposit (...
		> next
		{deposit.c:second store} to->deposits++; ...
		> print accounts[1].balance
		$2 = 250
		[Other threads see 200.]
		> tm view others
		> x/dg &accounts[1]
		0x... <accounts+128>: 200
		> tm view own
		> x/dg &accounts[1]
		0x... <accounts+128>: 250
		> info footprint
		The transaction has ... of 64 cache lines: ...
		0x... written accounts[1].balance, first at deposit (deposit.c:...)
		accounts[1].balance: 200 -> 250
		> info tm
		State: transactional
		Depth: 1
		TEXASR: 0x0000000000000001 (no failure, level 1)
		> finish
		Value returned is $3 = 250
		> advance {deposit.c:tend}
		{deposit.c:tend} __builtin_tend(0); ...
		> disassemble
		0x... <+...>: tbegin.
		... tend.
		> next
		[The transaction committed.]
		{deposit.c:committed} printf(...
		> info checkpoint
		The thread is not in a transaction, so it has no checkpoint.
		> continue
		committed: attempt 1, balance 250
		[Inferior 1 (process ...) exited normally]`,
	"edit the checkpoint": `
		> break deposit.c:{deposit.c:second store}
		> run
		> set checkpoint r14 = 70
		> set $cr14 += 7
		> set $r14 = 5
		> tm abort 0x44
		The transaction begun at main (deposit.c:{deposit.c:tbegin}) aborted: explicit, code 0x44.
		It has rolled back to its failure handler:
		> print $r14
		$1 = 77
		> continue
		aborted: code 0x44, mark 77, balance 200
		[Inferior 1 (process ...) exited with code 03]`,
	"edit memory": `
		> break deposit.c:{deposit.c:return}
		> run retry
		> set var accounts[1].balance = 7
		> set var accounts[0].balance = 8
		> tm abort syscall
		... aborted: syscall, persistent.
		> print accounts
		$1 = {{balance = 8, deposits = 0}, {balance = 200, deposits = 0}}
		> continue
		> tm view others
		> set var accounts[1].balance = 9
		> tm abort
		> print accounts[1].balance
		$2 = 9`,
	"instructions one by one": `
		> catch tbegin
		> run
		Catchpoint 1 (tbegin), ...main (...) at deposit.c:...
		[In a transaction begun at ...
		> x/i $pc-4
		0x... <main+...>: tbegin.
		> catch commit
		> stepi 1000
		Catchpoint 2 (commit), ...
		[The transaction committed, with ... of 64 cache lines: ...]
		> info footprint
		accounts[1].balance: 200 -> 250
		accounts[1].deposits: 0 -> 1`,
	"watch": `
		> watch accounts[1].balance
		Watchpoint 1: accounts[1].balance
		> rwatch accounts[1].deposits
		> run
		Old value = 200
		New value = 250
		[In a transaction ...
		> continue
		Read watchpoint 2: accounts[1].deposits
		Value = 0
		> continue
		committed: attempt 1, balance 250`,
	"nested and suspended": `
		> break deposit.c:{deposit.c:suspended}
		> run nest
		[In a transaction begun at main (deposit.c:{deposit.c:tbegin}), depth 2, suspended.]
		> tm abort reschedule
		The transaction is doomed. ...
		> info threads
		* 1 LWP ... "deposit" suspended, doomed ...nest () at deposit.c:{deposit.c:suspended}
		> next 5
		... aborted: reschedule.
		It has rolled back to its failure handler:
		> print attempts
		$1 = 0`,
	"catch by cause": `
		> catch abort syscall
		> catch abort 0x10
		> catch abort 0x42
		> run refuse
		Catchpoint 3 (abort code 0x42), ...
		... aborted: explicit, code 0x42.
		> info footprint
		accounts[1].balance: 200 -> 250
		> continue
		aborted: code 0x42, mark 1, balance 200`,
	"fault": `
		> run crash
		Program received signal SIGSEGV, Segmentation fault.
		{deposit.c:crash} *nowhere = 1; ...
		[In a transaction begun at ...
		> continue
		Program terminated with signal SIGSEGV, Segmentation fault.`,
}

func TestTransactionsOnTheEmulator(t *testing.T) {
	testenv.Slow(t)
	for _, level := range []string{"-O0", "-O2"} {
		t.Run(level, func(t *testing.T) {
			program := testenv.BuildC(t, "testdata/deposit.c", level)
			each(t, debug(t, "--engine", "emulate", program), transactionTranscripts)
			check(t, debug(t, "--cpu", "power10", program), `
				> catch tbegin
				> catch abort
				> run
				Catchpoint 1 (tbegin), ...
				> continue
				Catchpoint 2 (abort), ...
				... aborted: implementation-specific, persistent.
				> continue
				aborted: ...`)
		})
	}
}

func TestConflictNamesTheOtherThread(t *testing.T) {
	check(t, debug(t, "--seed", "1", testenv.BuildC(t, "testdata/conflict.c")), `
		> catch abort conflict
		> run
		Thread 1 "conflict" hit Catchpoint 1 (abort conflict), ...
		The transaction begun at main (conflict.c:{conflict.c:tbegin}) aborted: non-transactional-conflict.
		Thread 2 wrote shared.neighbour at meddle (conflict.c:{conflict.c:meddle}), outside any transaction.
		This transaction had written shared.total, in the same cache line, at main (conflict.c:{conflict.c:own store}).
		> thread apply all print shared.total
		$1 = 15
		$2 = 10
		> thread 2
		#0 ...meddle (unused=0x0) at conflict.c:{conflict.c:meddle}
		> set $pc = 0
		The thread is in the middle of an instruction; ...
		> continue
		total 10`)
}

func TestStrippedProgramWorksByAddress(t *testing.T) {
	for _, linking := range []string{"-pie", "-static"} {
		named := testenv.BuildC(t, "testdata/deposit.c", linking)
		answer := converse(t, debug(t, named), []string{"break deposit"})[1]
		address := regexp.MustCompile(`0x[0-9a-f]+`).FindString(answer)
		check(t, debug(t, "--engine", "emulate", testenv.BuildC(t, "testdata/deposit.c", linking, "-s")), `
			(No debugging symbols found in ...)
			> break deposit
			Function "deposit" not defined.
			> break *`+address+`
			> run
			Breakpoint 1, 0x... in ?? ()
			[In a transaction begun at deposit+0x..., depth 1.]
			> backtrace
			#1 0x... in ?? ()
			> next
			Cannot find bounds of current function; use stepi.
			> disassemble
			=> 0x...: ...
			> tm commit
			[The transaction committed, ...`)
	}
}

func TestGoTransaction(t *testing.T) {
	check(t, debug(t, "--seed", "1", "./testdata/gohtm"), `
		> break main.go:{gohtm/main.go:grow}
		> break deposit
		> break add
		> run
		> next
		{gohtm/main.go:run} err := htm.Run(...
		> continue
		... hit Breakpoint 3, main.add (...) at main.go:{gohtm/main.go:inlined}
		[In a transaction begun at main.main (main.go:{gohtm/main.go:run}), depth 1.]
		> continue
		... hit Breakpoint 2, main.(*account).deposit (a=0x... <main.savings>, amount=5) at main.go:{gohtm/main.go:store}
		> print *a
		$1 = {owner = "ada", balance = 100, history = []int len 2 {60, 40}}
		> next
		> print main.savings.history[1] + savings.balance
		$2 = 145
		> info footprint
		main.savings.balance: 100 -> 105
		> finish
		Value returned is $3 = 105
		> tm commit
		[The transaction committed, ...
		> continue
		105 101 <nil>`)

	stripped := testenv.BuildGo(t, "ppc64le", "./testdata/gohtm", "-ldflags=-s -w")
	check(t, debug(t, "--seed", "1", stripped), `
		> break main.(*account).deposit
		> run
		> backtrace
		#0 main.(*account).deposit () at main.go:{gohtm/main.go:store}
		#1 0x... in main.add () at main.go:{gohtm/main.go:inlined}
		#2 main.main.func1 () at main.go:{gohtm/main.go:run}
		... in main.main () at main.go:{gohtm/main.go:run}
		> next
		{gohtm/main.go:return} return a.balance ...`)
}

// Whatever the user does, short of changing a value, must leave the run as it is under tmrun.
func TestSeedGivesTheSameRunAsTmrun(t *testing.T) {
	testenv.Slow(t)
	program := testenv.BuildC(t, "testdata/racy.c")
	moves := []string{
		"stepi 7", "nexti 3", "next", "step", "finish", "continue 5", "tm commit", "tm handler", "info footprint", "info threads", "backtrace",
		"thread 2", "thread 3", "thread 4", "break racy.c:{racy.c:inside}", "break racy.c:{racy.c:plain}", "watch counter", "awatch history",
		"catch abort", "catch tbegin", "catch commit", "delete", "x/64xg &counter",
	}
	seen := map[string]bool{}
	for seed := range uint64(6) {
		flags := []string{"--seed", fmt.Sprint(seed), "--cpus", fmt.Sprint(2 + seed%3), "--inject", "any=0.1", fmt.Sprint("--rough=", seed%2 == 1), program}
		want := testenv.RunCmd(t, oneStream(append([]string{testenv.Command(t, "tmrun")}, flags...)...)) // for the same environment
		if want.ExitCode != 0 || seen[want.Stdout] {
			t.Fatalf("seed %d should give a run of its own: %v", seed, want)
		}
		seen[want.Stdout] = true

		commands := []string{withLineNumbers(t, "break racy.c:{racy.c:inside}"), "run"}
		random := rand.New(rand.NewPCG(seed, 0))
		for range 150 {
			commands = append(commands, withLineNumbers(t, moves[random.IntN(len(moves))]))
			if commands[len(commands)-1] == "delete" { // or the program would end at once
				commands = append(commands, "catch abort")
			}
		}
		answers := converse(t, debug(t, flags...), append(commands, "delete", "continue"))
		if got := strings.Join(answers, ""); !strings.Contains(got, want.Stdout) {
			t.Errorf("seed %d: tmrun printed %q, but under tmgdb:\n%s", seed, want.Stdout, got)
		}
	}
}

func TestCoreFile(t *testing.T) {
	program := testenv.BuildC(t, "testdata/deposit.c")
	dir := filepath.Dir(program)
	testenv.Run(t, "sh", "-c", `cd "$1" && ulimit -c unlimited && "$2" --engine emulate ./deposit crash`, "sh", dir, testenv.Command(t, "tmrun"))
	core, moved := filepath.Join(dir, "core"), filepath.Join(dir, "moved")
	if err := os.Rename(program, moved); err != nil {
		t.Fatal(err)
	}
	check(t, debug(t, moved, core), `
		Core was generated by ...deposit crash'.
		Program terminated with signal SIGSEGV, Segmentation fault.
		#0 ...main (...) at deposit.c:{deposit.c:crash}
		The thread was in a transaction begun at main (deposit.c:{deposit.c:tbegin}).
		* r14 0x2 0x1
		! warning...
		> print accounts[1].balance
		$1 = 200
		> backtrace checkpoint
		#0 0x... in main (...) at deposit.c:...
		> info tm
		State: transactional, doomed
		TEXASR: 0xd4... (signal, ...)
		> x/i $tfhar-4
		... tbegin.
		> continue
		The program is not being run.
		> set var attempts = 1
		A core file cannot be run or changed.
		> run
		committed: attempt 1, balance 250`)
	check(t, debug(t, testenv.BuildC(t, "testdata/conflict.c"), core), `
		warning: core file may not match specified executable file.
		> backtrace
		> core-file testdata/deposit.c
		testdata/deposit.c: not a valid POWER core file...`)
}
