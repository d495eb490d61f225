package corefile

import (
	"bytes"
	"cmp"
	"debug/elf"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"

	"github.com/powertm/powertm/ptrace/regset"
)

// maxNotesSize is room for more than 50,000 threads in transactions.
const maxNotesSize = 256 << 20

// Read parses a core file. The Core reads memory from file on demand, so file
// must stay open. A file that lacks only memory is accepted, as Truncated.
func Read(file io.ReaderAt) (*Core, error) {
	image, err := elf.NewFile(file)
	if err != nil {
		return nil, fmt.Errorf("%w: %w", ErrFormat, err)
	}
	core := new(Core)
	if err := core.parse(file, image); err != nil {
		return nil, fmt.Errorf("%w: %w", ErrFormat, err)
	}
	return core, nil
}

func (c *Core) parse(file io.ReaderAt, image *elf.File) (err error) {
	if c.ABI, err = abiOf(image.FileHeader); err != nil {
		return err
	}
	var notesSize uint64
	for _, prog := range image.Progs {
		switch prog.Type {
		case elf.PT_LOAD:
			err = c.addSegment(file, prog)
		case elf.PT_NOTE:
			if notesSize += prog.Filesz; notesSize > maxNotesSize {
				return fmt.Errorf("it has more than %d MiB of notes", maxNotesSize>>20)
			}
			err = c.addNotes(prog)
		}
		if err != nil {
			return err
		}
	}
	if len(c.Threads) == 0 {
		return errors.New("it records no thread")
	}
	slices.SortStableFunc(c.Segments, func(a, b Segment) int { return cmp.Compare(a.Address, b.Address) })
	return nil
}

func abiOf(header elf.FileHeader) (regset.ABI, error) {
	wide, little := header.Class == elf.ELFCLASS64, header.Data == elf.ELFDATA2LSB
	switch {
	case header.Type != elf.ET_CORE:
		return 0, fmt.Errorf("its type is %v, not ET_CORE", header.Type)
	case header.Machine == elf.EM_PPC64 && wide && little:
		return regset.PPC64LE, nil
	case header.Machine == elf.EM_PPC64 && wide:
		return regset.PPC64, nil
	case header.Machine == elf.EM_PPC && !wide && !little:
		return regset.PPC32, nil
	}
	return 0, fmt.Errorf("it is for %v (%v, %v)", header.Machine, header.Class, header.Data)
}

func (c *Core) addSegment(file io.ReaderAt, prog *elf.Prog) error {
	if prog.Filesz > prog.Memsz || prog.Memsz > math.MaxUint64-prog.Vaddr || prog.Filesz > math.MaxInt64-prog.Off {
		return fmt.Errorf("the segment at %#x has an impossible size", prog.Vaddr)
	}
	if prog.Memsz == 0 {
		return nil
	}
	if prog.Filesz > 0 {
		var last [1]byte
		if n, _ := file.ReadAt(last[:], int64(prog.Off+prog.Filesz-1)); n == 0 {
			c.Truncated = true
		}
	}
	c.Segments = append(c.Segments, Segment{
		Address: prog.Vaddr, Size: prog.Memsz, Flags: prog.Flags, Stored: prog.Filesz, Data: prog,
	})
	return nil
}

var errNotesCut = errors.New("its notes are cut short")

func (c *Core) addNotes(prog *elf.Prog) error {
	// ReadAll allocates for what the file holds, not for what it claims.
	notes, err := io.ReadAll(prog.Open())
	if err != nil {
		return err
	}
	if uint64(len(notes)) < prog.Filesz {
		return errNotesCut
	}
	order := c.ABI.ByteOrder()
	for len(notes) > 0 {
		if len(notes) < noteHeaderSize {
			return errNotesCut
		}
		ownerEnd := noteHeaderSize + uint64(order.Uint32(notes))
		start := alignUp(ownerEnd, 4)
		end := start + uint64(order.Uint32(notes[4:]))
		if end > uint64(len(notes)) {
			return errNotesCut
		}
		if owner := cString(notes[noteHeaderSize:ownerEnd]); owner == ownerCore || owner == ownerLinux {
			kind := order.Uint32(notes[8:])
			if err := c.addNote(kind, notes[start:end]); err != nil {
				return fmt.Errorf("note %#x: %w", kind, err)
			}
		}
		notes = notes[min(alignUp(end, 4), uint64(len(notes))):]
	}
	return nil
}

func (c *Core) addNote(kind uint32, body []byte) error {
	layout, order := layoutOf(c.ABI), c.ABI.ByteOrder()
	switch kind {
	case notePrstatus:
		if len(body) < layout.statusSize {
			return regset.ErrShort
		}
		if len(c.Threads) == 0 {
			c.Signal = int(order.Uint16(body[layout.statusSignal:]))
		}
		c.Threads = append(c.Threads, Thread{ID: int(int32(order.Uint32(body[layout.statusID:])))})
		return c.addRegisters(regset.General, body[layout.statusRegisters:])
	case notePrpsinfo:
		if len(body) < layout.infoSize {
			return io.ErrUnexpectedEOF
		}
		c.PID = int(int32(order.Uint32(body[layout.infoID:])))
		c.ParentPID = int(int32(order.Uint32(body[layout.infoID+4:])))
		c.Command = cString(body[layout.infoCommand:][:commandSize])
		c.Args = cString(body[layout.infoCommand+commandSize:][:argsSize])
	case noteAuxv:
		c.Auxv = body
	case noteSiginfo:
		if c.Siginfo == nil {
			c.Siginfo = body
		}
	case noteFile:
		return c.addFiles(body)
	default:
		if set := regset.Set(kind); set.Size(c.ABI) > 0 {
			return c.addRegisters(set, body)
		}
	}
	return nil
}

// addRegisters adds a set to the thread that the latest NT_PRSTATUS began.
func (c *Core) addRegisters(set regset.Set, body []byte) error {
	if len(c.Threads) == 0 {
		return errors.New("registers come before any thread")
	}
	thread := &c.Threads[len(c.Threads)-1]
	c.HasTM = c.HasTM || set == regset.TMSPR
	if !set.Checkpointed() {
		return set.Decode(c.ABI, body, &thread.Running)
	}
	if thread.Checkpoint == nil {
		thread.Checkpoint = new(regset.Registers)
	}
	return set.Decode(c.ABI, body, thread.Checkpoint)
}

// addFiles parses NT_FILE: a count, a page size, three words for each file,
// and then the paths.
func (c *Core) addFiles(body []byte) error {
	size, order := c.ABI.WordSize(), c.ABI.ByteOrder()
	word := func(i int) uint64 {
		if size == 4 {
			return uint64(order.Uint32(body[i*size:]))
		}
		return order.Uint64(body[i*size:])
	}
	words := len(body) / size
	if words < 2 || word(0) > uint64(words-2)/3 {
		return io.ErrUnexpectedEOF
	}
	count, pageSize := int(word(0)), word(1)
	paths := body[(2+3*count)*size:]
	for i := range count {
		path, rest, ok := bytes.Cut(paths, []byte{0})
		if !ok {
			return io.ErrUnexpectedEOF
		}
		paths = rest
		c.Files = append(c.Files, MappedFile{
			Start: word(2 + 3*i), End: word(3 + 3*i), Offset: word(4+3*i) * pageSize, Path: string(path),
		})
	}
	return nil
}

func cString(b []byte) string {
	text, _, _ := bytes.Cut(b, []byte{0})
	return string(text)
}
