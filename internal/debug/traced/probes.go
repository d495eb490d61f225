//go:build linux && (amd64 || ppc64le)

package traced

import (
	"encoding/binary"
	"slices"

	"github.com/powertm/powertm/htm"
	"github.com/powertm/powertm/internal/binary/symbols"
	"github.com/powertm/powertm/internal/debug"
	"github.com/powertm/powertm/internal/debug/disasm"
)

// probes are breakpoints just outside hardware transactions: at each tbegin.,
// after each tend., and where the code goes when a tbegin. has failed.
type probes struct {
	searched []symbols.Mapping
	begins   map[uint64]bool
	ends     map[uint64]bool
	failures map[uint64]bool

	// nested are those that were hit inside a transaction. That doomed it, so they
	// are left out while it is being retried.
	nested   map[uint64]bool
	retrying bool // the last event was a failure or a begin
	// entering holds each thread that was reported at a tbegin., and has not been seen since.
	entering map[debug.ThreadID]uint64
}

func (p *probes) prepare(t *target, plan *debug.Plan) {
	if !p.retrying {
		p.nested = map[uint64]bool{}
	}
	if p.entering == nil {
		p.entering = map[debug.ThreadID]uint64{}
	}
	if isPower && (plan.Catch&^debug.Exiting != 0 || len(p.entering) > 0) {
		p.search(t)
	}
}

func (p *probes) search(t *target) {
	mappings := t.Mappings()
	if slices.Equal(mappings, p.searched) {
		return
	}
	p.searched, p.begins, p.ends, p.failures = mappings, map[uint64]bool{}, map[uint64]bool{}, map[uint64]bool{}
	process := symbols.NewProcess(mappings)
	for _, span := range process.CodeRanges() {
		const largest = 1 << 30
		code := make([]byte, min(span[1]-span[0], largest))
		n, _ := t.ReadAt(code, int64(span[0])) // a library may be only half loaded
		for offset := 0; offset+4 <= n; offset += 4 {
			switch addr, word := span[0]+uint64(offset), disasm.Word(binary.LittleEndian.Uint32(code[offset:])); {
			case word.IsEnd():
				p.ends[addr+4] = true
			case word.IsBegin():
				p.begins[addr] = true
				if failure, ok := failurePath(code[offset+4:n], addr+4); ok {
					p.failures[failure] = true
				}
			}
		}
	}
}

// add adds the probes for some events to a set of breakpoints.
//
// A thread gets past a breakpoint by a single step, which after a tbegin. would
// doom the transaction. So that breakpoint is taken out instead, until the
// thread is seen at the transaction's end.
func (p *probes) add(t *target, wanted map[uint64]bool, events debug.Events) {
	if len(p.entering) > 0 {
		events |= debug.Committed | debug.Aborted
	}
	for event, addresses := range map[debug.Events]map[uint64]bool{debug.Began: p.begins, debug.Committed: p.ends, debug.Aborted: p.failures} {
		for addr := range addresses {
			if events&event != 0 && !p.nested[addr] {
				wanted[addr] = true
			}
		}
	}
	for id, addr := range p.entering {
		if _, err := t.thread(id); err != nil {
			delete(p.entering, id)
		} else {
			delete(wanted, addr)
		}
	}
}

// event returns what a thread's stop says of its transaction.
func (p *probes) event(t *target, stop debug.Stop) debug.Events {
	if !isPower {
		return 0
	}
	regs, err := t.Registers(stop.Thread, debug.Running)
	if err != nil {
		return 0
	}
	delete(p.entering, stop.Thread)
	const wasTransactional = 0b0100 // what tend. leaves in CR0
	r := &regs.Power
	word, _ := disasm.ReadWord(t, stop.PC)
	switch {
	case r.MSR.TS() != htm.NonTransactional:
		p.nested[stop.PC] = true
	case word.IsBegin():
		p.entering[stop.Thread] = stop.PC
		return debug.Began
	case p.failures[stop.PC] && r.TEXASR.Failed():
		return debug.Aborted
	case p.ends[stop.PC] && !r.TEXASR.Failed() && r.CR>>28 == wasTransactional:
		return debug.Committed
	}
	return 0
}
