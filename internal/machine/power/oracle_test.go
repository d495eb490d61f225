//go:build !ppc64le

package power

import (
	"bufio"
	"fmt"
	"io"
	"os"
	"os/exec"
	"slices"
	"syscall"
	"testing"

	"github.com/powertm/powertm/internal/machine/memory"
	"github.com/powertm/powertm/internal/machine/power/isa"
	"github.com/powertm/powertm/internal/testenv"
)

// An oracle is testdata/oracle.S, running under QEMU.
type oracle struct {
	in  *bufio.Writer
	out *bufio.Reader
}

func startOracle(t *testing.T, level isa.Level) *oracle {
	driver := testenv.BuildC(t, "testdata/oracle.S", "-static", "-nostdlib", fmt.Sprintf("-Wl,-Ttext-segment=%#x", driverAddr))
	argv := append(testenv.QEMU(t), "-cpu", level.String(), driver)
	cmd := exec.CommandContext(t.Context(), argv[0], argv[1:]...)
	cmd.Dir, cmd.Stderr = t.TempDir(), os.Stderr
	in, err := cmd.StdinPipe()
	if err != nil {
		t.Fatal(err)
	}
	out, err := cmd.StdoutPipe()
	if err != nil {
		t.Fatal(err)
	}
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = cmd.Wait() }) // the end of the test kills it
	return &oracle{bufio.NewWriterSize(in, 1<<16), bufio.NewReaderSize(out, 1<<16)}
}

// run fills in QEMU's side of the trials.
func (o *oracle) run(t *testing.T, trials []trial) {
	sent := make(chan error, 1)
	go func() {
		for i := range trials {
			_, _ = o.in.Write(trials[i].before.bytes()) // Flush reports any error
		}
		sent <- o.in.Flush()
	}()
	for i := range trials {
		if _, err := io.ReadFull(o.out, trials[i].qemu.bytes()); err != nil {
			t.Fatalf("QEMU stopped at word %08x: %v", trials[i].before.Word, err)
		}
	}
	if err := <-sent; err != nil {
		t.Fatal(err)
	}
}

// TestAgainstQEMU compares every register, memory, the next address and the
// signal, for every row at each level that has it.
// Longer runs: go test -run QEMU/power9/name -soak 100 -seed 2.
func TestAgainstQEMU(t *testing.T) {
	for level := range isa.Latest + 1 {
		t.Run(level.String(), func(t *testing.T) { compareWithQEMU(t, level) })
	}
}

func compareWithQEMU(t *testing.T, level isa.Level) {
	qemu := startOracle(t, level)
	var trials []trial
	for _, d := range definitions {
		notes := notesOn(d.name)
		if !d.mayDifferAt(level) || d.facility == transactional || slices.ContainsFunc(notes, func(n note) bool { return n.testedBy != nil }) {
			continue
		}
		t.Run(d.name, func(t *testing.T) {
			r := newRigAt(t, level)
			trials = trials[:0]
			r.trials(d, cases(16), func(s *state) {
				trials = append(trials, trial{before: *s})
				last := &trials[len(trials)-1]
				trap := r.try(s, &last.ours)
				if onlyQEMUMaps(trap.Addr) || trap.Kind == NoTrap && last.ours.PC != slotAddr+8 && onlyQEMUMaps(last.ours.PC) {
					trials = trials[:len(trials)-1]
				}
			})
			qemu.run(t, trials)
			compareTrials(t, d, trials)
		})
	}
}

// onlyQEMUMaps reports whether an address may belong to the driver or its stack.
func onlyQEMUMaps(addr uint64) bool {
	const qemuMappings = 1 << 38
	return addr-driverAddr < 1<<20 || memory.PageStart(addr) == slotAddr || addr-qemuMappings < 1<<28
}

func compareTrials(t *testing.T, d *definition, trials []trial) {
	const maxReports = 3
	notes := notesOn(d.name)
	completed, failed := 0, 0
	for i := range trials {
		tr := &trials[i]
		if tr.qemu.Signal != 0 { // QEMU's signal frame drops the decimal rounding mode
			tr.ignore(func(s *state) { s.FPSCR = lowWord(s.FPSCR) })
		}
		for _, note := range notes {
			if note.excuse != nil && tr.ours != tr.qemu {
				note.excuse(tr)
			}
		}
		if tr.ours != tr.qemu {
			if failed++; failed <= maxReports {
				t.Errorf("word %08x with\n%sgives, against QEMU:\n%s", tr.before.Word, tr.before.inputs(), differences(&tr.ours, &tr.qemu))
			}
		}
		if branched := memory.PageStart(tr.ours.PC) != slotAddr; !tr.void && (tr.ours.Signal == 0 || branched || tr.ours.Signal == uint64(syscall.SIGTRAP)) {
			completed++
		}
	}
	if failed > 0 {
		t.Errorf("%d of %d cases differ", failed, len(trials))
	}
	if completed == 0 && !testing.Short() {
		t.Error("no case ran to its end: add a note that steers the operands, or that names another test")
	}
}
