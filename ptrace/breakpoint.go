//go:build linux && (amd64 || arm64 || ppc64le)

package ptrace

import (
	"errors"
	"fmt"
)

// An instruction is the bytes that a trap replaces.
type instruction [len(trapInstruction)]byte

// breakpoints keeps the traps in a process's memory. Each is planted unless it
// is suspended or the memory is shared.
type breakpoints struct {
	originals map[uint64]instruction
	suspended uint64 // the one that a thread is stepping over, or 0
	sharers   int    // vforked children, which are not traced and must meet no trap
}

// SetBreakpoint makes threads stop before they execute the instruction at addr.
// Setting it twice is the same as once.
func (p *Process) SetBreakpoint(addr uint64) error {
	return failed(p.do(func() error { return p.breakpoints.set(p.memory(), addr) }), "setting a breakpoint at %#x", addr)
}

// ClearBreakpoint removes a breakpoint, and forgets any hits of it that have
// not been reported. It does nothing if there is none at addr.
func (p *Process) ClearBreakpoint(addr uint64) error {
	return failed(p.do(func() error { return p.breakpoints.clear(p.memory(), addr) }), "clearing the breakpoint at %#x", addr)
}

func (b *breakpoints) has(addr uint64) bool {
	_, ok := b.originals[addr]
	return ok
}

// traps reports whether a trap at addr is ours.
func (b *breakpoints) traps(addr uint64) bool { return b.has(addr) && addr != b.suspended }

func (b *breakpoints) set(m memory, addr uint64) error {
	var original instruction
	if size := uint64(len(original)); addr%size != 0 {
		return fmt.Errorf("an instruction's address is a multiple of %d", size)
	}
	if b.has(addr) {
		return nil
	}
	if _, err := m.read(original[:], addr); err != nil {
		return err
	}
	if err := b.plant(m, addr); err != nil {
		return err
	}
	b.originals[addr] = original
	return nil
}

func (b *breakpoints) clear(m memory, addr uint64) error {
	if !b.has(addr) {
		return nil
	}
	defer delete(b.originals, addr)
	return b.lift(m, addr)
}

func (b *breakpoints) plant(m memory, addr uint64) error {
	if b.sharers > 0 || addr == b.suspended {
		return nil
	}
	_, err := m.write([]byte(trapInstruction), addr)
	return err
}

// lift leaves alone code that has been replaced since the trap was planted.
func (b *breakpoints) lift(m memory, addr uint64) error {
	var now instruction
	if _, err := m.read(now[:], addr); err != nil || string(now[:]) != trapInstruction {
		return err
	}
	original := b.originals[addr]
	_, err := m.write(original[:], addr)
	return err
}

func (b *breakpoints) liftAll(m memory) (err error) {
	for addr := range b.originals {
		err = errors.Join(err, b.lift(m, addr))
	}
	return err
}

// suspend lifts the breakpoint at addr, if there is one, until restore.
func (b *breakpoints) suspend(m memory, addr uint64) error {
	if !b.has(addr) {
		return nil
	}
	b.suspended = addr
	return b.lift(m, addr)
}

func (b *breakpoints) restore(m memory) error {
	addr := b.suspended
	b.suspended = 0
	if !b.has(addr) {
		return nil
	}
	return b.plant(m, addr)
}

// share and unshare bracket a vfork. Neither can do anything about a
// breakpoint whose code has been unmapped.
func (b *breakpoints) share(m memory) {
	b.sharers++
	_ = b.liftAll(m)
}

func (b *breakpoints) unshare(m memory) {
	if b.sharers == 0 {
		return // the vfork began before we attached
	}
	b.sharers--
	for addr := range b.originals {
		_ = b.plant(m, addr)
	}
}

// overlaps calls f for each breakpoint that has bytes in data, which is at
// addr, with the common part of its original and of data.
func (b *breakpoints) overlaps(data []byte, addr uint64, f func(at uint64, original, data []byte)) {
	for at, original := range b.originals {
		start, end := max(at, addr), min(at+uint64(len(original)), addr+uint64(len(data)))
		if start < end {
			f(at, original[start-at:end-at], data[start-addr:end-addr])
			b.originals[at] = original
		}
	}
}
