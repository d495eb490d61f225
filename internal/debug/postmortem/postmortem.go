// Package postmortem is the debugger's target for the core file of a ppc64le process.
package postmortem

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"syscall"

	"github.com/powertm/powertm/htm"
	"github.com/powertm/powertm/internal/binary/corefile"
	"github.com/powertm/powertm/internal/binary/symbols"
	"github.com/powertm/powertm/internal/debug"
	"github.com/powertm/powertm/internal/debug/expr"
	"github.com/powertm/powertm/internal/host/sysroots"
	"github.com/powertm/powertm/ptrace/regset"
)

// A Target is a core file, with the files that its process had mapped.
type Target struct {
	Core *corefile.Core
	// Warnings say how the answers may fall short.
	Warnings []string
	// Matches says that the program seems to be the one that ran.
	Matches bool

	file     *os.File
	ranFrom  string            // the program's path then, if the core says
	mappings []symbols.Mapping // with paths on this machine
}

var errReadOnly = errors.New("a core file cannot be run or changed")

// Open reads a core of the given program, which need not be where it was when
// it ran. Libraries are looked for under sysroot first.
func Open(path, program, sysroot string) (*Target, error) {
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		return nil, fmt.Errorf("%s is not a regular file", symbols.Printable(path))
	}
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	core, err := corefile.Read(file)
	if err == nil && (core.ABI != regset.PPC64LE || len(core.Threads) == 0) {
		err = fmt.Errorf("it is from %v with %d threads, and only those of ppc64le can be debugged", core.ABI, len(core.Threads))
	}
	if err != nil {
		file.Close()
		return nil, fmt.Errorf("%s: %w", symbols.Printable(path), err)
	}
	t := &Target{Core: core, file: file}
	t.findFiles(program, sysroot)
	if core.Truncated {
		t.Warnings = append(t.Warnings, "the core file is cut short, so some memory is missing")
	}
	return t, nil
}

func (t *Target) findFiles(program, sysroot string) {
	const atEntry = 9
	var entry uint64
	for aux := t.Core.Auxv; len(aux) >= 16; aux = aux[16:] {
		if binary.LittleEndian.Uint64(aux) == atEntry {
			entry = binary.LittleEndian.Uint64(aux[8:])
		}
	}
	local := map[string]string{}
	for _, f := range t.Core.Files {
		if f.Start <= entry && entry < f.End {
			t.ranFrom, local[f.Path] = f.Path, program
		}
	}
	for _, f := range t.Core.Files {
		if local[f.Path] == "" {
			local[f.Path] = findLibrary(f.Path, sysroot)
		}
		t.mappings = append(t.mappings, symbols.Mapping{Start: f.Start, End: f.End, Offset: f.Offset, Path: local[f.Path]})
	}
	if len(t.mappings) == 0 {
		t.mappings = symbols.FileMappings(program)
	}
	if t.Matches = t.matches(program, entry); !t.Matches {
		t.Warnings = append(t.Warnings, "core file may not match specified executable file")
	}
}

func findLibrary(path, sysroot string) string {
	if inSysroot, ok := sysroots.Find(sysroot, path); ok {
		return inSysroot
	}
	return path
}

// matches compares the program's entry point, and its first page if the core holds that.
func (t *Target) matches(program string, entry uint64) bool {
	process := symbols.NewProcess(t.mappings)
	for _, m := range process.Modules() {
		if m.Path == program {
			// The headers and the build ID. Stripping changes only the file header before them.
			const skipped = 64
			var stored, linked [1024]byte
			_, err := t.Core.ReadAt(stored[:], int64(m.Start+skipped))
			return (entry == 0 || m.Entry == entry) && (err != nil || !process.ReadFiles(linked[:], m.Start+skipped) || stored == linked)
		}
	}
	return program == ""
}

// Traits implements debug.Target.
func (t *Target) Traits() debug.Traits { return debug.Traits{Arch: debug.Power(), PID: t.Core.PID} }

// Mappings implements debug.Target.
func (t *Target) Mappings() []symbols.Mapping { return append([]symbols.Mapping(nil), t.mappings...) }

// Threads implements debug.Target. The one that took the signal comes first.
func (t *Target) Threads() (threads []debug.Thread) {
	for _, thread := range t.Core.Threads {
		threads = append(threads, debug.Thread{ID: debug.ThreadID(thread.ID), Name: t.Core.Command})
	}
	return threads
}

// Registers implements debug.Target.
func (t *Target) Registers(id debug.ThreadID, state debug.State) (*debug.Registers, error) {
	for _, thread := range t.Core.Threads {
		switch {
		case debug.ThreadID(thread.ID) != id:
		case state == debug.Running:
			return &debug.Registers{Power: thread.Running}, nil
		case thread.Checkpoint == nil:
			return nil, debug.ErrNoTransaction
		default:
			regs := &debug.Registers{Power: *thread.Checkpoint}
			regs.Power.NIP = thread.Running.TFHAR
			return regs, nil
		}
	}
	return nil, debug.ErrNoThread
}

// Transaction implements debug.Target.
func (t *Target) Transaction(id debug.ThreadID) *debug.Transaction {
	regs, err := t.Registers(id, debug.Running)
	if err != nil {
		return nil
	}
	return debug.TransactionIn(regs)
}

// Memory implements debug.Target. A core holds no uncommitted stores.
func (t *Target) Memory(debug.ThreadID, debug.View) expr.Memory { return t }

// ReadAt reads the core, and the mapped files for what it leaves out.
func (t *Target) ReadAt(b []byte, off int64) (n int, err error) {
	for n < len(b) {
		addr := uint64(off) + uint64(n)
		got, _ := t.Core.ReadAt(b[n:], int64(addr))
		if got == 0 {
			got = t.readFile(b[n:], addr)
		}
		if got == 0 {
			return n, expr.AccessError{Addr: addr}
		}
		n += got
	}
	return n, nil
}

// readFile reads no further than a page, past which the core may have newer contents.
func (t *Target) readFile(b []byte, addr uint64) int {
	const page = 4096
	if segment := t.Core.Segment(addr); segment != nil && addr-segment.Address < segment.Stored {
		return 0 // the core was cut short, and the file holds only what was there at the start
	}
	for _, m := range t.mappings {
		if info, err := os.Stat(m.Path); m.Start <= addr && addr < m.End && err == nil && info.Mode().IsRegular() {
			file, err := os.Open(m.Path)
			if err != nil {
				return 0
			}
			defer file.Close()
			n, _ := file.ReadAt(b[:min(uint64(len(b)), page-addr%page)], int64(m.Offset+addr-m.Start))
			return n
		}
	}
	return 0
}

// WriteAt fails, as does everything else that would change the target.
func (t *Target) WriteAt([]byte, int64) (int, error) { return 0, errReadOnly }

// SetRegisters implements debug.Target.
func (t *Target) SetRegisters(debug.ThreadID, debug.State, *debug.Registers) error {
	return errReadOnly
}

// Abort implements debug.Target.
func (t *Target) Abort(debug.ThreadID, htm.Reason, htm.Cause) error { return errReadOnly }

// SetSignal implements debug.Target.
func (t *Target) SetSignal(debug.ThreadID, syscall.Signal) error { return errReadOnly }

// Resume implements debug.Target.
func (t *Target) Resume(context.Context, *debug.Plan) (debug.Stop, error) {
	return debug.Stop{}, errReadOnly
}

// Rest implements debug.Target.
func (t *Target) Rest() {}

// Detach implements debug.Target.
func (t *Target) Detach(context.Context) error { return t.Kill() }

// Kill closes the file.
func (t *Target) Kill() error { return t.file.Close() }
