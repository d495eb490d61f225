package record

import (
	"encoding/binary"
	"slices"
	"strings"

	"github.com/powertm/powertm/internal/binary/symbols"
	"github.com/powertm/powertm/internal/machine/memory"
	"github.com/powertm/powertm/internal/machine/power"
)

// readCode leaves zeros, which are no instruction, for what cannot be read.
func (s *space) readCode(addr uint64, words []uint32) {
	buf := make([]byte, 4*len(words))
	if page := s.memory.GlancePage(addr); page != nil && memory.PageOffset(addr)+uint64(len(buf)) <= memory.PageSize {
		copy(buf, page[memory.PageOffset(addr):])
	} else {
		s.symbols.ReadFiles(buf, addr)
	}
	for i := range words {
		words[i] = binary.LittleEndian.Uint32(buf[4*i:])
	}
}

func is(word uint32, mnemonics ...string) bool {
	return slices.Contains(mnemonics, power.Mnemonic(word))
}

func isLoadAndReserve(word uint32) bool { return is(word, "lbarx", "lharx", "lwarx", "ldarx") }
func isAddition(word uint32) bool       { return is(word, "add", "addi", "addis", "addic", "subf") }
func isStoreConditional(word uint32) bool {
	return is(word, "stbcx.", "sthcx.", "stwcx.", "stdcx.", "stqcx.")
}

// isCall reports whether an instruction is a branch that sets the link register.
func isCall(word uint32) bool {
	primary := word >> 26
	return (primary == 16 || primary == 18 || primary == 19) && word&1 != 0
}

// callTarget returns where instruction i of a function goes, if it is a b or bl
// that leaves the function.
func callTarget(start uint64, words []uint32, i int) (target uint64, ok bool) {
	const primary, absolute = 18, 2
	word := words[i]
	target = start + 4*uint64(i) + uint64(int32(word<<6)>>6&^3)
	return target, word>>26 == primary && word&absolute == 0 && target-start >= 4*uint64(len(words))
}

const (
	// maxHelpers is how many functions may lie between a site and its tbegin.
	maxHelpers = 3
	// The sizes, in bytes, of the functions in which a tend. is looked for.
	maxFunction, maxHelper = 256 << 10, 2 << 10
)

// function returns the machine code around pc, unless there is more than limit.
func (s *space) function(pc, limit uint64) (start uint64, words []uint32) {
	start, end, ok := s.symbols.Extent(pc)
	if !ok || end-start > limit {
		return 0, nil
	}
	words = make([]uint32, (end-start)/4)
	s.readCode(start, words)
	return start, words
}

// ends returns the places nearest to pc at which its function ends a transaction:
// by a tend., or by calling a helper that has one and no tbegin.
func (s *space) ends(pc uint64) []uint64 {
	const nearest = 16
	start, _, _ := s.symbols.Extent(pc)
	places, known := s.endings[start]
	if !known {
		_, words := s.function(pc, maxFunction)
		for i, word := range words {
			target, calls := callTarget(start, words, i)
			if is(word, "tend.") || calls && s.contentsOf(target, maxHelpers) == (contents{ends: true}) {
				places = append(places, start+4*uint64(i))
			}
		}
		s.endings[start] = places
	}
	next, _ := slices.BinarySearch(places, pc)
	return places[max(next-nearest, 0):min(next+nearest, len(places))]
}

// contents says which instructions a function can reach.
type contents struct{ begins, ends bool }

// contentsOf looks through small functions, to a depth of so many calls.
func (s *space) contentsOf(pc uint64, depth int) (c contents) {
	if known, ok := s.contents[pc]; ok || depth == 0 {
		return known
	}
	start, words := s.function(pc, maxHelper)
	for i, word := range words {
		found := contents{is(word, "tbegin."), is(word, "tend.")}
		if target, calls := callTarget(start, words, i); calls {
			found = s.contentsOf(target, depth-1)
		}
		c = contents{c.begins || found.begins, c.ends || found.ends}
	}
	if depth == maxHelpers {
		s.contents[pc] = c
	}
	return c
}

// withoutEnds counts the innermost calls whose code could not end a transaction,
// if there is one soon after them that could.
func (s *space) withoutEnds(stack []symbols.Location) int {
	for first, calls := 0, 0; first < len(stack) && calls <= maxHelpers; calls++ {
		last := first
		for last < len(stack)-1 && stack[last].Inlined {
			last++
		}
		shared := 0
		for _, end := range s.ends(stack[first].PC) {
			shared = max(shared, sharedFrames(stack[first:last+1], s.symbols.Expand(end)))
		}
		if shared > 0 {
			return last + 1 - shared
		}
		first = last + 1
	}
	return 0
}

// sharedFrames counts the inlined calls, from the machine function inwards,
// that two places in it are both within.
func sharedFrames(a, b []symbols.Location) int {
	n := 1
	for ; n < min(len(a), len(b)); n++ {
		i, j := len(a)-n, len(b)-n
		if a[i].Line != b[j].Line || a[i-1].Function != b[j-1].Function {
			break
		}
	}
	return n
}

// An atomicKind says what a store-conditional is for.
type atomicKind uint8

const (
	unread atomicKind = iota
	notAtomic
	reserving // it is a load-and-reserve instead
	atomicAddition
	atomicExchange // or anything else
)

// countsCoverage reports whether a store is to one of a compiler's counters, or may be.
func (s *space) countsCoverage(a *power.Access) bool {
	return s.codeAt(a.PC).counts.get(func() bool {
		name, _, _ := s.symbols.Variable(a.Addr)
		return strings.HasPrefix(name, "__gcov") || strings.HasPrefix(name, "__profc_") || strings.HasPrefix(name, "__llvm_gcov") ||
			name == "" && s.atomicAt(a.PC) == atomicAddition
	})
}

func (s *space) atomicAt(pc uint64) atomicKind {
	c := s.codeAt(pc)
	if c.atomic == unread {
		var words [8]uint32 // a compiler may move other instructions into the loop
		for i := range words {
			s.readCode(pc-4*uint64(i), words[i:i+1])
		}
		c.atomic = kindOfAtomic(words[:])
	}
	return c.atomic
}

// kindOfAtomic takes an instruction, and then those before it.
func kindOfAtomic(words []uint32) atomicKind {
	if isLoadAndReserve(words[0]) {
		return reserving
	} else if !isStoreConditional(words[0]) {
		return notAtomic
	}
	adds := false
	for _, word := range words[1:] {
		if isLoadAndReserve(word) && adds {
			return atomicAddition
		} else if isLoadAndReserve(word) || is(word, "bc") {
			break
		}
		adds = adds || isAddition(word) && fieldT(word) == fieldT(words[0])
	}
	return atomicExchange
}

// The register fields of an instruction.
func fieldT(word uint32) uint32 { return word >> 21 & 31 }
func fieldA(word uint32) uint32 { return word >> 16 & 31 }
func fieldB(word uint32) uint32 { return word >> 11 & 31 }
