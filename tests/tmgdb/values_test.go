package tmgdb_test

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/powertm/powertm/internal/testenv"
)

const atLook = `
	> break main.go:{govalues/main.go:look}
	> run
	! ...has changed...
	`

var goTranscripts = map[string]string{
	"values": atLook + `
		> set print elements 20
		> info locals
		byAny = map[interface {}]int len 3 {...[(main.rect) {w = 1, h = 2}] = 3...}
		callback = 0x... <main.withdraw>
		errno = (syscall.Errno) 2
		fine = nil
		many = map[int]string len 2999 {[0] = "n", [2] = "n", ...[20] = "n"...}
		none = map[string]int nil
		queue = chan string len 2 cap 2 {"first", "second"}
		sh = (main.rect) {w = 4, h = 5}
		small = map[string]int len 2 {["a"] = 1, ["b"] = 2}
		things = []interface {} len 7 {(int) 1, (string) "two", nil, []uint8 len 1 {51}, map[string]int len 2 {...}, (struct ...) {p = 0x0}, (unknown type) 0x...}
		wrapped = (*fmt.wrapError) 0x... -> {msg = "paying: poor", err = (*errors.errorString) 0x... -> {s = "poor"}}
		! ...<optimized out>...
		! later = ...
		> print *a
		$1 = {rect = 0x..., balance = 0x... -> 1000, tags = map[string]bool len 1 {["new"] = true}}
		> print *loop
		$2 = {next = (*main.ring) 0x... -> {next = (*main.ring) 0x...}}
		> print/r *a.balance
		$3 = {orec = ..., value = 1000}
		> printf "%d %d %d %d %s\n", hits, done, newest.w, a.balance.Load() + a.h, wrapped
		3 1 2 1003 paying: poor
		> printf "%d %d %s %d %d %d\n", small["b"], small["absent"], many[2999], len(many), wide[byRect][0], byAny[byRect] + byAny["x"]
		2 0 last 2999 7 4
		> print err != nil && fine == nil && end == io.EOF && wrapped.err == err && none == nil && a.balance == 1000 && things[1] == "two" && hits&1 == 1
		$4 = true
		> print err == nil || err == end || fine == end || small == nil || things == nil || things[0] == "two" || sh == byRect || a.tags["old"]
		$5 = false
		> printf "%d %s %s %d\n", sh.(rect).w + sh.h, string(things[3].([]uint8)), wrapped.Error()[2:6], (*rect)(uintptr(a.rect)).h
		9 3 ying 3
		> print sh.(*rect)
		The interface holds main.rect, not *rect.
		> print small[1]
		Cannot compare string with long.
		> set var small["absent"] = 1
		The map has no such key, and only the program can add one.
		> set var a.balance = 50
		> advance main.go:{govalues/main.go:set}
		> watch from.balance
		> continue
		Old value = 50
		New value = 49
		> delete
		> continue
		60 <nil> 49`,
	"goroutines": `
		> info goroutines
		The program is not being run.` + atLook + `
		> info goroutines
		* 1 running ... main.main (main.go:{govalues/main.go:look})
		... main.worker (main.go:...
		The runtime has ... more of its own, ...
		! ...GC...
		> info goroutines all
		... force gc (idle) ... runtime...
		> goroutine all print id
		Goroutine 1 (running):
		$1 = ...
		$2 = ...
		$3 = ...
		> print $1 * $2 * $3
		$4 = 6
		> break main.go:{govalues/main.go:send}
		> continue
		> delete
		> goroutine 1 print byRect
		$5 = {w = 1, h = 2}
		> print job
		$6 = 10
		> goroutine 1
		[Switching to goroutine 1 (...)]
		#... main.main () at main.go:...
		> goroutine
		[Current goroutine is 1 (...)]
		> advance main.go:{govalues/main.go:end}
		main.main () at main.go:{govalues/main.go:end}
		> print sum
		$7 = 60
		> goroutine 999
		Unknown goroutine 999; "info goroutines" lists them.`,
	// With one processor, Go numbers its goroutines the same way in every run.
	"a waiting goroutine": `
		> set environment GOMAXPROCS=1
		> break main.go:{govalues/main.go:send}
		> run
		> goroutine 2
		[Switching to goroutine 2 (...)]
		> backtrace
		... runtime.forcegchelper () ...
		> stepi
		No thread runs this goroutine now; ...
		> set $pc = 0
		No thread runs this goroutine now; ...`,
	"the runtime's own stack": `
		> break runtime.throw
		> run overflow
		> backtrace -3
		#... main.overflow (n=0) at main.go:{govalues/main.go:overflow}
		#... main.crash () ...
		#... main.main () at main.go:{govalues/main.go:crash}`,
}

func TestGoOnTheEmulator(t *testing.T) {
	testenv.Slow(t)
	each(t, debug(t, "--engine", "emulate", "./testdata/govalues"), goTranscripts)
}

func TestTestsOfAGoPackage(t *testing.T) {
	testenv.Slow(t)
	check(t, debug(t, "--test", "./testdata/govalues", "-run", "Area", "-v"), `
		> break main_test.go:{govalues/main_test.go:check}
		> run
		=== RUN TestArea
		! ...has changed...
		> print got == 6 && err == nil
		$1 = true
		> continue
		PASS
		[Inferior 1 (...) exited normally]`)
}

// The signal that ends a Go program is raised in a handler, in a panic that another handler began.
func TestCoreOfAGoProgram(t *testing.T) {
	testenv.Slow(t)
	dir := t.TempDir()
	program, core := filepath.Join(dir, "program"), filepath.Join(dir, "core")
	testenv.Run(t, "sh", "-c", `cd "$1" && cp "$3" program && ulimit -c unlimited && "$2" --engine emulate ./program crash`,
		"sh", dir, testenv.Command(t, "tmrun"), testenv.BuildGo(t, "ppc64le", "./testdata/govalues"))
	check(t, debug(t, core), `
		Reading symbols from `+program+`.
		> backtrace
		#... <signal handler called>
		#... runtime.sigpanic () ...
		#... in main.poke (...) at main.go:{govalues/main.go:fault}
		#... main.crash () at main.go:{govalues/main.go:poke}
		#... main.main () at main.go:{govalues/main.go:crash}
		> info goroutines
		* 1 running 1 - main.poke (main.go:{govalues/main.go:fault})
		... main.worker (main.go:...`)

	moved := filepath.Join(t.TempDir(), "elsewhere")
	must(t, os.Rename(dir, moved))
	core = filepath.Join(moved, "core")
	check(t, debug(t, "-c", core), "Reading symbols from "+moved+"/program.\n> backtrace")
	must(t, os.Remove(filepath.Join(moved, "program")))
	expect(t, testenv.Run(t, debug(t, core)...).Stderr, "tmgdb: ...core is from "+program+", which is not there; give the program too...")
}

func TestTemplatesAndContainers(t *testing.T) {
	testenv.Slow(t)
	check(t, debug(t, testenv.BuildC(t, "testdata/containers.cc", "-O0")), `
		> break containers.cc:{containers.cc:look}
		> break 'twice<int>'
		Breakpoint 2 at 0x...: file containers.cc, line {containers.cc:twice}.
		> break twice<std::string>(std::string)
		> break Box<unsigned long,std::vector<int>>::put
		> break twice<char>
		Function "twice<char>" not defined.
		> run
		> info locals
		name = "ada"
		longer = 'x' <repeats 40 times>
		view = "ada"
		numbers = std::vector of length 3, capacity 3 = {1, 2, 3}
		empty = std::vector of length 0, capacity 0
		bits = std::vector of length 3, capacity 64 = {true, false, true}
		nested = std::vector of length 2, capacity 2 = {std::vector of length 1, capacity 1 = {"a"}, std::vector of length 0, capacity 0}
		places = std::map with 2 elements = {["a"] = {x = 1, y = 2}, ["b"] = {x = 3, y = 4}}
		wide = std::map with 1 element = {[1] = {n = 7}}
		names = std::unordered_map with 1 element = {[5] = "five"}
		many = std::set with 300 elements = {0, 1, 2, 3, ..., 198, 199...}
		line = std::deque with 300 elements = {299, 298, ..., 100...}
		letters = std::list with 2 elements = {112 'p', 113 'q'}
		two = {8, 9}
		some = std::optional with 1 element = {4}
		nothing = std::optional with 0 elements
		both = std::tuple with 2 elements = {1, "one"}
		pair = {first = 1, second = 2}
		> printf "%d %d %d %d %d %d %d %s\n", places["b"].y, line[299], many.size(), owned->x, *shared, hits, name == "ada", names[5]
		4 0 300 5 7 3 1 five
		> print names[6]
		The map has no key 6.
		> print numbers[3]
		Index 3 is out of range: the length is 3.
		> continue
		Breakpoint 2, twice<int> (x=2) ...
		> continue
		Breakpoint 3, twice<std::...> (x="ada") ...
		> continue
		Breakpoint 4, Box<unsigned long, ...>::put<char> ...`)
}

func TestVariablesComeBeforeTheStack(t *testing.T) {
	testenv.Slow(t)
	check(t, debug(t, "--engine", "emulate", testenv.BuildC(t, "testdata/deposit.c", "-O0")), `
		> break deposit.c:{deposit.c:return}
		> run
		> info footprint
		accounts[1].balance: 200 -> 250
		0x... written the stack, ...
		amount: ... -> 50
		> print amount
		$1 = 50
		! [Other threads...
		> print to->balance
		[Other threads see 200.]
		> tm abort
		The debugger did that, for "tm abort".
		! ...tabort...
		> info tm
		The debugger did that, for "tm abort".`)
}
