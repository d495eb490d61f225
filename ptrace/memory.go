//go:build linux && (amd64 || arm64 || ppc64le)

package ptrace

import (
	"encoding/binary"
	"unsafe"

	"golang.org/x/sys/unix"
)

// ReadAt reads memory at the address off. Breakpoints do not show.
func (p *Process) ReadAt(b []byte, off int64) (n int, err error) {
	err = p.do(func() error {
		n, err = p.read(b, uint64(off))
		return err
	})
	return n, failed(err, "reading memory at %#x", uint64(off)+uint64(n))
}

func (p *Process) read(b []byte, addr uint64) (int, error) {
	n, err := p.memory().read(b, addr)
	p.breakpoints.overlaps(b[:n], addr, func(_ uint64, original, data []byte) { copy(data, original) })
	return n, err
}

// WriteAt writes memory at the address off, even if it is read-only.
// Breakpoints stay in place.
func (p *Process) WriteAt(b []byte, off int64) (n int, err error) {
	err = p.do(func() error {
		m := p.memory()
		n, err = m.write(b, uint64(off))
		p.breakpoints.overlaps(b[:n], uint64(off), func(at uint64, original, data []byte) {
			copy(original, data)
			if plantErr := p.breakpoints.plant(m, at); err == nil {
				err = plantErr
			}
		})
		return err
	})
	return n, failed(err, "writing memory at %#x", uint64(off)+uint64(n))
}

func (p *Process) isSystemCall(addr uint64) bool {
	var code [len(systemCallInstruction)]byte
	_, err := p.read(code[:], addr)
	return err == nil && isSystemCall(string(code[:]))
}

// memory is an address space, reached through one of its stopped threads.
type memory struct{ tid int }

func (p *Process) memory() memory {
	for _, t := range p.threads {
		if !t.running {
			return memory{t.id}
		}
	}
	return memory{p.pid}
}

const wordSize = 8

func (m memory) read(b []byte, addr uint64) (n int, err error) {
	if len(b) > wordSize {
		// This is far faster, but stops at memory that the process may not read.
		local := []unix.Iovec{{Base: &b[0], Len: uint64(len(b))}}
		n, _ = unix.ProcessVMReadv(m.tid, local, []unix.RemoteIovec{{Base: uintptr(addr), Len: len(b)}}, 0)
		n = max(n, 0)
	}
	for n < len(b) {
		at := addr + uint64(n)
		word, err := m.peek(at &^ (wordSize - 1))
		if err != nil {
			return n, err
		}
		n += copy(b[n:], word[at%wordSize:])
	}
	return n, nil
}

// write goes by ptrace alone, which also keeps the instruction cache right.
func (m memory) write(b []byte, addr uint64) (n int, err error) {
	for n < len(b) {
		at := addr + uint64(n)
		aligned := at &^ (wordSize - 1)
		var word [wordSize]byte
		if at != aligned || len(b)-n < wordSize {
			if word, err = m.peek(aligned); err != nil {
				return n, err
			}
		}
		size := copy(word[at%wordSize:], b[n:])
		if err := poke(unix.PTRACE_POKEDATA, m.tid, aligned, binary.NativeEndian.Uint64(word[:])); err != nil {
			return n, err
		}
		n += size
	}
	return n, nil
}

func (m memory) peek(addr uint64) (word [wordSize]byte, err error) {
	err = transfer(unix.PTRACE_PEEKDATA, m.tid, uintptr(addr), unsafe.Pointer(&word))
	return word, err
}
