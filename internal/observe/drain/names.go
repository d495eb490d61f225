package drain

import (
	"encoding/binary"
	"fmt"
	"strings"

	"github.com/powertm/powertm/internal/binary/symbols"
	"github.com/powertm/powertm/internal/observe/callsite"
	"github.com/powertm/powertm/internal/wire/eventfile"
	"github.com/powertm/powertm/trace"
)

// maxVariables bounds the cache of names. A full one is emptied.
const maxVariables = 1 << 16

// names turns addresses into the program's terms, and remembers the answers.
type names struct {
	reader    *eventfile.Reader
	files     *symbols.Process // only to share the files that have been read
	table     callsite.Table
	stacks    map[eventfile.StackID]knownStack
	processes map[uint32]*process
	variables map[variableKey]string
}

type knownStack struct {
	*trace.Stack
	process *process
	isGo    bool
}

type process struct {
	*symbols.Process
	maps     string
	pointers map[uint64]uint64 // see pointerTo
}

type variableKey struct {
	process *process
	address uint64
}

func newNames(reader *eventfile.Reader) *names {
	return &names{
		reader: reader, files: symbols.NewProcess(nil), stacks: map[eventfile.StackID]knownStack{},
		processes: map[uint32]*process{}, variables: map[variableKey]string{},
	}
}

// stack returns nil for a stack that is not known.
func (n *names) stack(id eventfile.StackID) *trace.Stack {
	if known, ok := n.stacks[id]; ok || id == 0 {
		return known.Stack
	}
	pcs, number := n.reader.Stack(id)
	if len(pcs) == 0 {
		return nil
	}
	p := n.process(number)
	isGo := p.IsGo(pcs[0])
	var calls []symbols.Location
	for i := range pcs {
		inlined := callsite.Calls(p.Process, pcs[i:i+1])
		if isGo { // runtime.Callers gives an inlined call an address of its own
			inlined = inlined[:1]
		}
		calls = append(calls, inlined...)
	}
	n.stacks[id] = knownStack{n.table.OwnStack(calls), p, isGo}
	return n.stacks[id].Stack
}

// process takes in the libraries that have been loaded since the last call.
func (n *names) process(number uint32) *process {
	p := n.processes[number]
	if p == nil {
		p = &process{Process: n.files}
		n.processes[number] = p
	}
	if maps := n.reader.Maps(number); maps != p.maps {
		p.maps, p.Process = maps, n.files.Remap(symbols.ParseMaps(maps))
	}
	return p
}

// variable names what lies at an address, as the code at site sees memory. It
// returns "" for the heap.
func (n *names) variable(site eventfile.StackID, address uint64) string {
	known := n.stacks[site]
	if known.process == nil || address == 0 {
		return ""
	}
	key := variableKey{known.process, address}
	name, ok := n.variables[key]
	if !ok {
		if len(n.variables) == maxVariables {
			clear(n.variables)
		}
		name = known.process.describe(address, known.isGo)
		n.variables[key] = name
	}
	return name
}

func isVar(t *symbols.Type) bool {
	return len(t.Fields) == 2 && t.Fields[0].Name == "orec" && t.Fields[1].Name == "value"
}

func (p *process) describe(address uint64, isGo bool) string {
	name := p.global(address)
	if isGo && (name == "" || strings.Contains(name, "..stmp_")) {
		if name = p.global(p.pointerTo(address)); name != "" {
			return "*" + name
		}
	}
	return name
}

func (p *process) global(address uint64) string {
	if part, ok := p.DescribeUntil(address, isVar); ok {
		return part.Name
	}
	name, offset, _ := p.Variable(address)
	if offset != 0 {
		return fmt.Sprintf("%s+%d", name, offset)
	}
	return name
}

// pointerTo finds a global that starts out as a pointer to address. That is how
// the Go compiler lays out "var v = tm.NewVar(0)".
func (p *process) pointerTo(address uint64) uint64 {
	const word = 8
	if p.pointers == nil {
		p.pointers = map[uint64]uint64{}
		for _, global := range p.Globals() {
			var value [word]byte
			if global.Type.Size == word && p.ReadFiles(value[:], global.Addr) {
				p.pointers[binary.LittleEndian.Uint64(value[:])] = global.Addr
			}
		}
	}
	return p.pointers[address]
}
