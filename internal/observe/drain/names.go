package drain

import (
	"github.com/powertm/powertm/internal/binary/symbols"
	"github.com/powertm/powertm/internal/observe/callsite"
	"github.com/powertm/powertm/internal/wire/eventfile"
	"github.com/powertm/powertm/trace"
)

// names turns addresses into the program's terms, and remembers the answers.
type names struct {
	reader    *eventfile.Reader
	files     *symbols.Process // only to share the files that have been read
	table     callsite.Table
	stacks    map[eventfile.StackID]knownStack
	processes map[uint32]*process
}

type knownStack struct {
	*trace.Stack
	process *process
	isGo    bool
}

type process struct {
	*symbols.Process
	maps      string
	variables callsite.Namer
}

func newNames(reader *eventfile.Reader) *names {
	return &names{
		reader: reader, files: symbols.NewProcess(nil), stacks: map[eventfile.StackID]knownStack{},
		processes: map[uint32]*process{},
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

// variable names what an access touched, as the code at site sees memory.
func (n *names) variable(site eventfile.StackID, a trace.Access) string {
	known := n.stacks[site]
	if known.process == nil || a.Address == 0 {
		return ""
	}
	p := known.process
	name := p.variables.Global(p.Process, a.Address)
	if name == "" && known.isGo && a.At != known.Stack { // which would be the line of Atomically
		return p.variables.Receiver(p.Process, a.At.Top(), a.Write)
	}
	return name
}
