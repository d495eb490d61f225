//go:build !race

package crash

import (
	"runtime"
	"strings"
	"syscall"
	"testing"

	"github.com/powertm/powertm/htm"
	"github.com/powertm/powertm/internal/binary/sigframe"
	"github.com/powertm/powertm/sigctx"
)

func TestAssemblyOffsets(t *testing.T) {
	l := sigframe.PPC64LE
	want := sigctx.Registers{MSR: htm.MSR(htm.Transactional) << stateShift, GPR: [32]uint64{30: 30}}
	ucontext := make([]byte, l.Ucontext.Size)
	l.EncodeScalars(ucontext[l.Ucontext.Mcontext:], &want)
	if ucontextLink != l.Ucontext.Link || ucontextStack != l.Ucontext.Stack ||
		l.Pointer(ucontext[ucontextG:]) != 30 || htm.MSR(l.Pointer(ucontext[ucontextMSR:])).TS() != htm.Transactional {
		t.Error("entry's offsets differ from package sigframe's")
	}
}

func inlinedGeneric[T any]() (pc uintptr, file string, line int) {
	pc, file, line, _ = runtime.Caller(0)
	return
}

func TestReportMatchesRuntimeWithoutAllocating(t *testing.T) {
	pc, file, line := inlinedGeneric[int]()
	f := fault{signal: syscall.SIGSEGV, running: sigctx.Registers{NIP: uint64(pc)}}
	var report Report
	if n := testing.AllocsPerRun(5, func() { report = f.report() }); n != 0 {
		t.Errorf("%v allocations", n)
	}
	if got := report.Fault; got.File != file || got.Line != line || !strings.Contains(got.Function, "inlinedGeneric") {
		t.Errorf("got %+v, want %s:%d", got, file, line)
	}
	if report.Restart != (Place{}) {
		t.Errorf("address 0 is at %+v", report.Restart)
	}
}
