package kernel

import (
	"errors"

	"golang.org/x/sys/unix"

	"github.com/powertm/powertm/internal/machine/kernel/abi"
	"github.com/powertm/powertm/internal/machine/kernel/arch"
	"github.com/powertm/powertm/internal/machine/kernel/loader"
	"github.com/powertm/powertm/internal/machine/memory"
	"github.com/powertm/powertm/internal/machine/power"
)

// An addressSpace is a memory.Space and what Linux keeps beside one.
type addressSpace struct {
	*memory.Space
	users int // tasks

	image
	brk uint64
}

// An image says what exec put in an address space.
type image struct {
	executable string // its host path
	heapStart  uint64
	stackStart uint64 // the first stack pointer
	args, env  loader.Span
	auxv       []byte
	vdsoBase   uint64
}

func (k *Kernel) newAddressSpace(space *memory.Space) *addressSpace {
	return &addressSpace{Space: space, users: 1}
}

func (mm *addressSpace) share() *addressSpace {
	mm.users++
	return mm
}

func (mm *addressSpace) fork() *addressSpace {
	return &addressSpace{Space: mm.Fork(), users: 1, image: mm.image, brk: mm.brk}
}

func (mm *addressSpace) release() {
	if mm.users--; mm.users == 0 {
		mm.Release()
	}
}

// CopyIn reads the task's memory, or fails with EFAULT.
func (t *Task) CopyIn(addr uint64, buf []byte) error {
	return t.copy(t.mm.Read, memory.Read, addr, buf)
}

// CopyOut writes the task's memory, or fails with EFAULT.
func (t *Task) CopyOut(addr uint64, buf []byte) error {
	return t.copy(t.mm.Write, memory.Write, addr, buf)
}

func (t *Task) copy(transfer func(uint64, []byte) (int, error), access memory.Access, addr uint64, buf []byte) error {
	for {
		n, err := guarded(transfer, addr, buf)
		addr, buf = addr+uint64(n), buf[n:]
		switch {
		case err == nil:
			return nil
		case errors.Is(err, memory.ErrMissing) && t.awaitPage(addr, access):
			continue
		case errors.Is(err, memory.ErrOutOfMemory):
			t.outOfMemory()
		}
		return unix.EFAULT
	}
}

// guarded makes an error of the host's fault in a shared mapping whose file has shrunk.
func guarded(transfer func(uint64, []byte) (int, error), addr uint64, buf []byte) (n int, err error) {
	defer func() {
		if cause := recover(); cause != nil {
			if _, ok := cause.(power.HostFault); !ok {
				panic(cause)
			}
			err = memory.ErrBeyondFile
		}
	}()
	return transfer(addr, buf)
}

// ReadAt reads memory without disturbing any transaction.
func (mm *addressSpace) ReadAt(buf []byte, addr int64) (int, error) {
	return guarded(mm.Peek, uint64(addr), buf)
}

// CopyIn reads the memory of a task other than the caller.
func (mm *addressSpace) CopyIn(addr uint64, buf []byte) error {
	return orEFAULT(guarded(mm.Read, addr, buf))
}

// CopyOut writes the memory of a task other than the caller.
func (mm *addressSpace) CopyOut(addr uint64, buf []byte) error {
	return orEFAULT(guarded(mm.Write, addr, buf))
}

func orEFAULT(_ int, err error) error {
	if err != nil {
		return unix.EFAULT
	}
	return nil
}

// Writable returns how many of the n bytes at addr the mappings let CopyOut write.
func (t *Task) Writable(addr uint64, n int) int {
	done := uint64(0)
	for done < uint64(n) {
		region, ok := t.mm.RegionAt(addr + done)
		if !ok || region.Access&memory.Write == 0 {
			break
		}
		done = region.End - addr
	}
	return int(min(done, uint64(n)))
}

// awaitPage blocks until a missing page is worth another try, and reports
// whether it is.
func (t *Task) awaitPage(addr uint64, access memory.Access) bool {
	region, _ := t.mm.RegionAt(addr)
	waiting := true
	region.Pager.Request(addr, access, func() {
		if waiting {
			t.wake(nil)
		}
	})
	// A fault in user code lets signals in. One in the kernel cannot be restarted.
	err := t.block(wait{killable: t.entry.Vector != arch.DataStorage}, abi.Forever)
	waiting = false
	return err == nil
}
