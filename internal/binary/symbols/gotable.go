package symbols

import (
	"bytes"
	"debug/elf"
	"encoding/binary"
	"iter"
	"sort"
)

var le = binary.LittleEndian

// A goTable is the table through which a Go program, of release 1.20 or later,
// unwinds its own stack. Stripping leaves it in place. Package debug/gosym
// reads it too, but gives neither frame sizes nor inlined calls.
//
// Its methods panic on a corrupt table.
type goTable struct {
	elf     *elf.File
	quantum uint64 // the unit of a step in pc
	count   int
	text    uint64 // what the entries of functions are relative to
	data    uint64 // what their data is relative to, or 0 if that is not known

	names, units, files, values, funcs []byte

	symbols func() symbolTable
}

func readGoTable(e *elf.File) *goTable {
	const magic = 0xfffffff1
	s := e.Section(".gopclntab")
	if s == nil {
		s = e.Section(".data.rel.ro.gopclntab")
	}
	if s == nil {
		return nil
	}
	raw, err := s.Data()
	if err != nil || le.Uint32(raw) != magic {
		return nil
	}
	word := func(i int) uint64 { return le.Uint64(raw[8*i:]) }
	t := &goTable{
		elf: e, quantum: uint64(raw[6]), count: int(word(1)), text: word(3),
		names: raw[word(4):], units: raw[word(5):], files: raw[word(6):], values: raw[word(7):], funcs: raw[word(8):],
	}
	if t.count < 0 || t.count >= len(t.funcs)/8 {
		return nil
	}
	t.symbols = lazy(t.readSymbols)
	if module := findGoModule(e, s.Addr, s.Addr+word(4)); module != nil {
		t.text, t.data = le.Uint64(module[8*22:]), le.Uint64(module[8*40:])
	} else if t.text == 0 {
		t.text = e.Section(".text").Addr
	}
	return t
}

// findGoModule finds runtime.firstmoduledata by the two pointers that start it.
func findGoModule(e *elf.File, table, names uint64) []byte {
	start := le.AppendUint64(le.AppendUint64(nil, table), names)
	for _, name := range []string{".go.module", ".noptrdata"} {
		data := section(e, name)
		if i := bytes.Index(data, start); i >= 0 {
			return data[i:]
		}
	}
	return nil
}

// A goFunc is the runtime's record of one function.
type goFunc struct {
	*goTable
	entry, end uint64
	record     []byte
}

// Offsets in a record.
const (
	goFuncName       = 4
	goFuncFrameSizes = 16
	goFuncFiles      = 20
	goFuncLines      = 24
	goFuncTableCount = 28
	goFuncUnit       = 32
	goFuncFlags      = 41
	goFuncDataCount  = 43
	goFuncTables     = 44
)

func (t *goTable) entryOf(i int) uint64 { return t.text + uint64(le.Uint32(t.funcs[8*i:])) }

func (t *goTable) function(i int) goFunc {
	return goFunc{t, t.entryOf(i), t.entryOf(i + 1), t.funcs[le.Uint32(t.funcs[8*i+4:]):]}
}

func (t *goTable) funcAt(pc uint64) (goFunc, bool) {
	if t == nil || pc < t.entryOf(0) || pc >= t.entryOf(t.count) {
		return goFunc{}, false
	}
	fn := t.function(sort.Search(t.count, func(i int) bool { return t.entryOf(i) > pc }) - 1)
	return fn, fn.field(goFuncFrameSizes) != 0 // C that the Go linker placed has no tables
}

func cString(b []byte) string { return string(b[:bytes.IndexByte(b, 0)]) }

func (f goFunc) field(offset uint32) uint32 { return le.Uint32(f.record[offset:]) }

func (f goFunc) name() string { return string(f.rawName()) }

func (f goFunc) rawName() []byte {
	name, _, _ := bytes.Cut(f.names[f.field(goFuncName):], []byte{0})
	return name
}

// runs yields a table of values by pc: the address at which each run ends, and its value.
func (f goFunc) runs(table uint32) iter.Seq2[uint64, int] {
	return func(yield func(uint64, int) bool) {
		rest, pc, value := f.values[table:], f.entry, -1
		for table != 0 {
			change, n := binary.Varint(rest)
			if n <= 0 || change == 0 && pc != f.entry {
				return
			}
			length, m := binary.Uvarint(rest[n:])
			rest, pc, value = rest[n+max(m, 0):], pc+length*f.quantum, value+int(change)
			if !yield(pc, value) {
				return
			}
		}
	}
}

func (f goFunc) value(table uint32, pc uint64) int {
	for end, value := range f.runs(table) {
		if pc < end {
			return value
		}
	}
	return -1
}

func (f goFunc) line(pc uint64) Location {
	index := f.value(f.field(goFuncFiles), pc)
	if index < 0 {
		return Location{}
	}
	name := le.Uint32(f.units[4*(int(f.field(goFuncUnit))+index):])
	return Location{File: cString(f.files[name:]), Line: f.value(f.field(goFuncLines), pc)}
}

// inlinedAt returns the function inlined at pc, and an address whose line is that of the call.
func (f goFunc) inlinedAt(pc uint64) (name string, call uint64, ok bool) {
	const indexTable, treeData, absent = 2, 3, ^uint32(0)
	tables := f.field(goFuncTableCount)
	if f.data == 0 || tables <= indexTable || f.record[goFuncDataCount] <= treeData {
		return "", 0, false
	}
	index := f.value(f.field(goFuncTables+4*indexTable), pc)
	tree := f.field(goFuncTables + 4*(tables+treeData))
	var node [16]byte
	if index < 0 || tree == absent || !readLinked(f.elf, node[:], f.data+uint64(tree)+uint64(index*len(node))) {
		return "", 0, false
	}
	offset := le.Uint32(node[4:])
	if int(offset) >= len(f.names) {
		return "", 0, false
	}
	return cString(f.names[offset:]), f.entry + uint64(le.Uint32(node[8:])), true
}

func (f goFunc) sourceStack(pc uint64) (stack []Location) {
	for {
		here := f.line(pc)
		name, call, inlined := f.inlinedAt(pc)
		if !inlined || len(stack) == maxNesting {
			here.Function = f.name()
			return append(stack, here)
		}
		here.Function = name
		stack, pc = append(stack, here), call
	}
}

func (t *goTable) readSymbols() (table symbolTable) {
	for i := range t.count {
		fn := t.function(i)
		table = append(table, symbol{name: fn.name(), addr: fn.entry, size: fn.end - fn.entry})
	}
	return table
}

// rows stands in for DWARF's line table. The body starts once the function
// has its frame, which is past the check that may grow the stack and start it again.
func (f goFunc) rows() (rows []row) {
	add := func(pc uint64, bodyStart bool) {
		l := f.line(pc)
		rows = append(rows, row{addr: pc, file: l.File, line: l.Line, statement: true, bodyStart: bodyStart})
	}
	start := f.entry
	for end := range f.runs(f.field(goFuncLines)) {
		add(start, false)
		start = end
	}
	for end := range f.runs(f.field(goFuncFrameSizes)) {
		if f.value(f.field(goFuncFrameSizes), end) > 0 {
			add(end, true)
		}
		break
	}
	return rows
}
