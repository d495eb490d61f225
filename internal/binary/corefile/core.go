// Package corefile reads and writes the ELF core files of Linux on POWER,
// transactional state included.
//
// It reads the cores of all three ABIs and writes those of ppc64le.
package corefile

import (
	"debug/elf"
	"errors"
	"fmt"
	"io"
	"sort"

	"github.com/powertm/powertm/ptrace/regset"
)

// A Core describes a dead process.
type Core struct {
	ABI       regset.ABI
	PID       int
	ParentPID int
	Command   string // the first 15 bytes of the program's name
	Args      string // the first 79 bytes of the command line
	Signal    int    // the signal that killed it
	Siginfo   []byte // that signal's siginfo_t, if recorded
	Auxv      []byte // the auxiliary vector
	HasTM     bool   // whether the processor had TFHAR, TEXASR and TFIAR

	Threads  []Thread // the one that took the signal comes first
	Files    []MappedFile
	Segments []Segment // in order of address

	// Truncated says that the file ends before its last segment does.
	Truncated bool
}

// A Thread is the register state of one thread.
type Thread struct {
	ID         int
	Running    regset.Registers
	Checkpoint *regset.Registers // nil outside a transaction
}

// A MappedFile says that the addresses from Start up to End show a file from
// Offset, in bytes. Memory that a core leaves out can be found there.
type MappedFile struct {
	Start, End, Offset uint64
	Path               string
}

// A Segment is one mapping of the address space.
type Segment struct {
	Address, Size uint64
	Flags         elf.ProgFlag
	Stored        uint64      // how many bytes, from the start, the core holds
	Data          io.ReaderAt // those bytes, from offset 0

	// Untouched, if not nil, spares Write the reading of memory that is known to
	// be zero. It is asked about each 64 KiB of the segment.
	Untouched func(offset uint64) bool
}

var (
	// ErrFormat means that a file is not a sound core of Linux on POWER.
	ErrFormat = errors.New("not a valid POWER core file")
	// ErrUnmapped means that the process had nothing at an address.
	ErrUnmapped = errors.New("address was not mapped")
	// ErrNotStored means that an address was mapped, but the core leaves it out.
	ErrNotStored = errors.New("the core file does not hold this memory")
)

// Segment returns the segment that contains addr, or nil.
func (c *Core) Segment(addr uint64) *Segment {
	i := sort.Search(len(c.Segments), func(i int) bool { return c.Segments[i].Address > addr })
	if i == 0 || addr-c.Segments[i-1].Address >= c.Segments[i-1].Size {
		return nil
	}
	return &c.Segments[i-1]
}

// ReadAt reads the process's memory at the address off.
func (c *Core) ReadAt(b []byte, off int64) (int, error) {
	for done := 0; done < len(b); {
		addr := uint64(off) + uint64(done)
		segment := c.Segment(addr)
		if segment == nil {
			return done, fmt.Errorf("%#x: %w", addr, ErrUnmapped)
		}
		within := addr - segment.Address
		if within >= segment.Stored {
			return done, fmt.Errorf("%#x: %w", addr, ErrNotStored)
		}
		want := int(min(uint64(len(b)-done), segment.Stored-within))
		n, err := segment.Data.ReadAt(b[done:done+want], int64(within))
		done += n
		if n < want {
			if errors.Is(err, io.EOF) {
				err = fmt.Errorf("%w: it is cut short", ErrNotStored)
			}
			return done, fmt.Errorf("%#x: %w", addr+uint64(n), err)
		}
	}
	return len(b), nil
}
