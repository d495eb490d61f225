package program

import (
	"bytes"
	"debug/elf"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"runtime"
	"strings"
)

// This file reads only what Linux and the dynamic loader read: the program
// headers and what they point to. debug/elf needs the section headers, which a
// program can run without, and cannot say how much of a file is missing.

// CrossCompiler builds C programs for the emulator.
const CrossCompiler = "powerpc64le-linux-gnu-gcc"

// Limits on what a file can make us read. The first two are Linux's.
const (
	maxProgramHeaders = 64 << 10
	maxString         = 4096
	maxDynamic        = 64 << 10
)

// architectures names the machines that people are likely to meet.
var architectures = map[elf.Machine]struct{ name, goarch string }{
	elf.EM_PPC64:     {"POWER", GuestArch},
	elf.EM_X86_64:    {"x86-64", "amd64"},
	elf.EM_AARCH64:   {"AArch64 (arm64)", "arm64"},
	elf.EM_RISCV:     {"RISC-V", "riscv64"},
	elf.EM_LOONGARCH: {"LoongArch", "loong64"},
	elf.EM_PPC:       {"PowerPC", ""},
	elf.EM_386:       {"x86", ""},
	elf.EM_ARM:       {"Arm", ""},
	elf.EM_S390:      {"s390", ""},
	elf.EM_MIPS:      {"MIPS", ""},
}

func isELF(head []byte) bool {
	n := min(len(head), len(elf.ELFMAG))
	return n > 0 && string(head[:n]) == elf.ELFMAG[:n]
}

// An image is a 64-bit little-endian ELF file whose segments are all there.
type image struct {
	file     io.ReaderAt
	size     uint64
	header   elf.Header64
	segments []elf.Prog64
}

// readExecutable checks that the ELF file at path can be run, here or emulated.
func readExecutable(path string, file io.ReaderAt, size int64) (*Program, error) {
	p, entry, err := readObject(path, file, size)
	if err == nil && entry == 0 {
		err = errors.New("a shared library, not a program; run a program that uses it")
	}
	if err != nil {
		return nil, cannotRun(path, "%v", err)
	}
	return p, nil
}

// readObject reads a program or a shared library.
func readObject(path string, file io.ReaderAt, size int64) (p *Program, entry uint64, err error) {
	m := &image{file: file, size: uint64(size)}
	p = &Program{Path: path}
	if p.Arch, err = m.readHeader(); err != nil {
		return nil, 0, err
	}
	if err := m.readSegments(); err != nil {
		return nil, 0, err
	}
	for _, segment := range m.segments {
		switch elf.ProgType(segment.Type) {
		case elf.PT_INTERP:
			p.Loader, err = m.stringAt(segment.Off)
		case elf.PT_DYNAMIC:
			err = m.readDynamic(segment, p)
		}
		if err != nil {
			return nil, 0, err
		}
	}
	return p, m.header.Entry, nil
}

func damaged(what string) error {
	return fmt.Errorf("damaged ELF file (%s); copy or build it again", what)
}

// need reports truncation unless the file has length bytes at offset.
func (m *image) need(offset, length uint64) error {
	switch end := offset + length; {
	case end < offset:
		return damaged("impossible file offset")
	case end > m.size:
		return fmt.Errorf("truncated: it has %d bytes and needs at least %d; copy or build it again", m.size, end)
	}
	return nil
}

func (m *image) read(offset uint64, data any) error {
	length := uint64(binary.Size(data))
	if err := m.need(offset, length); err != nil {
		return err
	}
	return binary.Read(io.NewSectionReader(m.file, int64(offset), int64(length)), binary.LittleEndian, data)
}

// readHeader returns the file's architecture, if it is one that can run.
func (m *image) readHeader() (goarch string, err error) {
	if err := m.read(0, &m.header); err != nil {
		return "", err
	}
	h := &m.header
	class, order := elf.Class(h.Ident[elf.EI_CLASS]), elf.Data(h.Ident[elf.EI_DATA])
	if class != elf.ELFCLASS32 && class != elf.ELFCLASS64 || order != elf.ELFDATA2LSB && order != elf.ELFDATA2MSB {
		return "", damaged("unknown word size or byte order")
	}
	machine := elf.Machine(h.Machine)
	if order == elf.ELFDATA2MSB {
		machine = machine<<8 | machine>>8
	}
	arch, known := architectures[machine]
	if !known {
		arch.name = fmt.Sprintf("another architecture (ELF machine %d)", machine)
	}
	if class == elf.ELFCLASS32 || order == elf.ELFDATA2MSB || arch.goarch != GuestArch && arch.goarch != runtime.GOARCH {
		kind := ""
		if class == elf.ELFCLASS32 {
			kind += "32-bit "
		}
		if order == elf.ELFDATA2MSB {
			kind += "big-endian "
		}
		return "", fmt.Errorf("a %sprogram for %s, but only ppc64le is emulated; rebuild it with %s "+
			"(Debian package gcc-powerpc64le-linux-gnu) or GOARCH=ppc64le", kind, arch.name, CrossCompiler)
	}
	switch elf.Type(h.Type) {
	case elf.ET_EXEC, elf.ET_DYN:
		return arch.goarch, nil
	case elf.ET_REL:
		return "", errors.New("an object file, not a program; link it first (compile without -c)")
	case elf.ET_CORE:
		return "", errors.New("a core dump, not a program; open it in a debugger")
	default:
		return "", damaged("unknown file type")
	}
}

func (m *image) readSegments() error {
	h := &m.header
	if int(h.Phentsize) != binary.Size(elf.Prog64{}) || h.Phnum == 0 || int(h.Phnum)*int(h.Phentsize) > maxProgramHeaders {
		return damaged("bad program headers")
	}
	m.segments = make([]elf.Prog64, h.Phnum)
	if err := m.read(h.Phoff, m.segments); err != nil {
		return err
	}
	// Backwards, so that a truncated file is told its whole size.
	for i := len(m.segments) - 1; i >= 0; i-- {
		if s := m.segments[i]; elf.ProgType(s.Type) == elf.PT_LOAD && s.Filesz != 0 {
			if err := m.need(s.Off, s.Filesz); err != nil {
				return err
			}
		}
	}
	return nil
}

func (m *image) stringAt(offset uint64) (string, error) {
	if err := m.need(offset, 1); err != nil {
		return "", err
	}
	data := make([]byte, min(maxString, m.size-offset))
	if err := m.read(offset, data); err != nil {
		return "", err
	}
	text, _, _ := bytes.Cut(data, []byte{0})
	return string(text), nil
}

func (m *image) readDynamic(segment elf.Prog64, p *Program) error {
	entries := make([]elf.Dyn64, min(segment.Filesz, maxDynamic)/uint64(binary.Size(elf.Dyn64{})))
	if err := m.read(segment.Off, entries); err != nil {
		return err
	}
	var table uint64
	var named []elf.Dyn64
scan:
	for _, entry := range entries {
		switch elf.DynTag(entry.Tag) {
		case elf.DT_NULL:
			break scan
		case elf.DT_STRTAB:
			table = entry.Val
		case elf.DT_NEEDED, elf.DT_RPATH, elf.DT_RUNPATH:
			named = append(named, entry)
		}
	}
	for _, entry := range named {
		offset, ok := m.offsetOf(table + entry.Val)
		if !ok {
			return damaged("bad dynamic section")
		}
		text, err := m.stringAt(offset)
		if err != nil {
			return err
		}
		if elf.DynTag(entry.Tag) == elf.DT_NEEDED {
			p.Needed = append(p.Needed, text)
		} else {
			p.libraryPath = append(p.libraryPath, strings.Split(text, ":")...)
		}
	}
	return nil
}

func (m *image) offsetOf(address uint64) (uint64, bool) {
	for _, s := range m.segments {
		if elf.ProgType(s.Type) == elf.PT_LOAD && address-s.Vaddr < s.Filesz {
			return s.Off + address - s.Vaddr, true
		}
	}
	return 0, false
}
