// Package vdso builds the small shared library that Linux maps into every
// process. It tells the time without a system call, which would abort a
// transaction, and signal handlers return through it.
package vdso

import (
	"debug/elf"
	"encoding/binary"

	"github.com/powertm/powertm/internal/machine/power/assembly"
)

// An Image is the library, ready to be mapped at any page.
type Image struct {
	Bytes []byte
	// Sigreturn is the offset of the code that a signal handler returns to.
	Sigreturn uint64
}

// The parts of the image lie at fixed offsets, with room to spare.
const (
	headersAt = 0x40
	dynamicAt = 0xe8
	hashAt    = 0x190
	definedAt = 0x1c0 // the versions
	versionAt = 0x200 // each symbol's
	symbolsAt = 0x220
	namesAt   = 0x300
	codeAt    = 0x400
	unwindAt  = 0x700
	imageSize = 0xc00
)

// The library's name and its one version, which programs look symbols up by.
const (
	soname      = "linux-vdso64.so.1"
	version     = "LINUX_2.6.15"
	versionHash = 0x75fcba5 // by the ELF hash function
)

// A versionDefinition is an Elf64_Verdef and its one Elf64_Verdaux.
type versionDefinition struct {
	Format, Flags, Index, Names uint16
	Hash, ToNames, ToNext       uint32
	Name, _                     uint32
}

// Build returns the library for a machine that booted at the Unix time epoch.
func Build(epoch uint64) Image {
	const sigreturnName = "__kernel_sigtramp_rt64"
	functions := []struct {
		name string
		code assembly.Code
	}{
		{"__kernel_clock_gettime", clockGettime(epoch)},
		{"__kernel_gettimeofday", gettimeofday(epoch)},
		{"__kernel_time", time(epoch)},
		{"__kernel_get_tbfreq", timebaseFrequency()},
		{sigreturnName, sigreturn()},
	}

	image := Image{Bytes: make([]byte, imageSize)}
	names, symbols := []byte("\x00"+soname+"\x00"+version+"\x00"), []elf.Sym64{{}}
	// One hash bucket, whose chain runs from the last symbol down to the first.
	hash := []uint32{1, uint32(len(functions) + 1), uint32(len(functions)), 0}
	defined, versions := []versionDefinition{
		{Format: 1, Flags: uint16(elf.VER_FLG_BASE), Index: 1, Names: 1, ToNames: 20, ToNext: 28, Name: 1},
		{Format: 1, Index: 2, Names: 1, ToNames: 20, Hash: versionHash, Name: uint32(len(soname)) + 2},
	}, []uint16{0}
	var code assembly.Code
	for i, f := range functions {
		code = append(code, assembly.Nop...) // so that the address before a function is no other's
		at := codeAt + 4*uint64(len(code))
		if f.name == sigreturnName {
			image.Sigreturn = at
		}
		symbols = append(symbols, elf.Sym64{
			Name: uint32(len(names)), Info: elf.ST_INFO(elf.STB_GLOBAL, elf.STT_FUNC),
			Shndx: 1, Value: at, Size: 4 * uint64(len(f.code)),
		})
		names = append(append(names, f.name...), 0)
		hash, versions = append(hash, uint32(i)), append(versions, defined[1].Index)
		code = append(code, f.code...)
	}
	dynamic := []elf.Dyn64{
		{Tag: int64(elf.DT_SONAME), Val: 1},
		{Tag: int64(elf.DT_HASH), Val: hashAt},
		{Tag: int64(elf.DT_SYMTAB), Val: symbolsAt},
		{Tag: int64(elf.DT_SYMENT), Val: elf.Sym64Size},
		{Tag: int64(elf.DT_STRTAB), Val: namesAt},
		{Tag: int64(elf.DT_STRSZ), Val: uint64(len(names))},
		{Tag: int64(elf.DT_VERDEF), Val: definedAt},
		{Tag: int64(elf.DT_VERDEFNUM), Val: uint64(len(defined))},
		{Tag: int64(elf.DT_VERSYM), Val: versionAt},
		{Tag: int64(elf.DT_NULL)},
	}
	dynamicSize := uint64(binary.Size(dynamic))
	programs := []elf.Prog64{
		{Type: uint32(elf.PT_LOAD), Flags: uint32(elf.PF_R | elf.PF_X), Filesz: imageSize, Memsz: imageSize, Align: 1 << 16},
		{Type: uint32(elf.PT_DYNAMIC), Flags: uint32(elf.PF_R), Off: dynamicAt, Vaddr: dynamicAt, Filesz: dynamicSize, Memsz: dynamicSize, Align: 8},
		{Type: uint32(elf.PT_GNU_EH_FRAME), Flags: uint32(elf.PF_R), Off: unwindAt, Vaddr: unwindAt, Filesz: unwindHeaderSize, Memsz: unwindHeaderSize, Align: 4},
	}
	const abiVersion2 = 2
	header := elf.Header64{
		Ident: [elf.EI_NIDENT]byte{0x7f, 'E', 'L', 'F', byte(elf.ELFCLASS64), byte(elf.ELFDATA2LSB), byte(elf.EV_CURRENT)},
		Type:  uint16(elf.ET_DYN), Machine: uint16(elf.EM_PPC64), Version: uint32(elf.EV_CURRENT), Flags: abiVersion2,
		Ehsize: headersAt, Phoff: headersAt, Phentsize: uint16(binary.Size(programs[0])), Phnum: uint16(len(programs)),
	}

	put(image.Bytes[:headersAt], header)
	put(image.Bytes[headersAt:dynamicAt], programs)
	put(image.Bytes[dynamicAt:hashAt], dynamic)
	put(image.Bytes[hashAt:definedAt], hash)
	put(image.Bytes[definedAt:versionAt], defined)
	put(image.Bytes[versionAt:symbolsAt], versions)
	put(image.Bytes[symbolsAt:namesAt], symbols)
	put(image.Bytes[namesAt:codeAt], names)
	put(image.Bytes[codeAt:unwindAt], code)
	put(image.Bytes[unwindAt:], unwindTables(unwindAt, int(image.Sigreturn)))
	return image
}

func put[T any](room []byte, part T) {
	if _, err := binary.Encode(room, binary.LittleEndian, part); err != nil {
		panic("a part of the vDSO has outgrown its place: " + err.Error())
	}
}
