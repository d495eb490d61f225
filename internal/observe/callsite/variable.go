package callsite

import (
	"encoding/binary"
	"fmt"
	"path"
	"strings"

	"github.com/powertm/powertm/internal/binary/symbols"
	"github.com/powertm/powertm/internal/observe/varname"
)

// maxNames bounds the cache of a Namer. A full one is emptied.
const maxNames = 1 << 16

// A Namer names the memory of one address space. The zero Namer is ready.
type Namer struct {
	globals   map[uint64]string
	literals  map[uint64]uint64 // see literal
	pointers  pointers
	receivers map[use]string
	calls     map[string]map[int][]call // see callsIn
}

// Global names the part of a global or static variable that holds addr, as in
// "accounts[3].balance". It returns "" for other memory.
func (n *Namer) Global(process *symbols.Process, addr uint64) string {
	name, known := n.globals[addr]
	if !known {
		if n.globals == nil || len(n.globals) == maxNames {
			n.globals = map[uint64]string{}
		}
		name = n.global(process, addr)
		n.globals[addr] = name
	}
	return name
}

func (n *Namer) global(process *symbols.Process, addr uint64) string {
	symbol, offset, ok := process.Variable(addr)
	switch file := path.Base(process.Locate(addr).Module); {
	case strings.HasPrefix(symbol, module+"runtime/tm.") || strings.HasPrefix(file, "libitm.so"):
		return varname.Runtime
	case hasPrefix(file, systemModules):
		return varname.Library
	case InGoRuntime(symbol):
		return varname.GoRuntime
	case !ok || strings.Contains(symbol, "..stmp_"):
		return n.literal(process, addr, addr-offset)
	}
	part, _ := process.DescribeUntil(addr, Opaque)
	if addr != part.Addr && !Opaque(part.Type) {
		return fmt.Sprint(part.Name, "+", addr-part.Addr)
	}
	return part.Name
}

// literal names memory by the global that starts out as a pointer to it. That is
// how the Go compiler lays out "var v = tm.NewVar(0)".
func (n *Namer) literal(process *symbols.Process, addr, start uint64) string {
	if n.literals == nil {
		n.literals = map[uint64]uint64{}
		if modules := process.Modules(); len(modules) > 0 && modules[0].Go {
			for _, g := range process.Globals() {
				var value [wordSize]byte
				if g.Type.Size == wordSize && process.ReadFiles(value[:], g.Addr) {
					n.literals[binary.LittleEndian.Uint64(value[:])] = g.Addr
				}
			}
		}
	}
	// The linker may have dropped the literal's own symbol.
	const reach = 1024
	for start &^= wordSize - 1; addr-start < reach && len(n.literals) > 0 && start != 0; start -= wordSize {
		if at, found := n.literals[start]; found {
			if pointer, _ := process.Describe(at); pointer.Type != nil && addr-start < pointer.Type.Elem().Size {
				if member := pointer.Type.Elem().Member(addr-start, Opaque); member != "" {
					return pointer.Name + member
				}
				return "*" + pointer.Name
			}
			break
		}
	}
	return ""
}

// InGoRuntime reports whether a variable, type or function is the Go runtime's.
func InGoRuntime(name string) bool {
	return hasPrefix(name, []string{"runtime.", "internal/runtime/", "internal/cpu.", "internal/godebug."})
}

// Opaque reports whether a type's fields would mean nothing to its users.
func Opaque(t *symbols.Type) bool {
	if t.Kind != symbols.Struct {
		return false
	}
	full := t.Underlying().String()
	return hasPrefix(t.Name, []string{"sync.", "sync/atomic.", "map<", "hchan<", "pthread_", "atomic<"}) || hasPrefix(t.Name, ownPackages) || InGoRuntime(t.Name) ||
		strings.HasPrefix(full, "std::") && !hasPrefix(full, []string{"std::array<", "std::pair<"})
}
