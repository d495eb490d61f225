package symbols

import (
	"cmp"
	"debug/elf"
	"encoding/hex"
	"hash/crc32"
	"io"
	"os"
	"path/filepath"
	"sync"

	"github.com/go-delve/delve/pkg/dwarf/frame"
)

// A file is one ELF file. All its addresses are as linked. Each table is read
// on first use, and is nil or empty if the file has none.
type file struct {
	path      string
	elf       *elf.File
	low, high uint64 // what the loadable segments span

	ownDebug   func() *elf.File
	symbols    func() symbolTables
	exports    func() map[string]uint64
	imports    func() map[uint64]string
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
	f.ownDebug = lazy(func() *elf.File { return ownDebugFile(e, path) })
	debug := lazy(func() *elf.File { return cmp.Or(f.ownDebug(), systemDebugFile(e), e) })
	f.symbols = lazy(func() symbolTables { return readSymbols(e, debug()) })
	f.exports = lazy(func() map[string]uint64 { return readExports(e) })
	f.imports = lazy(func() map[uint64]string { return readImports(e) })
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

// ownDebugFile returns e if it has DWARF, or else the file beside it that
// "objcopy --add-gnu-debuglink" named, or nil.
func ownDebugFile(e *elf.File, path string) *elf.File {
	if e.Section(".debug_info") != nil {
		return e
	}
	link := section(e, ".gnu_debuglink")
	if link == nil {
		return nil
	}
	for _, dir := range []string{"", ".debug"} {
		candidate := filepath.Join(filepath.Dir(path), dir, filepath.Base(cString(link)))
		if separate := openELF(candidate); separate != nil && Checksum(candidate) == le.Uint32(link[len(link)-4:]) {
			return separate
		}
	}
	return nil
}

// Checksum returns the CRC-32 of a file.
func Checksum(path string) uint32 {
	sum := crc32.NewIEEE()
	if file, err := os.Open(path); err == nil {
		defer file.Close()
		_, _ = io.Copy(sum, file) // a file that cannot be read does not match
	}
	return sum.Sum32()
}

// systemDebugFile returns the file that a distribution's debug package installed under e's build ID, or nil.
func systemDebugFile(e *elf.File) *elf.File {
	const noteHeader = 16
	note := section(e, ".note.gnu.build-id")
	if len(note) <= noteHeader {
		return nil
	}
	id := hex.EncodeToString(note[noteHeader:])
	return openELF("/usr/lib/debug/.build-id/" + id[:2] + "/" + id[2:] + ".debug")
}

// hasDebugInfo reports whether the file has DWARF that is not a distribution's.
func (f *file) hasDebugInfo() bool { return f.ownDebug() != nil }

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
