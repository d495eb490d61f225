package symbols

import (
	"debug/elf"
	"encoding/hex"
	"os"
	"sync"

	"github.com/go-delve/delve/pkg/dwarf/frame"
)

// A file is one ELF file. All its addresses are as linked. Each table is read
// on first use, and is nil or empty if the file has none.
type file struct {
	path      string
	elf       *elf.File
	low, high uint64 // what the loadable segments span

	symbols    func() symbolTables
	exports    func() map[string]uint64
	dwarf      func() *debugInfo
	goTable    func() *goTable
	callFrames func() frame.FrameDescriptionEntries
}

// openFile returns nil unless path is an ELF file that this package can read.
func openFile(path string) *file {
	e := openELF(path)
	if e == nil {
		return nil
	}
	f := &file{path: path, elf: e, low: ^uint64(0)}
	for _, segment := range e.Progs {
		if segment.Type == elf.PT_LOAD {
			f.low = min(f.low, segment.Vaddr-segment.Off%max(segment.Align, 1))
			f.high = max(f.high, segment.Vaddr+segment.Memsz)
		}
	}
	if f.low >= f.high {
		return nil
	}
	debug := lazy(func() *elf.File { return debugFile(e) })
	f.symbols = lazy(func() symbolTables { return readSymbols(e, debug()) })
	f.exports = lazy(func() map[string]uint64 { return readExports(e) })
	f.dwarf = lazy(func() *debugInfo { return readDebugInfo(debug()) })
	f.goTable = lazy(func() *goTable { return readGoTable(e) })
	f.callFrames = lazy(func() frame.FrameDescriptionEntries { return readCallFrames(e, debug()) })
	return f
}

func lazy[T any](read func() T) func() T {
	return sync.OnceValue(func() (value T) {
		defer survive()
		return read()
	})
}

// openELF leaves the file open until it is garbage.
func openELF(path string) (e *elf.File) {
	defer survive()
	if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() {
		return nil
	}
	e, err := elf.Open(path)
	if err != nil {
		return nil
	}
	if e.Class != elf.ELFCLASS64 || e.Data != elf.ELFDATA2LSB {
		e.Close()
		return nil
	}
	return e
}

// debugFile returns the file with e's DWARF: e itself, or the one that a
// distribution's debug package installed under its build ID.
func debugFile(e *elf.File) *elf.File {
	const noteHeader = 16
	if note := section(e, ".note.gnu.build-id"); e.Section(".debug_info") == nil && len(note) > noteHeader {
		id := hex.EncodeToString(note[noteHeader:])
		if separate := openELF("/usr/lib/debug/.build-id/" + id[:2] + "/" + id[2:] + ".debug"); separate != nil {
			return separate
		}
	}
	return e
}

// hasDebugInfo reports whether the file holds its own DWARF.
func (f *file) hasDebugInfo() bool { return f.elf.Section(".debug_info") != nil }

// section returns the contents of a section, decompressed, or nil.
func section(e *elf.File, name string) []byte {
	if s := e.Section(name); s != nil {
		if data, err := s.Data(); err == nil {
			return data
		}
	}
	return nil
}

// addressOf returns the address of the first segment's view of a file offset.
func (f *file) addressOf(offset uint64) (uint64, bool) {
	for _, segment := range f.elf.Progs {
		if segment.Type == elf.PT_LOAD && offset < segment.Off+segment.Filesz {
			return segment.Vaddr - segment.Off + offset, true
		}
	}
	return 0, false
}

// readLinked fills b with the file's contents for addr.
func readLinked(e *elf.File, b []byte, addr uint64) bool {
	for _, segment := range e.Progs {
		if segment.Type == elf.PT_LOAD && addr-segment.Vaddr < segment.Filesz {
			_, err := segment.ReadAt(b, int64(addr-segment.Vaddr))
			return err == nil
		}
	}
	return false
}

// sourceStack returns the functions and lines at pc, innermost first, and the
// entry of the outermost. Go's own table comes first: it is the quicker to read.
func (f *file) sourceStack(pc uint64) (stack []Location, entry uint64) {
	defer survive()
	if fn, ok := f.goTable().funcAt(pc); ok {
		return fn.sourceStack(pc), fn.entry
	}
	if u := f.dwarf().unitAt(pc); u != nil {
		return u.sourceStack(pc)
	}
	return nil, 0
}
