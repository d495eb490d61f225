package tmgdb_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/powertm/powertm/internal/testenv"
)

// commonTranscripts hold on every target that can run values.c.
var commonTranscripts = map[string]string{
	"values": `
		> print head
		$1 = {value = 1, next = 0x... <tail>, low = 5, high = -3}
		> start
		Temporary breakpoint 1, main (argc=1, argv=0x...) at values.c:{values.c:main}
		> p *head.next
		$2 = {value = 2, next = 0x0, low = 0, high = 0}
		> p colour == GREEN && flag
		$3 = 1
		> p greeting
		$4 = 0x... "hi\033[2J"
		> p name
		$5 = "teller"
		> p grid
		$6 = {{1, 2, 3}, {4, 5, 6}}
		> p zeros
		$7 = {0 <repeats 64 times>}
		> p/x counter + 8
		$8 = 0xf
		> p ratio * 2
		$9 = 0.5
		> p mine
		$10 = 11
		> p calls
		$11 = 40
		> p &head
		$12 = (struct node *) 0x... <head>
		> set var head.high = -9
		> p *(struct node *) $12
		$13 = {value = 1, next = 0x... <tail>, low = 5, high = -9}
		> p grid[1][0]@2
		$14 = {4, 5}
		> p colour
		$15 = GREEN
		> whatis head.next
		type = struct node *
		> x/3dw grid
		0x... <grid>: 1 2 3
		>
		0x... <grid+12>: 4 5 6
		> x/-2dw &grid[1]
		0x... <grid+4>: 2 3
		> x/s name
		0x... <name>: "teller"
		> info symbol &grid[1][2]
		grid[1][2] in ...values`,
	"types": `
		> break twice
		> run
		> print entry
		$1 = {tag = 97 'a', step = 0x..., names = {0x... "x", 0x... "y"}, {id = -256, mac = "\000\377a"}}
		> ptype/o record
		/* offset | size */ type = struct {
		/* 0 | 1 */ char tag;
		/* XXX 7-byte hole */
		/* 8 | 8 */ long (*step)(long);
		/* 16 | 16 */ const char * const names[2];
		/* 32 | 4 */ union {
		/* 32 | 3 */ unsigned char mac[3];
		/* XXX 4-byte padding */
		> ptype &head
		type = struct node {
		unsigned int low : 3;
		} *
		> ptype colour
		type = enum colour {RED, GREEN = 5}
		> whatis &grid
		type = int (*)[2][3]
		> print halve
		$2 = {float (float)} 0x... <halve>
		> print precise
		$3 = -1.25
		> printf "%g %g %d %d %d\n", wave.real, factor, errno, squares::rounds, 'values.c'::tail.value
		1.5 2 9 31 2
		> info symbol &squares::rounds
		rounds in ...values
		> up
		> print factor
		$4 = 2
		> set print pretty
		> set print elements 3
		> print tail
		$5 = {
		value = 2,
		> print name
		$6 = "tel"...`,
	"loops": `
		> tbreak values.c:{values.c:square}
		> run
		> until
		{values.c:for} for ...
		> until
		{values.c:after for} rounds++; ...
		> print table
		$1 = {0, 1, 4}
		> info frame
		Stack level 0, frame at 0x...:
		saved ... = 0x... <main+...>
		> info line
		Line {values.c:after for} of "values.c" is at address 0x... <squares+...>.
		> jump main
		That is in another function, ...
		> tbreak values.c:{values.c:last square}
		> jump values.c:{values.c:last square}
		Temporary breakpoint 2, squares (n=3) ...
		> print rounds
		$2 = 30
		> tbreak factorial
		> continue
		> until values.c:{values.c:multiply}
		factorial (n=4) at values.c:{values.c:multiply}`,
	"stepping": `
		> break values.c:{values.c:call}
		> run
		> step
		factorial (n=4) at values.c:{values.c:test}
		> next
		{values.c:recurse} long rest = factorial(n - 1); ...
		>
		{values.c:multiply} return n * rest; ...
		> info locals
		rest = 6
		> finish
		...main (...) at values.c:{values.c:call}
		Value returned is $1 = 24
		> next
		> step
		halve (x=3) at values.c:{values.c:halve}
		> finish
		Value returned is $2 = 1.5
		> next
		> step
		twice (n=25) at library.c:{library.c:twice}
		> set var n = 4
		> next 3
		main (...) at values.c:...
		> list factorial
		{values.c:base} return 1; ...
		> continue
		result 8, counter 7, ...`,
	"breakpoints": `
		> break factorial if n == 2
		> tbreak twice
		Temporary breakpoint 2 (twice) pending.
		> break library.c:{library.c:twice}
		> run
		Breakpoint 1, factorial (n=2) at values.c:{values.c:test}
		> backtrace
		#0 factorial (n=2) at values.c:{values.c:test}
		#1 0x... in factorial (n=3) at values.c:{values.c:recurse}
		#3 0x... in main (...) at values.c:{values.c:call}
		> backtrace -1
		#3 0x... in main ...
		> up 9
		#3 0x... in main ...
		> list ,{values.c:base}
		{values.c:base} return 1; ...
		! ... recurse ...
		> down
		#2 0x... in factorial (n=4) at values.c:{values.c:recurse}
		> finish
		Value returned is $1 = 24
		> continue
		Temporary breakpoint 2, twice (n=25) at library.c:{library.c:twice}
		> info breakpoints
		1 breakpoint keep y 0x... in factorial at values.c:{values.c:test}
		stop only if n == 2
		breakpoint already hit 1 time
		! 2 breakpoint ...
		3 breakpoint keep y 0x... in twice at library.c:{library.c:twice}
		> info breakpoints 3
		! 1 breakpoint ...
		> delete 3
		> condition 1
		> ignore 1 2
		> display n
		> run 'two words'
		Breakpoint 1, factorial (n=2) ...
		1: n = 2
		> disable
		> continue
		result 50, counter 7, 2 arguments, last two words`,
	"watch": `
		> break halve
		> run thread
		> watch half
		> continue
		Watchpoint 2: half
		New value = 1.5
		> continue
		Watchpoint 2 deleted because the program has left the block in
		> tbreak count
		> continue
		> watch counter
		> continue
		Thread 2 "values" hit Watchpoint 4: counter
		Old value = 7
		New value = 8
		> print mine
		$1 = 22
		> thread 1
		> print mine
		$2 = 11`,
	"signals": `
		> break on_signal
		> run signal
		Program received signal SIGUSR1, User defined signal 1.
		> continue
		Breakpoint 1, on_signal (number=10) at values.c:{values.c:handler}
		> backtrace
		#1 <signal handler called>
		#... in main (...) at values.c:{values.c:raise}
		> run
		> signal 0
		result 50, counter 7, ...
		> delete
		> handle SIGUSR2 SIGUSR1 nostop
		SIGUSR2 No Yes
		> run
		result 50, counter 10, ...`,
	"bad call": `
		> run null
		Program received signal SIGSEGV, ...
		> backtrace
		#0 0x0000000000000000 in ?? ()
		#1 0x... in main (...) at values.c:{values.c:null}`,
	"exec": `
		> break twice
		> run exec
		> continue
		process ... is executing new program: ...values
		Breakpoint 1, twice (n=25) ...
		> kill
		[Inferior 1 (process ...) killed]`,
	"mistakes": `
		> brake main
		Undefined command: "brake"...
		> info tn
		Undefined info command: "tn"...
		> di
		Ambiguous command "di": directory, disable, disassemble, display.
		> next
		The program is not being run.
		> info registers
		The program has no registers now.
		> break nosuch.c:1
		No source file named nosuch.c.
		> break values.c:9999
		No line 9999 in file "values.c".
		> start
		> break *8
		Cannot access memory at address 0x8.
		> x/2xg 0
		Cannot access memory at address 0x0.
		> print *tail.next
		Cannot access memory at address 0x0.
		> set var *(long *) -1 = 1
		Cannot access memory at address 0xffffffffffffffff.
		> print 1 +
		A syntax error in expression, ...
		> print nosuch
		No symbol "nosuch" in current context.
		> watch 1 + 1
		Cannot watch a value that is not in memory; ...
		> thread 9
		Unknown thread 9; ...
		> frame 99
		No frame at level 99.
		> delete 7
		No breakpoint number 7.
		> tm abort
		The thread is not in a hardware transaction.
		> catch abort nonsense
		Unknown cause "nonsense"; ...
		> run < /nonexistent
		/nonexistent: no such file or directory.
		> run again
		result 50, ...`,
}

func TestCommandsOnTheEmulator(t *testing.T) {
	testenv.Slow(t)
	argv := debug(t, "--engine", "emulate", buildValues(t, crossCompiler(t)))
	each(t, argv, commonTranscripts)
	check(t, argv, `
		> run deadlock
		Program stopped by deadlock: every thread is blocked for ever:
		> thread apply all backtrace
		... in in_thread (lock=0x...) at values.c:...
		... in count (lock=0x...) at values.c:...
		> run again
		result 50, ...
		> start
		> detach
		result 50, ...`)
}

func TestCPlusPlus(t *testing.T) {
	check(t, debug(t, testenv.BuildC(t, "testdata/shapes.cc", "-O0", "-static")), `
		> break Square::area(const long &)
		Breakpoint 1 at 0x...: file shapes.cc, line {shapes.cc:area}.
		> break area(double)
		Breakpoint 2 at 0x...: file shapes.cc, line {shapes.cc:rough area}.
		> break doubled
		Breakpoint 3 at 0x...: doubled. (2 locations)
		> info line Square::operator()
		Line {shapes.cc:call} of "shapes.cc" ...
		> run
		Breakpoint 1, geometry::Square::area (this=0x..., scale=@0x...: 2) at shapes.cc:{shapes.cc:area}
		> print *this
		$1 = {<geometry::Shape> = {sides = 4}, _vptr.Square = 0x..., length = 5, fill = geometry::Fill::solid}
		> print sides + length * scale
		$2 = 14
		> printf "%g %d %g\n", drawn, ::drawn, geometry::drawn
		2.5 1 2.5
		> print fill == Fill::solid ? this->most : 0
		$3 = 12
		> print (geometry::Edge) 5
		$4 = (geometry::top | geometry::right)
		> whatis this
		type = const geometry::Square * const
		> whatis (Square *) this
		type = geometry::Square *
		> delete
		> finish
		> print drawn
		$6 = 1
		> step
		geometry::doubled<long> (x=52) at shapes.cc:...`)
}

func TestCommandLine(t *testing.T) {
	program := buildValues(t, crossCompiler(t))
	dir := t.TempDir()
	write := func(name, text string) string {
		path := filepath.Join(dir, name)
		if err := os.WriteFile(path, []byte(text), 0o666); err != nil {
			t.Fatal(err)
		}
		return path
	}
	script := write("script", "\ufeff# a comment\r\nbreak factorial\r\ncommands\r\n silent\r\n print n\r\n continue\r\nend\rrun\r\n")
	broken := write("broken", "echo one\\n\nnonsense\necho two\\n\n")
	endless := write("endless", "source "+filepath.Join(dir, "endless"))
	for _, c := range []struct {
		args []string
		code int
		want []string
	}{
		{[]string{"-batch", "-x", script, program}, 0, []string{"! Breakpoint 1, ...", "$1 = 4", "$4 = 1", "result 50, ..."}},
		{[]string{program, "--batch", "-nx", "-ex", "echo -ex\\n", "--ex=print 1"}, 0, []string{"-ex", "$1 = 1"}},
		{[]string{"--batch", "-ex", "run", "--args", program, "-ex", "--seed"}, 0, []string{"... 3 arguments, last --seed"}},
		{[]string{"--batch", "-ex", "nonsense", "-ex", "print 1"}, 0, []string{"$1 = 1"}},
		{[]string{"--batch", "-ex", "print 1", "-ex", "nonsense"}, 1, nil},
		{[]string{"--batch", "-ex", "quit 5", "-ex", "print 1"}, 5, []string{"! $1 = 1"}},
		{[]string{"--batch", "--return-child-result", "-ex", "start", "-ex", "signal SIGTERM", program}, 143, nil},
		{[]string{"--batch", "-x", broken}, 1, []string{"one", "! two", "...broken:2: Error in sourced command file:"}},
		{[]string{"--batch", "-x", endless}, 1, []string{"Scripts are nested more than 16 deep."}},
		{[]string{"--batch", "-x", program}, 1, []string{"This is not text in UTF-8; ..."}},
		{[]string{"--version"}, 0, []string{"tmgdb version ..."}},
		{[]string{"completion", "bash"}, 0, []string{"# bash completion ..."}},
		{[]string{"--bacth"}, 1, []string{`tmgdb: unknown flag "--bacth"; did you mean --batch?`}},
		{[]string{"./nosuch"}, 1, []string{"tmgdb: ./nosuch: ..."}},
		{[]string{program, "100"}, 1, []string{`tmgdb: no core file "100"; to give the program arguments, put --args before it`}},
		{[]string{"-c", script, program}, 1, []string{"tmgdb: ...script: ..."}},
		{[]string{"-p", "me"}, 1, []string{`tmgdb: --pid "me": give the number of a process`}},
		{[]string{"--listen", "99999", program}, 1, []string{`tmgdb: --listen "99999": ...`}},
	} {
		t.Run(strings.Join(c.args[:min(3, len(c.args))], " "), func(t *testing.T) {
			result := testenv.Run(t, append([]string{testenv.Command(t, "tmgdb")}, c.args...)...)
			if result.ExitCode != c.code {
				t.Fatalf("want exit status %d, got %v", c.code, result)
			}
			expect(t, result.Stdout+result.Stderr, c.want...)
		})
	}
}
