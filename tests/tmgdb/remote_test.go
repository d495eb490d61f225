package tmgdb_test

import (
	"net"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/powertm/powertm/internal/testenv"
)

// serve starts tmgdb --listen, and returns the address that it chose.
func serve(t *testing.T, args ...string) (server *live, address string) {
	server = start(t, exec.Command(testenv.Command(t, "tmgdb"), args...))
	server.await("target remote ")
	return server, server.await("\n")
}

// gdb runs the real one. It is given no file, so it fetches the program and its libraries.
func gdb(t *testing.T, address string, commands ...string) string {
	argv := []string{testenv.Tool(t, "gdb-multiarch", "gdb-multiarch"), "-nx", "-batch", "-ex", "target remote " + address}
	for _, command := range commands {
		argv = append(argv, "-ex", withLineNumbers(t, command))
	}
	return testenv.RunCmd(t, oneStream(argv...)).Stdout
}

func TestGDBInATransaction(t *testing.T) {
	program := testenv.BuildC(t, "testdata/deposit.c", "-O0")
	server, address := serve(t, "--listen", "0", program, "retry")
	if !strings.HasPrefix(address, "127.0.0.1:") {
		t.Fatalf("a bare port should mean loopback, not %s", address)
	}
	probe, err := net.Dial("tcp", address) // as an editor does, to see that the port is open
	must(t, err)
	probe.Close()

	expect(t, gdb(t, address,
		"break deposit", "continue", "print $r14", "print $cr14", "print $ccr != -1 && $cf1 == $f1 && $cvs33.v4_int32[0] == $vr1.v4_int32[0]",
		"info threads", "next", "monitor info footprint", "set $cr14 = 77", "monitor tm abort 0x44",
		"continue", "delete", "watch accounts[1].deposits", "continue", "x/i $pc-4", "delete",
		"tbreak {deposit.c:committed}", "continue", "print $cr14", "continue"),
		"Breakpoint 1, deposit (...) at ...deposit.c:{deposit.c:first store}", "$1 = 2", "$2 = 1", "$3 = 1",
		`* 1 ..."deposit" (transactional) ...`, "accounts[1].balance: 200 -> 250",
		"Breakpoint 1, deposit (...", "Old value = 0", "New value = 1", "... stw ...",
		"$4 = <unavailable>", "[Inferior 1 (...) exited normally]", "! warning: Could not load shared library...")
	server.await("aborted: code 0x44, mark 77, balance 200\ncommitted: attempt 2, balance 250\n")
	must(t, server.cmd.Wait())
}

func TestGDBSeesEveryHitOfTheSameRun(t *testing.T) {
	program := testenv.BuildC(t, "testdata/racy.c")
	want := testenv.Tmrun(t, "--seed", "3", program).Stdout
	server, address := serve(t, "--seed", "3", "--listen", filepath.Join(t.TempDir(), "socket"), program)
	expect(t, gdb(t, address, "break usleep", "break racy.c:{racy.c:plain}", "continue", "ignore 1 100", "ignore 2 150", "continue", "delete 2", "continue", "info breakpoints"),
		"[Inferior 1 (...) exited normally]", "breakpoint already hit 12 times")
	server.await(want)
}

func TestGDBWithSignalsAndDetach(t *testing.T) {
	server, address := serve(t, "--listen", "0", buildValues(t, crossCompiler(t)), "signal")
	expect(t, gdb(t, address, "break on_signal", "continue", "continue", "backtrace", "print factorial(3)", "detach"),
		"Program received signal SIGUSR1, User defined signal 1.", "Breakpoint 1, on_signal (number=10) ...",
		"#1 <signal handler called>", "$1 = 6", "[Inferior 1 (...) detached]")
	server.await("result 50, counter 10")
	must(t, server.cmd.Wait())
}

func TestGDBCatchesAndDumpsATransaction(t *testing.T) {
	testenv.Slow(t)
	program := testenv.BuildC(t, "testdata/deposit.c", "-O0")
	cmd := exec.Command(testenv.Command(t, "tmgdb"), "--listen", "relative.sock", program, "retry")
	cmd.Dir = t.TempDir()
	start(t, cmd).await("target remote relative.sock")
	core := filepath.Join(cmd.Dir, "core")
	expect(t, gdb(t, filepath.Join(cmd.Dir, "relative.sock"),
		"monitor catch tbegin", "continue", "monitor delete", "hbreak {deposit.c:second store}", "continue", "delete",
		"info proc mappings", "gcore "+core, "print to->balance",
		"print (int) getppid()", "monitor catch commit", "continue", "monitor info breakpoints", "continue"),
		"Catchpoint 1 (tbegin), ... at deposit.c:{deposit.c:tbegin}", "Program stopped.", "Breakpoint 1, deposit (...",
		"0x... r-xp ...deposit", "0x... rw-p [stack]", "Saved corefile ...", "$1 = 250",
		"tmgdb: the transaction has failed during gdb's call, ...", "Catchpoint 2 (commit), ... at deposit.c:{deposit.c:tend}",
		"catchpoint already hit 1 time", "[Inferior 1 (...) exited normally]")
	check(t, debug(t, core), `
		The core holds its stores, ...
		* r14 0x2 0x1
		> print accounts[1].balance
		$1 = 250`)
}

func TestGDBCatchesASoftwareTransaction(t *testing.T) {
	testenv.Slow(t)
	_, address := serve(t, "--method", "ml_wt", "--listen", "0", testenv.BuildC(t, "testdata/soft.c", "-fgnu-tm"))
	expect(t, gdb(t, address, "monitor catch abort cancel", "continue", "monitor delete", "continue"),
		"The software transaction is cancelled: ...", "Program stopped.", "[Inferior 1 (...) exited normally]", "! ...SIGTRAP...")
}

func TestGDBThroughAPipeWithThreadLocalVariables(t *testing.T) {
	testenv.Slow(t)
	program := buildValues(t, crossCompiler(t))
	expect(t, gdb(t, "| "+testenv.Command(t, "tmgdb")+" --listen - "+program+" thread",
		"break count", "continue", "set var mine = 12", `printf "%d %d %d\n", mine, calls, latest`,
		"thread 1", `printf "%d %d %d\n", mine, calls, latest > 0`, "continue"),
		"12 40 -1", "11 41 1", "result ...", "[Inferior 1 (...) exited normally]")
}
