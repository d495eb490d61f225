package crash

import (
	"strings"
	"syscall"
	"testing"

	"github.com/powertm/powertm/htm"
)

func sampleReport() Report {
	r := Report{
		Signal: syscall.SIGSEGV, Address: 8, TEXASR: 0xd4000001ac000001,
		Fault:         Place{PC: 0x1234, Function: "main.credit", File: "bank.go", Line: 24},
		Restart:       Place{PC: 0x1004},
		RestartCaller: Place{PC: 0x1100, Function: "transfer"},
	}
	r.Running.MSR = r.Running.MSR.WithTS(htm.Suspended)
	return r
}

func TestText(t *testing.T) {
	const want = `SIGSEGV in a suspended transaction
  faulted at  main.credit (bank.go:24), pc 0x1234
  address     0x8
  restarts at pc 0x1004
  called from transfer
  TEXASR      0xd4000001ac000001 (signal, level 1)
`
	if got := sampleReport().String(); got != want {
		t.Errorf("got\n%swant\n%s", got, want)
	}
}

func TestSignalNames(t *testing.T) {
	for signal, want := range map[syscall.Signal]string{
		syscall.SIGBUS: "SIGBUS", syscall.SIGILL: "SIGILL", syscall.SIGTRAP: "SIGTRAP", syscall.SIGFPE: "SIGFPE",
		syscall.SIGKILL: "killed",
	} {
		if got := signalName(signal); got != want {
			t.Errorf("signal %d is %q, want %q", signal, got, want)
		}
	}
}

func TestOddNamesStayText(t *testing.T) {
	name := strings.Repeat("é", 5000) + "\x1b[2J\u009b\n\xff"
	place := Place{PC: 1<<64 - 1, Function: name, File: name, Line: 1 << 30}
	got := Report{Fault: place, FaultCaller: place, Restart: place, RestartCaller: place}.String()
	if strings.Count(got, "\n") != 7 || strings.Count(got, "é?[2J???") != 8 {
		t.Errorf("got %q", got)
	}
}

func TestFormatDoesNotAllocate(t *testing.T) {
	report := sampleReport()
	if n := testing.AllocsPerRun(5, func() { report.format(new(text)) }); n != 0 {
		t.Errorf("%v allocations", n)
	}
}
