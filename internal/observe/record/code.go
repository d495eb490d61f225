package record

import (
	"encoding/binary"
	"io"
	"slices"

	"github.com/powertm/powertm/internal/binary/symbols"
	"github.com/powertm/powertm/internal/machine/power"
)

// readWords leaves zeros, which are no instruction, for what cannot be read.
func readWords(memory io.ReaderAt, addr uint64, words []uint32) {
	buf := make([]byte, 4*len(words))
	_, _ = memory.ReadAt(buf, int64(addr))
	for i := range words {
		words[i] = binary.LittleEndian.Uint32(buf[4*i:])
	}
}

func is(word uint32, mnemonics ...string) bool {
	return slices.Contains(mnemonics, power.Mnemonic(word))
}

func isLoadAndReserve(word uint32) bool { return is(word, "lbarx", "lharx", "lwarx", "ldarx") }
func isAddition(word uint32) bool       { return is(word, "add", "addi", "addic", "subf") }
func isStoreConditional(word uint32) bool {
	return is(word, "stbcx.", "sthcx.", "stwcx.", "stdcx.", "stqcx.")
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
	f, ok := s.symbols.FunctionAt(pc)
	if !ok || f.End-f.Start > limit {
		return 0, nil
	}
	code := make([]byte, f.End-f.Start)
	s.symbols.ReadFiles(code, f.Start)
	for ; len(code) >= 4; code = code[4:] {
		words = append(words, binary.LittleEndian.Uint32(code))
	}
	return f.Start, words
}

// ends returns the places at which the function around pc ends a transaction:
// by a tend., or by calling a helper that has one and no tbegin.
func (s *space) ends(pc uint64) (places []uint64) {
	if known, ok := s.endings[pc]; ok {
		return known
	}
	start, words := s.function(pc, maxFunction)
	for i, word := range words {
		target, calls := callTarget(start, words, i)
		if is(word, "tend.") || calls && s.contentsOf(target, maxHelpers) == (contents{ends: true}) {
			places = append(places, start+4*uint64(i))
		}
	}
	s.endings[pc] = places
	return places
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

// helpers counts the innermost frames that only begin the transaction, as an
// elided lock's acquire does. The site is in the first function that also ends it.
func (s *space) helpers(stack []symbols.Location) int {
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
