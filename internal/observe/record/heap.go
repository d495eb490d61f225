package record

import (
	"encoding/binary"
	"strings"

	"github.com/powertm/powertm/internal/binary/symbols"
	"github.com/powertm/powertm/internal/machine/power"
	"github.com/powertm/powertm/internal/observe/callsite"
	"github.com/powertm/powertm/trace"
)

// An allocator says which registers hold the arguments of a function that gives
// out memory. It has no argument whose register is 0.
type allocator struct{ size, count, result, goType uint8 }

// allocators leaves out those that call these, such as operator new.
var allocators = map[string]allocator{
	"malloc": {size: 3}, "calloc": {count: 3, size: 4}, "realloc": {size: 4}, "valloc": {size: 3},
	"aligned_alloc": {size: 4}, "memalign": {size: 4}, "posix_memalign": {result: 3, size: 5},
	"runtime.mallocgc": {size: 3, goType: 4},
}

// A heap is what the recorder knows of the allocations in one address space.
type heap struct {
	callsite.Heap
	// followed is false unless the program has the lines by which to name a block.
	followed bool
	entries  map[uint64]allocator // by address, with the zero allocator where calls return
	// recent spares the walk up the stack, where the program calls an allocator itself.
	recent [64]struct {
		returnTo uint64
		stack    *trace.Stack
	}
	// shapes has what the variables that pointed into blocks have shown of them, by Block.At.
	shapes map[*trace.Stack]callsite.Way
	goType func(descriptor uint64) *symbols.Type // nil until it is needed
}

// An allocation is a call of an allocator that has not returned.
type allocation struct {
	callsite.Block
	returnTo, result, goroutine uint64
}

func (r *Recorder) heap(t *thread) *heap {
	s := r.space(t)
	if h := &s.heap; h.entries == nil {
		modules := s.symbols.Modules()
		h.followed, h.entries, h.shapes = len(modules) > 0 && modules[0].DebugInfo, map[uint64]allocator{}, map[*trace.Stack]callsite.Way{}
	}
	return &s.heap
}

// Probed implements [power.Prober]. It asks to hear of the calls of allocators, and
// of their returns. Only a return leads to the code after a call, so that is not
// decoded before Probe has seen the call.
func (r *Recorder) Probed(cpu *power.CPU, pc uint64) bool {
	if r.sitesOnly {
		return false
	}
	t := r.thread(cpu)
	return pc == t.allocating.returnTo || r.allocatorAt(t, pc) != allocator{} || r.barrierAt(t, pc) != barrier{}
}

func (r *Recorder) allocatorAt(t *thread, pc uint64) allocator {
	h := r.heap(t)
	if !h.followed {
		return allocator{}
	}
	f, _ := r.space(t).symbolsFor(pc).FunctionAt(pc)
	if pc != f.Start && pc != f.LocalEntry {
		return allocator{}
	}
	return allocators[strings.TrimPrefix(f.Name, "__libc_")]
}

// Probe implements [power.Prober].
func (r *Recorder) Probe(cpu *power.CPU, pc uint64) {
	t := r.thread(cpu)
	r.probeBarrier(t, pc)
	h := r.heap(t)
	if call := &t.allocating; pc == call.returnTo {
		call.returnTo, call.Start = 0, cpu.GPR[3]
		if call.result != 0 {
			var pointer [8]byte
			if cpu.GPR[3] == 0 {
				_, _ = t.task.Memory().ReadAt(pointer[:], int64(call.result)) // or else there is no block
			}
			call.Start = binary.LittleEndian.Uint64(pointer[:])
		}
		if call.goroutine == cpu.GPR[goroutineRegister] { // which C preserves too
			h.Add(call.Block)
		}
		return
	}
	a, known := h.entries[pc]
	if !known {
		a = r.allocatorAt(t, pc)
		h.entries[pc] = a
	}
	if a == (allocator{}) {
		return
	}
	argument := func(register uint8, otherwise uint64) uint64 {
		if register == 0 {
			return otherwise
		}
		return cpu.GPR[register]
	}
	t.allocating = allocation{
		callsite.Block{Size: cpu.GPR[a.size] * argument(a.count, 1), At: h.caller(r.space(t), t, pc), GoType: argument(a.goType, 0)},
		cpu.LR, argument(a.result, 0), cpu.GPR[goroutineRegister],
	}
}

// caller returns the program's own call behind that of the allocator at pc.
func (h *heap) caller(s *space, t *thread, pc uint64) *trace.Stack {
	recent := &h.recent[t.cpu.LR/4%uint64(len(h.recent))]
	if recent.returnTo == t.cpu.LR {
		return recent.stack
	}
	s.scratch.take(s, t, pc)
	c := s.scratch.calls[1:]
	if len(c) == 0 {
		return nil
	}
	if c = c[c.own():]; !c[0].rank.Own() {
		return nil
	}
	// Whether a call is in a wrapper does not depend on its callers.
	if c[0].allocates.get(func() bool { return callsite.Allocating([]symbols.Location{c[0].Location, {Line: 1}}) == 0 }) {
		if c[0].PC == t.cpu.LR {
			recent.returnTo, recent.stack = t.cpu.LR, c[0].place.stack
		}
		return c[0].place.stack
	} else if own := callsite.Allocating(c.locations()); own >= 0 {
		return c[own].place.stack
	}
	return nil
}

// wayInto returns what the allocation alone says of an address in a block.
func (h *heap) wayInto(process *symbols.Process, b callsite.Block, addr uint64) callsite.Way {
	way := h.shapes[b.At]
	if b.GoType != 0 {
		if h.goType == nil {
			h.goType = process.GoTypes()
		}
		way.Type = h.goType(b.GoType)
	}
	if way.Type == nil || way.Type.Size == 0 {
		return callsite.Way{}
	}
	return callsite.Way{Type: way.Type, Offset: (addr - b.Start) % way.Type.Size}
}

// learn notes the type of a block, if a way leads to one of its elements.
func (h *heap) learn(way callsite.Way, addr uint64) {
	if b := h.Find(addr); b.At != nil && way.Field() != "" && b.Size%way.Type.Size == 0 && (addr-way.Offset-b.Start)%way.Type.Size == 0 {
		h.shapes[b.At] = way
	}
}
