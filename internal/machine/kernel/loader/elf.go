// Package loader maps a ppc64le ELF program into an address space, and builds
// its first stack, as Linux's execve does.
//
// Like Linux it reads only the file header and the program headers.
package loader

import (
	"bytes"
	"debug/elf"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"slices"

	"golang.org/x/sys/unix"

	"github.com/powertm/powertm/internal/machine/kernel/abi"
	"github.com/powertm/powertm/internal/machine/memory"
)

// ErrForeign means that a file is ELF, but for another processor than POWER.
// It is an ENOEXEC.
var ErrForeign = fmt.Errorf("%w: not a program for POWER", unix.ENOEXEC)

const (
	programHeaderSize = 56
	maxProgramHeaders = 65536 / programHeaderSize
)

// A Program is an ELF file whose headers are sound.
type Program struct {
	// Interpreter is the path of the dynamic loader, if the program needs one.
	Interpreter string
	// ExecutableStack says that the program asks for one.
	ExecutableStack bool

	header   elf.Header64
	segments []elf.Prog64 // those to load
	low, end uint64       // the pages that they span, as linked
}

func malformed(format string, args ...any) error {
	return fmt.Errorf("%w: %s", unix.ENOEXEC, fmt.Sprintf(format, args...))
}

// Parse reads the headers of a file of the given size. Its errors are ENOEXEC.
func Parse(file io.ReaderAt, size int64) (*Program, error) {
	p := &Program{}
	h := &p.header
	if err := read(file, size, 0, h); err != nil || !bytes.HasPrefix(h.Ident[:], []byte(elf.ELFMAG)) {
		return nil, malformed("not an ELF program")
	}
	switch littleEndian := elf.Data(h.Ident[elf.EI_DATA]) == elf.ELFDATA2LSB; {
	case littleEndian && elf.Machine(h.Machine) != elf.EM_PPC64 && elf.Machine(h.Machine) != elf.EM_PPC:
		return nil, ErrForeign
	case !littleEndian || elf.Class(h.Ident[elf.EI_CLASS]) != elf.ELFCLASS64:
		return nil, malformed("not 64-bit little-endian code")
	case elf.Type(h.Type) != elf.ET_EXEC && elf.Type(h.Type) != elf.ET_DYN:
		return nil, malformed("not an executable")
	case h.Phentsize != programHeaderSize || h.Phnum == 0 || h.Phnum > maxProgramHeaders:
		return nil, malformed("bad program headers")
	}
	headers := make([]elf.Prog64, h.Phnum)
	if err := read(file, size, h.Phoff, headers); err != nil {
		return nil, err
	}
	for _, header := range headers {
		var err error
		switch elf.ProgType(header.Type) {
		case elf.PT_LOAD:
			err = p.addSegment(header, uint64(size))
		case elf.PT_INTERP:
			err = p.readInterpreter(file, size, header)
		case elf.PT_GNU_STACK:
			p.ExecutableStack = elf.ProgFlag(header.Flags)&elf.PF_X != 0
		}
		if err != nil {
			return nil, err
		}
	}
	if len(p.segments) == 0 {
		return nil, malformed("nothing to load")
	}
	return p, nil
}

func read[T any](file io.ReaderAt, size int64, offset uint64, into T) error {
	if offset > uint64(size) || binary.Read(io.NewSectionReader(file, int64(offset), size-int64(offset)), binary.LittleEndian, into) != nil {
		return malformed("the file is cut short")
	}
	return nil
}

func (p *Program) addSegment(s elf.Prog64, fileSize uint64) error {
	switch {
	case s.Memsz == 0:
		return nil
	case s.Filesz > s.Memsz || s.Memsz > abi.AddressLimit || s.Vaddr > abi.AddressLimit-s.Memsz:
		return malformed("a segment does not fit in memory")
	case s.Filesz > 0 && (s.Off > fileSize || s.Filesz > fileSize-s.Off):
		return malformed("the file is cut short")
	case s.Filesz > 0 && memory.PageOffset(s.Vaddr) != memory.PageOffset(s.Off):
		return malformed("it is not aligned for 64 KiB pages; link it with -z max-page-size=65536")
	}
	if len(p.segments) == 0 {
		p.low = abi.AddressLimit
	}
	p.low, p.end = min(p.low, memory.PageStart(s.Vaddr)), max(p.end, memory.PageEnd(s.Vaddr+s.Memsz))
	p.segments = append(p.segments, s)
	return nil
}

func (p *Program) readInterpreter(file io.ReaderAt, size int64, header elf.Prog64) error {
	if header.Filesz < 2 || header.Filesz > abi.PathMax {
		return malformed("bad loader path")
	}
	path := make([]byte, header.Filesz)
	if err := read(file, size, header.Off, path); err != nil {
		return err
	}
	end := slices.Index(path, 0)
	if end < 1 {
		return malformed("bad loader path")
	}
	p.Interpreter = string(path[:end])
	return nil
}

// Relocatable reports whether the program may be loaded at any address.
func (p *Program) Relocatable() bool { return elf.Type(p.header.Type) == elf.ET_DYN }

// Size returns how much address space the program needs.
func (p *Program) Size() uint64 { return p.end - p.low }

// A Loaded program is in memory.
type Loaded struct {
	Bias        uint64 // what has been added to its addresses
	Entry       uint64
	End         uint64 // of its last page
	Headers     uint64 // the address of its program headers
	HeaderCount uint64
}

// Load maps the program from its file. A relocatable one starts at base.
func (p *Program) Load(space *memory.Space, file memory.Backing, path string, base uint64) (Loaded, error) {
	loaded := Loaded{HeaderCount: uint64(p.header.Phnum)}
	if p.Relocatable() {
		loaded.Bias = base - p.low
	}
	loaded.Entry, loaded.End = p.header.Entry+loaded.Bias, p.end+loaded.Bias
	if loaded.End > abi.AddressLimit || !space.IsFree(p.low+loaded.Bias, loaded.End) {
		return loaded, malformed("it does not fit in the address space")
	}
	for _, s := range p.segments {
		s.Vaddr += loaded.Bias
		if s.Off <= p.header.Phoff && p.header.Phoff-s.Off < s.Filesz {
			loaded.Headers = s.Vaddr + p.header.Phoff - s.Off
		}
		if err := loadSegment(space, file, path, s); err != nil {
			return loaded, errors.Join(unix.ENOMEM, err)
		}
	}
	return loaded, nil
}

func loadSegment(space *memory.Space, file memory.Backing, path string, s elf.Prog64) error {
	var access memory.Access
	for flag, right := range map[elf.ProgFlag]memory.Access{elf.PF_R: memory.Read, elf.PF_W: memory.Write, elf.PF_X: memory.Execute} {
		if elf.ProgFlag(s.Flags)&flag != 0 {
			access |= right
		}
	}
	start, fileEnd := memory.PageStart(s.Vaddr), s.Vaddr+s.Filesz
	if s.Filesz > 0 {
		region := memory.Region{Start: start, End: memory.PageEnd(fileEnd), Access: access, Backing: file, Offset: memory.PageStart(s.Off), Name: path}
		if err := space.Map(region); err != nil {
			return err
		}
		if start = region.End; s.Memsz > s.Filesz {
			// The bss starts within the file's last page.
			if _, err := space.ForceWrite(fileEnd, make([]byte, start-fileEnd)); err != nil {
				return err
			}
		}
	}
	if end := memory.PageEnd(s.Vaddr + s.Memsz); start < end {
		return space.Map(memory.Region{Start: start, End: end, Access: access})
	}
	return nil
}
