package incident

import (
	"fmt"
	"math/big"
	"slices"
	"strings"

	"github.com/powertm/powertm/internal/binary/symbols"
	"github.com/powertm/powertm/internal/machine/kernel"
	"github.com/powertm/powertm/internal/machine/power/weak"
	"github.com/powertm/powertm/internal/observe/callsite"
)

// A story tells of a reordering between two threads, which may be in two processes.
type story struct {
	*kernel.Reordering
	ours, theirs *symbols.Process
	frames       []symbols.Frame
}

func reordering(r *kernel.Reordering) string {
	s := story{Reordering: r, ours: resolve(r.Mappings)}
	if s.theirs = s.ours; r.Other != nil {
		s.theirs = s.ours.Remap(symbols.Mappings(r.Other))
	}
	s.frames = s.ours.Frames(symbols.PowerRegisters(&r.Registers), r.Memory, maxFrames)
	stack := symbols.Locations(s.frames)
	access, missed := fmt.Sprintf("thread %d, in %s", r.Access.Thread, ownPlace(stack)), s.place(r.Missed)
	name, value, newest := s.name(r.Access), integer(r.Value[:r.Access.Size]), integer(r.Newest[:r.Access.Size])

	var text strings.Builder
	if r.Liberty == weak.StaleLoad {
		fmt.Fprintf(&text, "a stale load of %s gave %s, when memory held %s.\n  the load:   %s\n  it missed:  the store by %s\n",
			name, value, newest, access, missed)
	} else {
		fmt.Fprintf(&text, "a store of %s to %s was overwritten by an earlier one, which left %s.\n  the store:  %s\n  it lost to: the store by %s\n",
			value, name, newest, access, missed)
	}
	if e := r.Earlier; e != nil {
		fmt.Fprintf(&text, "  and before: a stale load of %s by %s,\n              had missed the store by %s\n", s.name(e.Load), s.place(e.Load), s.place(e.Store))
	}
	if r.Lacks != weak.Full {
		fmt.Fprintf(&text, "  although:   it had loaded %s, in %s,\n              from a later store by %s\n",
			s.name(r.Received), site(s.ours, r.Received), s.place(r.Sent))
	}
	return text.String() + s.remedy()
}

func (s *story) remedy() string {
	switch s.Lacks {
	case weak.Acquire:
		return fmt.Sprintf("An acquire barrier is missing in thread %d, after its load of %s.\n"+
			"Use memory_order_acquire there, sync/atomic in Go, or lwsync.", s.Access.Thread, s.name(s.Received))
	case weak.Release:
		return fmt.Sprintf("A release barrier is missing in thread %d, before its store to %s.\n"+
			"Use memory_order_release there, sync/atomic in Go, or lwsync. The load of it must acquire, too.", s.Sent.Thread, s.name(s.Received))
	}
	if s.Liberty == weak.EarlyStore {
		return "A barrier is missing: nothing keeps either thread's accesses before its later stores.\n" +
			"Use memory_order_seq_cst for them, sync/atomic in Go, or a full barrier (sync)."
	}
	return "A full barrier is missing in both threads, between a store and a later load.\n" +
		"Use memory_order_seq_cst, sync/atomic in Go, or sync. Acquire, release and lwsync are too weak."
}

func (s *story) name(e weak.Event) string {
	part, global := s.ours.DescribeUntil(e.Addr, func(t *symbols.Type) bool { return callsite.Opaque(t) || t.Len > 0 && t.Size <= uint64(e.Size) })
	if !global {
		part.Name = new(callsite.Namer).Through(s.ours, s.frames, s.Memory, e.Addr, uint64(e.Size)).Expression
	}
	if part.Name != "" {
		return symbols.Printable(part.Name)
	}
	return fmt.Sprintf("the %d bytes at %#x", e.Size, e.Addr)
}

func (s *story) place(e weak.Event) string {
	process := s.theirs
	if e.Thread == s.Access.Thread {
		process = s.ours
	}
	return fmt.Sprintf("thread %d, in %s", e.Thread, site(process, e))
}

// site names an access whose stack is gone. If it was in a library's function, that was probably a leaf.
func site(resolver *symbols.Process, e weak.Event) string {
	stack := resolver.Expand(e.PC)
	if e.LR >= 4 && callsite.Library(stack[len(stack)-1]) {
		stack = append(stack, resolver.Expand(e.LR-4)...)
	}
	return ownPlace(stack)
}

// ownPlace names the program's own line, and the library's if that is more than an atomic operation.
func ownPlace(stack []symbols.Location) string {
	if len(stack) == 0 {
		return "unknown code"
	}
	own := callsite.Own(stack)
	inner := slices.IndexFunc(stack, func(l symbols.Location) bool { return !strings.Contains(l.Function+l.File, "atomic") })
	if inner < 0 || inner >= own {
		return stack[own].String()
	}
	return fmt.Sprintf("%v, under %v", stack[inner], stack[own])
}

// integer prints little-endian bytes as a number: in hex if it is large.
func integer(bytes []byte) string {
	reversed := slices.Clone(bytes)
	slices.Reverse(reversed)
	n := new(big.Int).SetBytes(reversed)
	if n.BitLen() > 24 {
		return fmt.Sprintf("%#x", n)
	}
	return n.String()
}
