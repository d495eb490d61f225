package corefile

import (
	"bytes"
	"debug/elf"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/powertm/powertm/ptrace/regset"
)

const (
	// pageSize aligns the segments and is the unit of NT_FILE's offsets. It
	// divides both page sizes of Linux on POWER.
	pageSize = 4096
	// chunkSize is the unit of copying, and of the holes left for zeros.
	chunkSize = 64 << 10
	// maxSegments is what e_phnum can count, beside the notes.
	maxSegments = 0xfffe - 1
)

// ErrLimit means that a core is bigger than it is allowed to be.
var ErrLimit = errors.New("the core file would exceed its size limit")

// WriteFile writes c to path. As for RLIMIT_CORE, limit counts the bytes that
// are written, and runs of zeros are left as holes. After any failure, path is
// as it was before.
func (c *Core) WriteFile(path string, limit uint64) error {
	file, err := os.CreateTemp(filepath.Dir(path), ".partial-core-*")
	if err != nil {
		return err
	}
	err = errors.Join(c.Write(file, limit), file.Sync(), file.Close())
	if err == nil {
		err = os.Rename(file.Name(), path)
	}
	if err != nil {
		os.Remove(file.Name())
	}
	return err
}

// Write writes c to an empty file, with limit as for WriteFile. The ELF header
// goes last, so that an unfinished file is not taken for a core.
func (c *Core) Write(file io.WriterAt, limit uint64) error {
	switch {
	case c.ABI != regset.PPC64LE:
		return fmt.Errorf("writing a %v core: %w", c.ABI, errors.ErrUnsupported)
	case len(c.Segments) > maxSegments:
		return fmt.Errorf("a core holds at most %d mappings, not %d", maxSegments, len(c.Segments))
	}
	out := &limitedWriter{file: file, left: limit}
	notes := c.notes()
	progs := c.programHeaders(uint64(len(notes)))
	if err := out.write(notes, progs[0].Off); err != nil {
		return err
	}
	chunk := make([]byte, chunkSize)
	for i, segment := range c.Segments {
		if err := out.copy(segment, progs[1+i].Off, chunk); err != nil {
			return err
		}
	}
	return out.write(headers(progs), 0)
}

var (
	fileHeaderSize = binary.Size(elf.Header64{})
	progHeaderSize = binary.Size(elf.Prog64{})
)

// programHeaders places the notes, and then each segment.
func (c *Core) programHeaders(notesSize uint64) []elf.Prog64 {
	offset := uint64(fileHeaderSize + progHeaderSize*(1+len(c.Segments)))
	progs := []elf.Prog64{{Type: uint32(elf.PT_NOTE), Off: offset, Filesz: notesSize, Align: 4}}
	offset += notesSize
	for _, segment := range c.Segments {
		offset = alignUp(offset, pageSize)
		progs = append(progs, elf.Prog64{
			Type: uint32(elf.PT_LOAD), Flags: uint32(segment.Flags), Off: offset,
			Vaddr: segment.Address, Filesz: segment.Stored, Memsz: segment.Size, Align: pageSize,
		})
		offset += segment.Stored
	}
	return progs
}

func headers(progs []elf.Prog64) []byte {
	const elfV2 = 2 // e_flags: the ABI of ppc64le
	header := elf.Header64{
		Type: uint16(elf.ET_CORE), Machine: uint16(elf.EM_PPC64), Version: uint32(elf.EV_CURRENT), Flags: elfV2,
		Ehsize: uint16(fileHeaderSize), Phoff: uint64(fileHeaderSize),
		Phentsize: uint16(progHeaderSize), Phnum: uint16(len(progs)),
	}
	copy(header.Ident[:], elf.ELFMAG)
	header.Ident[elf.EI_CLASS] = byte(elf.ELFCLASS64)
	header.Ident[elf.EI_DATA] = byte(elf.ELFDATA2LSB)
	header.Ident[elf.EI_VERSION] = byte(elf.EV_CURRENT)
	// Append fails only for types of no fixed size.
	b, _ := binary.Append(nil, binary.LittleEndian, header)
	b, _ = binary.Append(b, binary.LittleEndian, progs)
	return b
}

type limitedWriter struct {
	file io.WriterAt
	left uint64
}

func (w *limitedWriter) write(b []byte, offset uint64) error {
	if uint64(len(b)) > w.left {
		return ErrLimit
	}
	w.left -= uint64(len(b))
	_, err := w.file.WriteAt(b, int64(offset))
	return err
}

var zeros [chunkSize]byte

func (w *limitedWriter) copy(segment Segment, offset uint64, buffer []byte) error {
	for done := uint64(0); done < segment.Stored; done += chunkSize {
		chunk := buffer[:min(chunkSize, segment.Stored-done)]
		isZero := segment.Untouched != nil && segment.Untouched(done)
		if !isZero {
			if n, err := segment.Data.ReadAt(chunk, int64(done)); n < len(chunk) {
				return fmt.Errorf("reading memory at %#x: %w", segment.Address+done, err)
			}
			isZero = bytes.Equal(chunk, zeros[:len(chunk)])
		}
		at := offset + done
		if isZero {
			if done+chunkSize < segment.Stored {
				continue
			}
			// A file cannot end in a hole unless its last byte is written.
			at, chunk = at+uint64(len(chunk)-1), zeros[:1]
		}
		if err := w.write(chunk, at); err != nil {
			return err
		}
	}
	return nil
}
