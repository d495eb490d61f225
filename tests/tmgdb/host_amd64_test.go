package tmgdb_test

import (
	"fmt"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"

	"github.com/powertm/powertm/internal/testenv"
)

func TestCommandsOnTheHost(t *testing.T) {
	testenv.Slow(t)
	each(t, debug(t, buildValues(t, hostCompiler(t))), commonTranscripts)
}

func TestSoftwareTransactionsOnTheHost(t *testing.T) {
	testenv.Slow(t)
	c := debug(t, "--method", "ml_wt", testenv.Compile(t, hostCompiler(t), "testdata/soft.c", "-fgnu-tm"))
	check(t, c, softwareInC)
	check(t, c, `
		> catch abort conflict
		> run
		> info states
		* rsp 0x... 0x...
		* rip 0x... <...> 0x... <main+...>
		> backtrace checkpoint
		#0 0x... in main () at soft.c:...
		> set checkpoint r15 = 0x1234
		> catch tbegin thread 1
		> continue
		> info registers r15
		r15 0x1234 4660`)
	check(t, debug(t, "--method", "ml_wt", "--engine", "native", "./testdata/gosoft"), softwareInGo)
}

func TestGoOnTheHost(t *testing.T) {
	testenv.Slow(t)
	each(t, debug(t, "--engine", "native", "./testdata/govalues"), goTranscripts)
}

func TestInterruptOnTheHost(t *testing.T) { testInterrupt(t, buildValues(t, hostCompiler(t))) }

// However tmgdb ends, a process that it attached to must run on, with no breakpoint left in it.
func TestAttachedProcessSurvives(t *testing.T) {
	testenv.Slow(t)
	program := buildValues(t, hostCompiler(t))
	for name, leave := range map[string]func(*live){
		"detach":           func(s *live) { s.send("detach\n"); s.await("detached]") },
		"quit":             func(s *live) { s.send("quit\n"); s.await("detached]") },
		"end of input":     func(s *live) { s.input.Close() },
		"killed at a stop": func(s *live) { s.signal(syscall.SIGKILL) },
		"terminated mid-run": func(s *live) {
			s.send("condition 1 0\necho going\ncontinue\n")
			s.await("going")
			s.signal(syscall.SIGTERM)
		},
		"hung up at a prompt": func(s *live) { s.signal(syscall.SIGHUP) },
	} {
		t.Run(name, func(t *testing.T) {
			process := start(t, exec.Command(program, "sleep"))
			process.await("waiting")
			pid := fmt.Sprint(process.cmd.Process.Pid)
			s := start(t, exec.Command(testenv.Command(t, "tmgdb"), "-p", pid))
			s.send(withLineNumbers(t, "break values.c:{values.c:loop}\nbreak values.c:{values.c:print}\ncontinue\necho stopped\n"))
			s.await("Breakpoint 1, main")
			s.await("stopped")
			leave(s)
			s.input.Close()
			_ = s.cmd.Wait() // it may have been killed

			if status, _ := os.ReadFile("/proc/" + pid + "/status"); !strings.Contains(string(status), "TracerPid:\t0\n") {
				t.Fatalf("the process is gone, or still traced:\n%s", status)
			}
			check(t, debug(t, program), "> attach "+pid+"\n> set var stop = 1")
			process.await("result 50")
			if err := process.cmd.Wait(); err != nil {
				t.Fatal(err)
			}
		})
	}
}

func TestSteppingLeavesNoTrapFlagBehind(t *testing.T) {
	program := testenv.Compile(t, hostCompiler(t), "testdata/flags.c", "-O0")
	for _, steps := range []string{"2", "4"} { // up to the popf, and past it
		check(t, debug(t, program), `
			> break flags.c:{flags.c:save}
			> run
			> stepi `+steps+`
			> continue
			[Inferior 1 (...) exited normally]`)
	}
}
