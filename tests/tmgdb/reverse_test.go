package tmgdb_test

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/powertm/powertm/internal/testenv"
)

// journey builds testdata/journey.c, and returns it and a file for its input.
func journey(t *testing.T) (program, input string) {
	testenv.Slow(t)
	input = filepath.Join(t.TempDir(), "input")
	must(t, os.WriteFile(input, []byte("30\n"), 0o600))
	return testenv.BuildC(t, "testdata/journey.c", "-O0"), input
}

func TestGoingBackFromTheExit(t *testing.T) {
	program, input := journey(t)
	check(t, debug(t, program), `
		> reverse-continue
		The program is not being run.
		> handle SIGUSR1 nostop
		> run < `+input+`
		balance 70, total 9
		[Inferior 1 (process ...) exited with code 01]
		> reverse-next
		main () at journey.c:...
		> watch balance
		> reverse-continue
		Old value = -930
		New value = 70
		{journey.c:store} balance -= amount; ...
		[It goes on to abort (explicit), so no other thread sees its stores.]
		> reverse-continue
		Old value = 70
		New value = 100
		... withdraw (amount=30) at journey.c:{journey.c:store}
		! ...goes on to abort...
		> set var balance = 1
		The past cannot be changed; "record goto end" returns to the present.
		> set var $r3 = 1
		The past cannot be changed...
		> tm abort
		The past cannot be changed...
		> tm rewind
		withdraw (amount=30) at journey.c:{journey.c:begin}
		[A transaction is about to begin.]
		> delete
		> watch typed
		> reverse-continue
		Old value = "30\n"
		New value = ""
		... in read () from ...
		> delete
		> reverse-continue
		No more reverse-execution history.
		> info record
		The program stands in its past, at moment ...
		> break {journey.c:last}
		> continue
		! balance 70...
		Breakpoint 3, main () at journey.c:{journey.c:last}
		> print amount
		$1 = 30
		> continue
		[Inferior 1 (process ...) exited with code 01]
		> record goto 1
		The history goes from moment ... to ...
		> record goto tomorrow
		Give begin, end, or a moment...
	`)
}

func TestGoingBackIntoAnAbortedTransaction(t *testing.T) {
	program, input := journey(t)
	check(t, debug(t, program), `
		> catch exit
		> run < `+input+`
		Program received signal SIGUSR1...
		> info footprint
		The transaction aborted with ...
		balance: 70 -> -930
		> tbreak {journey.c:large}
		> reverse-continue
		> info footprint
		The last transaction committed with ...
		balance: 100 -> 70
		> continue
		Program received signal SIGUSR1...
		> continue
		balance 70, total 9
		Catchpoint 1 (exit), ...
		[The process is about to exit with code 1.]
		> print signals
		$1 = 10
		> catch abort
		> reverse-continue
		Program received signal SIGUSR1...
		> print signals
		$2 = 0
		> reverse-continue
		The transaction begun at withdraw (journey.c:{journey.c:begin}) aborted: explicit, code 0x42.
		> print balance
		$3 = -930
		[Other threads see 70.]
		> reverse-finish
		{journey.c:large} withdraw(1000); ...
		> break factorial if n == 2
		> reverse-next 4
		{journey.c:small} withdraw(amount); ...
		Breakpoint 4, factorial (n=2) ...
		> backtrace
		#1 ... in factorial (n=3) ...
		> reverse-finish
		... in factorial (n=3) at journey.c:{journey.c:recurse}
		> delete
		> nexti
		> reverse-nexti
		> x/i $pc
		... bl ...
		> record goto end
		> set var balance = 5
		> print balance
		$4 = 5
		> continue
		[Inferior 1 (process ...) exited with code 01]
	`)
}

// sourceLines returns the numbers of the lines that some answers show.
func sourceLines(answers ...string) (numbers []string) {
	for _, match := range regexp.MustCompile(`(?m)^(\d+)\t`).FindAllStringSubmatch(strings.Join(answers, ""), -1) {
		numbers = append(numbers, match[1])
	}
	return numbers
}

func TestLinesComeBackInReverse(t *testing.T) {
	program, input := journey(t)
	for _, c := range []struct{ name, program, run, step string }{
		{"next in C", program, "start < " + input, "next 12"},
		{"step in C", program, "start < " + input, "step 40"},
		{"next in Go", "./testdata/gosoft", "start", "next 5"},
	} {
		t.Run(c.name, func(t *testing.T) {
			answers := converse(t, debug(t, c.program), []string{c.run, "delete", c.step, "reverse-" + c.step})
			forward, backward := sourceLines(answers[1], answers[3]), sourceLines(answers[4])
			if slices.Reverse(backward); len(backward) < 5 || !slices.Equal(forward[:len(forward)-1], backward) {
				t.Errorf("forwards the lines are\n%v\nand backwards\n%v", forward, backward)
			}
		})
	}
}

func TestSoftwareEventsComeBackInReverse(t *testing.T) {
	testenv.Slow(t)
	commands := []string{"catch tbegin", "catch commit", "catch abort", "run"}
	const events = 7
	commands = slices.Concat(commands, slices.Repeat([]string{"continue"}, events), slices.Repeat([]string{"reverse-continue"}, events), []string{"continue", "continue", "tm rewind"})
	answers := converse(t, debug(t, "--cpu", "nohtm", "./testdata/gosoft"), commands)[4:]
	event := regexp.MustCompile(`Catchpoint.*\n.*\n.*`)
	for i := range events {
		if forward, backward := event.FindString(answers[i]), event.FindString(answers[2*events-i]); forward == "" || forward != backward {
			t.Errorf("event %d is\n%s\nforwards, and backwards\n%s", i, answers[i], answers[2*events-i])
		}
	}
	expect(t, answers[2*events+3], "[In a software transaction: ...]")
}

// A transaction of another thread writes past the end of an array, long before the check fails.
func TestTheGuiltyStoreIsFound(t *testing.T) {
	testenv.Slow(t)
	program := testenv.BuildC(t, "../../examples/debug/overrun.c", "-O0")
	found := []string{"Old value = 0", "New value = 42", "15 ledger.entries[i] = 0;"}
	t.Run("tmgdb", func(t *testing.T) {
		answers := converse(t, debug(t, program), []string{"run", "watch ledger.limit", "reverse-continue"})
		expect(t, answers[1], "...received signal SIGABRT...")
		expect(t, answers[3], found...)
	})
	t.Run("gdb", func(t *testing.T) {
		_, address := serve(t, "--listen", "0", program)
		expect(t, gdb(t, address, "continue", "watch ledger.limit", "reverse-continue"), append([]string{"...received signal SIGABRT..."}, found...)...)
	})
}

func TestGDBGoesBack(t *testing.T) {
	program, input := journey(t)
	server := start(t, exec.Command("sh", "-c", `exec "$1" --listen 0 "$2" <"$3"`, "sh", testenv.Command(t, "tmgdb"), program, input))
	server.await("target remote ")
	expect(t, gdb(t, server.await("\n"),
		"handle SIGUSR1 nostop", "tbreak {journey.c:last}", "continue", "reverse-next", "tbreak {journey.c:abort}", "reverse-continue",
		"print balance", "print $cr31 != 0", "reverse-finish", "reverse-stepi", "set var balance = 0", "reverse-continue", "continue"),
		"{journey.c:last} return ...", "{journey.c:print} dprintf...", "{journey.c:abort} __builtin_tabort...", "$1 = -930", "$2 = 1",
		"{journey.c:large} withdraw(1000); ...", "Cannot access memory...", "No more reverse-execution history.", "[Inferior 1 (...) exited with code 01]")
	server.await("balance 70, total 9\n")
}

func TestOnlyTheEmulatorGoesBack(t *testing.T) {
	testenv.Slow(t)
	check(t, debug(t, "/bin/true"), `
		> starti
		> reverse-stepi
		Only a program on the emulator can go backwards...
		> catch exit
		Only the emulator can catch the exit...
	`)
}
